"""The default optimizer against its own SPSA, on chains of 3 and 12 TCP bottlenecks.

One run is too noisy to judge an answer to 1%. So the judge is a smooth surface, fitted to many
runs at random limits that no search has seen. It takes an answer outside their range for one at
the edge, which flatters a slow method.
"""

import argparse
import math
import statistics
from collections.abc import Sequence

from measure import figure, run

PROGRAM = "ipa-bench-tcp-buffers"
RUN_SECONDS = 16
LADDER = [round(100 * 1.25**step) for step in range(20)]  # simulated seconds of search


def features(limits: Sequence[float], hop: int) -> list[float]:
    """A polynomial in the logarithm of a port's limit, and the logarithms of its neighbours'."""
    logs = [0.0, *(math.log(limit / 12) for limit in limits), 0.0]
    return [logs[hop + 1]**power for power in range(5)] + [logs[hop], logs[hop + 2]]


def fit(rows: list[list[float]], values: list[float]) -> list[float]:
    """Least squares, by elimination in the normal equations."""
    size = len(rows[0])
    columns = [*zip(*rows), values]
    system = [[math.fsum(a * b for a, b in zip(columns[i], column)) for column in columns]
              for i in range(size)]
    for i in range(size):
        system[i] = [x / (system[i][i] or 1) for x in system[i]]
        for j in set(range(size)) - {i}:
            system[j] = [x - system[j][i] * y for x, y in zip(system[j], system[i])]
    return [row[-1] for row in system]


class Judge:
    """The cost of a chain. Its first, its inner and its last ports each have their own fit.

    The ends of all chains are alike, so they are fitted to the samples of all.
    """

    def __init__(self, samples: dict[int, str], hops: int) -> None:
        tables = {count: [list(map(float, line.split())) for line in sample.splitlines()]
                  for count, sample in samples.items()}
        self.hops = hops
        self.ranges = [range(int(min(column)), int(max(column)) + 1)
                       for column in list(zip(*tables[hops]))[:hops]]
        self.fits = {}
        for kind, ports in [("first", [(count, 0) for count in tables]),
                            ("inner", [(hops, hop) for hop in range(1, hops - 1)]),
                            ("last", [(count, count - 1) for count in tables])]:
            runs = [(line, count, hop) for count, hop in ports for line in tables[count]]
            rows = [features(line[:count], hop) for line, count, hop in runs]
            self.fits[kind] = [fit(rows, [line[count + 2 * hop + measure] for line, count, hop in runs])
                               for measure in (0, 1)]

    def cost(self, limits: Sequence[float]) -> float:
        limits = [min(max(limit, r[0]), r[-1]) for limit, r in zip(limits, self.ranges)]
        total = 0.0
        for hop in range(len(limits)):
            kind = "first" if hop == 0 else "last" if hop == len(limits) - 1 else "inner"
            row = features(limits, hop)
            loss, backlog = (sum(a * b for a, b in zip(row, terms)) for terms in self.fits[kind])
            total += loss + 0.1 * 2**(hop % 3) * backlog  # as in the program
        return total

    def least(self) -> float:
        best = [12] * self.hops
        for hop in list(range(self.hops)) * 3:
            best = min(([*best[:hop], limit, *best[hop + 1:]] for limit in self.ranges[hop]),
                       key=self.cost)
        return self.cost(best)


def climb(judge: Judge, method: str, longest: float, seeds: int) -> dict[int, float]:
    """The mean excess cost of the answers, after each length of search."""
    ladder = [seconds for seconds in LADDER if seconds <= longest]
    costs = [[judge.cost(list(map(float, line.split()[1:]))) for line in
              run(PROGRAM, str(judge.hops), method, str(seed), str(RUN_SECONDS), *map(str, ladder))
              .output.splitlines()] for seed in range(1, seeds + 1)]
    least = judge.least()
    excesses = {seconds: statistics.mean(row) / least - 1 for seconds, *row in zip(ladder, *costs)}
    print(f"{judge.hops} TCP buffers, {method}, {seeds} seeds: excess cost after",
          ", ".join(f"{seconds} s {100 * excess:.1f}%" for seconds, excess in excesses.items()))
    return excesses


def find_needed(excesses: dict[int, float]) -> float:
    """The length from which the answers stay within 1%; not a number if the last is outside."""
    last_miss = max((seconds for seconds, excess in excesses.items() if excess > 0.01), default=0)
    return min((seconds for seconds in excesses if seconds > last_miss), default=math.nan)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    samples = {hops: run(PROGRAM, str(hops), "sample", str(runs)).output
               for hops, runs in [(3, 800), (12, 200)]}
    judges = [Judge(samples, hops) for hops in samples]
    # A short chain has fewer ports to average over, so it gets more seeds.
    few, many = (find_needed(climb(judge, "automatic", 1200, options.seeds * 12 // judge.hops))
                 for judge in judges)
    figure("12 TCP buffers: simulated seconds until within 1%", many,
           f"mean of {options.seeds} seeds")
    figure("from 3 to 12 TCP buffers: growth of those seconds", many / few, f"of {few:g}", at_most=2)
    spsa = climb(judges[1], "spsa", 3600, options.seeds)
    longest = max(spsa)
    needed = find_needed(spsa) if spsa[longest] <= 0.01 else longest
    figure("12 TCP buffers: simulated seconds of SPSA", needed / many,
           f"times as many; it is {100 * spsa[longest]:.1f}% above after {longest} s", at_least=5)


if __name__ == "__main__":
    main()
