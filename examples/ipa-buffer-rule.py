#!/usr/bin/env python3
"""How much buffer does TCP NewReno need to keep a link busy?

One flow needs a bandwidth-delay product. Several flows with different round trips do not all slow
down at once, and need less. This has ipa-study compare buffers and numbers of flows on
ipa-tcp-dumbbell, and prints the utilization beside the formula for one flow. Flags that this script
does not know go to ipa-study.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

FLOWS = ["1", "4", "16"]


def utilization_of_one_flow(buffer: float) -> float:
    """For a buffer in bandwidth-delay products, which are also the unit of the window.

    The window grows by a packet in each round trip up to 1 + buffer, and is then halved. While it is
    below 1 the link is busy for that share of the time, and above 1 the round trips grow with it.
    """
    top = 1 + buffer
    bottom = min(top / 2, 1)
    sent = (top**2 - bottom**2) / 2
    time = (1 - bottom) + (top**2 - 1) / 2
    return sent / time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--bin", default="", help="folder of the two programs, if not on the PATH")
    parser.add_argument("--buffers", type=float, nargs="+", default=[0.125, 0.25, 0.5, 1],
                        help="in bandwidth-delay products")
    options, flags = parser.parse_known_args()
    prefix = f"{Path(options.bin).resolve()}/" if options.bin else ""
    limits = [f"{buffer:g}bdp" for buffer in options.buffers]

    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "result.json"
        status = subprocess.run(
            [f"{prefix}ipa-study", "compare", f"--each=--flows={','.join(FLOWS)}",
             f"--each=0/1:limit={','.join(limits)}", "--warmUp=15s", "--repeats=3",
             "--plot=ipa-buffer-rule", *flags, f"--json={result}", "--",
             f"{prefix}ipa-tcp-dumbbell", "--rate=8Mbps", "--spread=60ms", "--duration=45s"],
            check=False).returncode
        if status != 0:
            sys.exit(status)
        cases = json.loads(result.read_text())["cases"]

    found = {(case["values"]["--flows"], case["values"]["0/1:limit"]):
             f"{case['utilization']:.3f}" if case["status"] == "ok" else case["status"]
             for case in cases}
    print("\nUtilization\n" + "".join(f"{title:>10}" for title in
                                      ["buffer", "formula", *(f"flows={n}" for n in FLOWS)]))
    for buffer, limit in zip(options.buffers, limits):
        print(f"{limit:>10}{utilization_of_one_flow(buffer):10.3f}"
              + "".join(f"{found[flows, limit]:>10}" for flows in FLOWS))


if __name__ == "__main__":
    try:
        main()
    except FileNotFoundError as missing:
        sys.exit(f"cannot find {missing.filename}; name the programs' folder with --bin")
