#!/usr/bin/env python3
"""Usage: tree_study.py TREE

Checks ipa-study in an ns-3 tree whose scratch folder holds the examples in tree-samples.txt, built.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path


def sizes(parameter, method="runs"):
    def check(result):
        answer = result["answers"][0]
        return ((answer["parameter"], answer["method"]) == (parameter, method)
                and len(answer["curve"]) > 1 and not warns("failed-runs")(result)
                and answer["range"][0] <= answer["range"][1])
    return check


def warns(code):
    return lambda result: code in [warning["code"] for warning in result["warnings"]]


# Each command has a test of its JSON, or words that its refusal must hold.
CASES = [
    ("size -- first", lambda result: "Nothing waits" in result["verdict"]),
    ("size -- hello-simulator", "without calling Simulator::Run"),
    ("size -- no-such-script", "scratch/"),
    ("measure -- scratch/simple-global-routing", lambda report: len(report["flows"]) == 2),
    ("measure --stop=1s --set=0/0:Target=2ms -- scratch/tcp-bulk-send.cc",
     lambda report: report["duration"] == 1 and report["flows"][0]["protocol"] == "tcp"),
    ("size --runs=8 --stop=4s -- tcp-bulk-send", sizes("0/0:Target")),
    ("size --runs=8 --stop=12s -- tcp-linux-reno", sizes("0/0:limit")),
    ("compare --each=disc=Fifo,CoDel --each=tcp=Cubic,Bbr --runs=13 --stop=2s --plot= -- tcp-bulk-send",
     lambda result: len(result["cases"]) == 4 and all(case["goodput"] > 0 for case in result["cases"])),
    ("size --runs=6 --stop=0.3s -- tcp-large-transfer", lambda result: result["verdict"] != ""),
    ("size --runs=4 --stop=0.4s -- cobalt-vs-codel", warns("more-simulations")),
    ("tune --runs=12 --stop=1.5s --vary=1/0:MinTh=1..10 --minimize=delay -- traffic-control",
     lambda result: result["format"] == "ipa-study/1" and result["runs"] <= 12),
]


def passes(tree, command, expected):
    name, rest = command.split(maxsplit=1)
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(["./ns3", "run", "--no-build", f"--cwd={folder}",
                               f"ipa-study {name} --json=result.json {rest}"],
                              cwd=tree, capture_output=True, text=True, errors="replace", check=False)
        if isinstance(expected, str):
            good = done.returncode != 0 and expected in done.stderr
        else:
            good = done.returncode == 0 and expected(json.loads(Path(folder, "result.json").read_text()))
        if name != "measure":  # the runs leave none of their own files behind
            good &= all(path.name.startswith(("result.", "ipa-study-")) for path in Path(folder).iterdir())
    print(f"{'PASS' if good else 'FAIL'}: ipa-study {command}", flush=True)
    if not good:
        print(done.stdout[-2000:], done.stderr[-2000:], file=sys.stderr)
    return good


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    passed = sum(passes(sys.argv[1], command, expected) for command, expected in CASES)
    print(f"{passed} passed, {len(CASES) - passed} failed")
    return 0 if passed == len(CASES) else 1


if __name__ == "__main__":
    sys.exit(main())
