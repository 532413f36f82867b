"""Usage: bench_size.py [RUN_NUMBER...]

How often ipa-study size is right on a family of networks, and what it costs. The default run numbers
took no part in choosing the constants of the search.
"""

import json
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from math import hypot
from statistics import fmean, median, stdev
from typing import Any

from measure import BIN, figure, run
from size_family import GRID, KINDS, NETWORKS, PRESENT, Truth, Values, has_codel, print_runs, read_run

RUN_NUMBERS = [int(number) for number in sys.argv[1:]] or [77, 78, 79]
SMOOTH: dict[str, list[str]] = {"two Reno flows": [], "four Cubic flows": ["--flows=4", "--tcp=TcpCubic"],
          "one Reno flow": ["--flows=1"]}


@dataclass
class Score:
    """How one study has fared."""

    is_confident: bool
    fault: str
    holds_truth: bool
    runs: int
    cost: float  # in CPU time, against one plain run
    covers: list[bool] = field(default_factory=list)  # for each interval of the goodput
    agrees: list[bool] = field(default_factory=list)  # likewise, allowing for the sweep's own error


def size(*flags: str) -> tuple[Any, float]:
    """The JSON of a study, and its CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "result.json"
        usage = run("ipa-study", "size", f"--json={path}", "--plot=", "--progress=0", "--workers=1", *flags)
        return json.loads(path.read_text()), usage.cpu_seconds


def judge(network: int, run_number: int) -> Score:
    """Studies a network, and holds the answer against its sweep."""
    truth = Truth(network)
    kind = KINDS[network % len(KINDS)]
    scale = 1e3 if has_codel(network) else 1
    # The sweep knows one setting for each port, so the study is told the same.
    name = "Target" if has_codel(network) else "MinTh" if print_runs(network, PRESENT)[0].startswith("Red") else "limit"
    ports = {"parking lot": ["0/1", "1/2"], "Wi-Fi": ["1/1"]}.get(kind, ["0/1"])
    script = [str(BIN / "ipa-bench-size"), f"--network={network}"]
    result, seconds = size(f"--RngRun={run_number}", *(f"--vary={port}:{name}" for port in ports), "--", *script)
    answers = result["answers"]
    values: Values = (scale * answers[0]["recommended"], scale * answers[-1]["recommended"])
    is_confident = all(answer["outcome"] in ("change", "keep", "no-effect") for answer in answers)
    # Where the least value does as well as the present one, that is what the study claims.
    if all(answer["outcome"] == "no-effect" for answer in answers):
        values = (GRID[0], GRID[0])
    low, high = (scale * bound for bound in answers[0]["range"])
    score = Score(is_confident, truth.find_fault(values) if is_confident else "",
                  low <= truth.needed and high > truth.too_small, result["runs"],
                  seconds / run("ipa-bench-size", *script[1:]).cpu_seconds)
    for point, at in (("atCurrent", PRESENT), ("atRecommended", values)):
        error = answers[0][point]["goodputError"]
        if error and (is_confident or at == PRESENT):
            swept = [read_run(line).goodput[0] for line in print_runs(network, at)]
            distance = abs(answers[0][point]["goodput"] - fmean(swept))
            score.covers.append(distance <= error)
            score.agrees.append(distance <= hypot(error, 1.96 * stdev(swept) / len(swept) ** 0.5))
    print(f"  {network} ({kind}), run {run_number}: {answers[0]['outcome']} {values[0]:g} in {low:g} to "
          f"{high:g}; needs {truth.needed}; {score.runs} runs {score.fault}", flush=True)
    return score


def main() -> None:
    for name, flags in SMOOTH.items():
        result, seconds = size("--", "ipa-tcp-dumbbell", *flags)
        plain = min(run("ipa-tcp-dumbbell", *flags).cpu_seconds for _ in range(3))
        figure(f"cost for {name}", seconds / plain, f"plain runs of CPU time; {result['runs']} runs", at_most=12)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(Truth, range(NETWORKS)))
        scores = [score for number in RUN_NUMBERS
                  for score in pool.map(judge, range(NETWORKS), [number] * NETWORKS)]
    confident = [score for score in scores if score.is_confident]
    covers = [covers for score in scores for covers in score.covers]
    figure("studies with a confident answer", len(confident) / len(scores), f"of {len(scores)}", at_least=0.75)
    figure("confident answers that are wrong", sum(score.fault != "" for score in confident) / len(confident),
           f"of {len(confident)}", at_most=0.05)
    figure("ranges that hold the truth", sum(score.holds_truth for score in scores) / len(scores),
           f"of {len(scores)}", at_least=0.9)
    figure("95% intervals that cover the sweep's goodput", sum(covers) / len(covers), f"of {len(covers)}",
           at_least=0.9)
    figure("the same, allowing for the sweep's own error",
           sum(agrees for score in scores for agrees in score.agrees) / len(covers), f"of {len(covers)}")
    figure("median cost", median(score.cost for score in scores),
           f"plain runs of CPU time; {median(score.runs for score in scores):g} runs")


if __name__ == "__main__":
    main()
