"""The examples that tune by paired differences, against a sweep."""

import json
import tempfile
from pathlib import Path

from measure import figure, run


def main() -> None:
    for name, program, runs in [("TCP buffer", "ipa-tcp-optimize", 40),
                                ("pause thresholds", "ipa-pause-optimize", 30)]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "result.json"
            run(program, f"--sweep={runs}", f"--json={path}")
            answer = json.loads(path.read_text())["sweep"][0]
        figure(f"{name}: the answer's excess cost in percent", 100 * answer["excess"],
               f"over the best of a sweep with {runs} runs at each point", at_most=2)


if __name__ == "__main__":
    main()
