"""What ipa-study size says of each program in the folder that IPA_EXAMPLES names.

Fill that folder with the compiled examples of ns-3's tutorial, tcp, traffic-control and routing
folders. Names given as arguments choose some of them.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from measure import BIN

# Long examples are cut short, so their answers show only that the command works on them.
STOPS = {"cobalt-vs-codel": "4s", "dctcp-example": "0.03s", "manet-routing-compare": "105s",
         "queue-discs-benchmark": "6s", "tcp-bbr-example": "8s", "tcp-linux-reno": "25s",
         "tcp-validation": "12s", "tcp-variants-comparison": "20s"}


def survey(program: Path) -> tuple[str, str]:
    """The kind of answer that a program gets, and its words."""
    with tempfile.TemporaryDirectory() as folder:
        command = [str(BIN / "ipa-study"), "size", "--json=result.json", "--plot=", "--progress=0",
                   f"--stop={STOPS.get(program.name, '0')}", "--", str(program)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            kind = "no simulation" if "without calling Simulator::Run" in done.stderr else "FAILED"
            return kind, done.stderr.strip()
        result = json.loads((Path(folder) / "result.json").read_text())
    notes = " ".join(sorted({warning["code"] for warning in result["warnings"]}))
    kind = f"sized by {result['answers'][0]['method']}" if result["answers"] else "nothing to size"
    return kind, f"{result['verdict']} [{result['runs']} runs; {notes}]"


def main() -> None:
    if "IPA_EXAMPLES" not in os.environ:
        print("skipped: set IPA_EXAMPLES to a folder of ns-3's compiled examples")
        return
    folder = Path(os.environ["IPA_EXAMPLES"]).resolve()
    kinds: Counter[str] = Counter()
    for program in [folder / name for name in sys.argv[1:]] or sorted(folder.iterdir()):
        kind, words = survey(program)
        kinds[kind] += 1
        print(f"{program.name}: {kind}: {words}", flush=True)
    print(", ".join(f"{count} {kind}" for kind, count in kinds.most_common()))


if __name__ == "__main__":
    main()
