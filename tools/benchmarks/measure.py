"""What every benchmark script needs: ways to measure a program, and one way to print a figure."""

import os
import re
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("IPA_BIN", ROOT / "build" / "bin")).resolve()


@dataclass
class Usage:
    """What one run of a program printed and used."""

    output: str
    wall_seconds: float
    cpu_seconds: float
    peak_kib: int


def run(program: str, *flags: str) -> Usage:
    """Runs one of the project's programs in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:
        # GNU time, because a child of Python starts with Python's own peak memory.
        command = ["time", "-f", "%U %S %M", "-o", "usage", str(BIN / program), *flags]
        start = time.monotonic()
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
        wall = time.monotonic() - start
        user, system, peak = (Path(folder) / "usage").read_text().split()
    return Usage(done.stdout, wall, float(user) + float(system), int(peak))


def instructions(program: str, *flags: str) -> int:
    """Counts the instructions of one run with Valgrind, which is some 20 times slower."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["valgrind", "--tool=cachegrind", "--cache-sim=no", str(BIN / program), *flags]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return int(re.findall(r"I\s+refs:\s+([\d,]+)", done.stderr)[0].replace(",", ""))


def fields(output: str) -> dict[str, float]:
    """The single numbers that a program printed, by name."""
    return {name: float(value) for name, value in
            re.findall(r"^(\w+) +([-+.\de]+)$", output, re.MULTILINE)}


def figure(name: str, value: float, baseline: str, *, at_most: float | None = None,
           at_least: float | None = None) -> None:
    """Prints a figure, what it is relative to, and whether it meets its target."""
    verdict = ""
    if at_most is not None:
        verdict = f"  [at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}]"
    if at_least is not None:
        verdict = f"  [at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}]"
    print(f"{name}: {value:.4g} ({baseline}){verdict}", flush=True)
