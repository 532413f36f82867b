"""ipa-study size against the closed form for one Reno flow."""

import json
import tempfile
from pathlib import Path
from typing import Any

from measure import figure, run


def study(command: str, *flags: str) -> Any:
    """The JSON of one call of ipa-study."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "result.json"
        run("ipa-study", command, f"--json={path}", *flags)
        return json.loads(path.read_text())


def main() -> None:
    product = 4e6 / 8 * 0.12 / 1502  # packets; one of them takes 3 ms of the round trip
    result = study("size", "--warmUp=15s", "--vary=0/1:limit=4..60", "--", "ipa-tcp-dumbbell", "--flows=1", "--rate=4Mbps",
                   "--roundTrip=117ms", "--duration=60s", "--buffer=60p")
    answer = result["answers"][0]
    errors = []
    for point in answer["curve"]:
        b = min(1, point["value"] / product)
        used = point["goodput"] / 4e6 * 1502 / 1448
        errors.append(abs(used - 3 * (1 + b) ** 2 / (4 * (1 + b + b * b))))
    figure("one Reno flow, largest distance from the closed form", max(errors),
           f"share of the link, over {len(errors)} sizes; recommended {answer['recommended']} "
           "packets where the closed form gives 25", at_most=0.03)


if __name__ == "__main__":
    main()
