"""Dither's gradients against re-runs over the same ranges, and against a closed form.

It takes about an hour of CPU time, most of it for "reno" and "coverage". Arguments name the cases.
"""

import json
import math
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from measure import figure, run

Report = dict[str, Any]
MEASURES = ("loss", "workload", "sentBytes")
WARM_UP = 20  # seconds that a re-run leaves out


@dataclass(frozen=True)
class Case:
    """A network, and the settings of each of its bottlenecks that are dithered."""

    flags: tuple[str, ...]
    settings: tuple[dict[str, float], ...]  # each maps attributes that move together to values
    bottlenecks: int = 1
    seconds: int = 2000
    truth_seconds: int = 2400  # of all re-runs together
    repeats: int = 4  # of their design

    def factors(self) -> list[tuple[str, dict[str, float]]]:
        """Each setting of each bottleneck, with its port."""
        return [(f"{i}/1", setting) for i in range(self.bottlenecks) for setting in self.settings]


LIMIT = ({"limit": 20.0},)
TARGET = ({"Target": 0.04},)
CASES = {
    "reno": Case((), LIMIT, bottlenecks=6, truth_seconds=16000),
    "cubic": Case(("--tcp=TcpCubic",), LIMIT),
    "bbr": Case(("--tcp=TcpBbr",), LIMIT),
    "dctcp": Case(("--tcp=TcpDctcp", "--disc=Red"), ({"MinTh": 12, "MaxTh": 12},)),
    "codel": Case(("--disc=CoDel",), TARGET),
    "fqcodel": Case(("--disc=FqCoDel",), TARGET),
    "pause": Case(("--pause",), ({"LowThreshold": 12}, {"HighThreshold": 32})),
}


def simulate(*flags: str) -> Report:
    """The report of one run."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.json"
        run("ipa-bench-dither", f"--json={path}", *flags)
        report: Report = json.loads(path.read_text())
    return report


def rerun(case: Case) -> dict[str, list[tuple[float, float]]]:
    """The own terms per second, with their errors, from runs at fixed settings.

    The runs follow a Hadamard design and its mirror image, which share their random numbers. The
    errors come from the scatter of several such designs.
    """
    factors = case.factors()
    rows = 1 << (len(factors) - 1).bit_length()
    repeats = case.repeats
    seconds = case.truth_seconds / (2 * rows * repeats)
    slopes = {m: [[0.0] * repeats for _ in factors] for m in MEASURES}
    for repeat in range(repeats):
        for row in range(rows):
            for mirror in (1, -1):
                signs = [mirror * (-1) ** (row & i).bit_count() for i in range(len(factors))]
                values = [f"{port}:{name}={value * (1 + sign / 4)}"
                          for (port, setting), sign in zip(factors, signs)
                          for name, value in setting.items()]
                report = simulate(*case.flags, f"--bottlenecks={case.bottlenecks}",
                                  f"--set={','.join(values)}", f"--warmUp={WARM_UP}s",
                                  f"--duration={WARM_UP + seconds}s",
                                  f"--RngRun={1000 + repeat * rows + row}")
                queues = {queue["name"]: queue for queue in report["queues"]}
                for i, (port, setting) in enumerate(factors):
                    span = next(iter(setting.values())) / 2
                    for m in MEASURES:
                        slopes[m][i][repeat] += signs[i] * queues[port][m] / (seconds * rows * span)
    return {m: [(sum(s) / repeats, math.dist(s, [sum(s) / repeats] * repeats) /
                 math.sqrt(repeats * (repeats - 1))) for s in slopes[m]] for m in MEASURES}


def dither(case: Case, seed: int) -> tuple[dict[str, list[tuple[float, float]]], list[str]]:
    """The own terms per second with their errors, and the codes of the run's doubts."""
    names = [f"{port}:{next(iter(setting))}" for port, setting in case.factors()]
    chosen = "auto" if len(case.settings) == 1 else ",".join(names)
    report = simulate(*case.flags, f"--bottlenecks={case.bottlenecks}", f"--dither={chosen}",
                      f"--duration={case.seconds}s", f"--RngRun={seed}")
    own = {g["parameter"]: g for g in report["gradients"]
           if g["parameter"].startswith(g["queue"] + ":")}
    doubts = [w["code"] for w in report["warnings"]
              if w["code"].startswith("dither-") and w["code"] != "dither-range"]
    return {m: [(own[name][m] / case.seconds, own[name][m + "Error"] / case.seconds)
                for name in names] for m in MEASURES}, doubts


def accuracy(name: str, case: Case) -> None:
    """Prints the Euclidean error of the own terms of one run."""
    truth = rerun(case)
    measured, doubts = dither(case, 1)
    for m in MEASURES:
        values, errors = zip(*truth[m])
        size = math.hypot(*values)
        label = f"dither, {name}, {case.bottlenecks} bottlenecks, {case.seconds} s: error in {m}"
        if size <= 3 * math.hypot(*errors):
            print(f"{label}: re-runs show no clear effect", flush=True)
            continue
        estimates, own_errors = zip(*measured[m])
        figure(label, 100 * math.dist(estimates, values) / size,
               f"% of re-runs, which are known to {100 * math.hypot(*errors) / size:.1f}%; "
               f"dither's standard error {100 * math.hypot(*own_errors) / size:.1f}%; "
               f"warnings: {', '.join(doubts) or 'none'}", at_most=None if doubts else 10)


def coverage(case: Case) -> None:
    """Prints how often the 95% intervals of 40 runs hold the value from re-runs."""
    truth = rerun(case)
    runs = [dither(case, seed)[0] for seed in range(1, 41)]
    for m in MEASURES:
        hits = [abs(value - true) <= 1.96 * error for measured in runs
                for (value, error), (true, _) in zip(measured[m], truth[m])]
        figure(f"dither, coverage of {m}, {case.bottlenecks} bottlenecks, {case.seconds} s",
               100 * sum(hits) / len(hits), "% of the 95% intervals of 40 seeds", at_least=85)


def closed_form(seconds: int) -> None:
    """One Reno flow uses 3(1+b)^2 / (4(1+b+b^2)) of a link with a buffer of b times its BDP."""
    rate, frame, limit = 2e6 / 8, 1502, 20
    product = rate * 2 * (0.142 + 0.008) / frame + 1  # packets, with the one being sent

    def utilization(packets: float) -> float:
        b = (packets + 1) / product  # the device queue holds one more
        return 3 * (1 + b) ** 2 / (4 * (1 + b + b * b))

    expected = rate * (utilization(1.25 * limit) - utilization(0.75 * limit)) / (limit / 2)
    report = simulate("--flows=1", "--noise=0", "--delay=142ms", "--dither=0/1:limit",
                      f"--duration={seconds}s")
    own = next(g for g in report["gradients"] if g["queue"] == "0/1")
    figure(f"dither, one Reno flow, {seconds} s: error in sentBytes",
           100 * abs(own["sentBytes"] / seconds / expected - 1),
           f"% of the closed form; standard error "
           f"{100 * own['sentBytesError'] / seconds / expected:.1f}%", at_most=10)


def main() -> None:
    for name in sys.argv[1:] or [*CASES, "coverage", "closed-form"]:
        if name == "closed-form":
            closed_form(4000)
        elif name == "coverage":
            coverage(replace(CASES["reno"], seconds=500))
        else:
            accuracy(name, CASES[name])


if __name__ == "__main__":
    main()
