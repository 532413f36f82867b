"""The truth about the networks of ipa-bench-size, from sweeps that use nothing of the module."""

import json
from dataclasses import dataclass
from functools import cache
from statistics import fmean

from measure import BIN, run

KEEP = 0.98
NETWORKS = 42
KINDS = ("dumbbell", "parking lot", "incast", "asymmetric", "short transfers", "Wi-Fi")
SEEDS = range(1001, 1013)  # which no study uses
GRID = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82, 100, 120, 150, 180, 220,
        270, 330, 390, 470, 560, 680, 1000)  # packets, or for CoDel milliseconds
PRESENT = (0.0, 0.0)
CACHE = BIN.parent / "size-family"  # the sweeps take a quarter of an hour; remove it to repeat them

Values = tuple[float, float]


@dataclass
class Run:
    """What the sinks of one run have seen."""

    goodput: list[float]  # through each sized port, in bit/s
    speed: list[float]  # the same over the time in which data waits, for transfers
    flows: list[float]  # each flow's own speed


def read_run(line: str) -> Run:
    """Reads a line of the program."""
    seconds, *numbers = map(float, line.split()[1:])
    flows = []
    for ports, start, size, received, last in zip(*[iter(numbers)] * 5):
        flows.append((int(ports), start, last if size and received == size else seconds, 8 * received))
    result = Run([], [], [bits / (end - start) for _, start, end, bits in flows])
    for bit in (1, 2):
        own = sorted(flow[1:] for flow in flows if flow[0] & bit)
        busy = until = 0.0
        for start, end, _ in own:
            busy += max(0.0, end - max(start, until))
            until = max(until, end)
        if own:
            result.goodput.append(sum(flow[2] for flow in own) / seconds)
            result.speed.append(sum(flow[2] for flow in own) / busy)
    return result


@cache
def print_runs(network: int, values: Values) -> list[str]:
    """What the program prints for each of the seeds."""
    path = CACHE / f"{network}-{values[0]:g}-{values[1]:g}.json"
    if not path.exists():
        sweep = ",".join(f"{seed},{values[0]},{values[1]}" for seed in SEEDS)
        lines = run("ipa-bench-size", f"--network={network}", f"--sweep={sweep}").output.splitlines()
        assert len(lines) == len(SEEDS), f"a run of network {network} has failed"
        CACHE.mkdir(exist_ok=True)
        path.write_text(json.dumps(lines))
    return list(json.loads(path.read_text()))


def average(network: int, values: Values) -> Run:
    """The means over the seeds."""
    runs = [read_run(line) for line in print_runs(network, values)]
    return Run(*([fmean(column) for column in zip(*(getattr(one, field) for one in runs))]
                 for field in ("goodput", "speed", "flows")))


def has_codel(network: int) -> bool:
    """Whether the network's values are milliseconds."""
    return print_runs(network, PRESENT)[0].startswith("CoDel")


class Truth:
    """A sweep of one network, with all its sized ports at the same value."""

    def __init__(self, network: int) -> None:
        self.network = network
        self.curve: dict[float, Run] = {}
        for value in GRID:
            self.curve[value] = average(network, (value, value))
            if list(self.curve.values())[-3:-1] == [self.curve[value]] * 2 and value > 50:
                break  # the buffer no longer fills
        fair = [value for value in self.curve if not self.halves_a_flow((value, value))]
        speeds = [self.curve[value].speed for value in fair] + [average(network, PRESENT).speed]
        self.best = max(speeds, key=sum)
        enough = [value in fair and self.kept((value, value)) >= KEEP for value in self.curve]
        # One lucky value is not what is needed: the next must do too.
        steady = [i for i in range(len(enough)) if all(enough[i:i + 2])] or [enough.index(True)]
        self.needed = GRID[steady[0]]
        self.too_small = GRID[steady[0] - 1] if steady[0] > 0 else 0

    def kept(self, values: Values) -> float:
        """The share of the best speed that the worse port keeps."""
        return min(own / best for own, best in zip(average(self.network, values).speed, self.best))

    def halves_a_flow(self, values: Values) -> bool:
        """Whether a flow gets less than half of what it has now."""
        return any(own < now / 2 for own, now in zip(average(self.network, values).flows,
                                                     average(self.network, PRESENT).flows))

    def find_fault(self, values: Values) -> str:
        """What is wrong with an answer; nothing if it is right."""
        if self.kept(values) < KEEP - 0.01:
            return f"keeps {self.kept(values):.1%}"
        if self.halves_a_flow(values):
            return "halves a flow"
        return f"{self.needed} is enough" if fmean(values) > 1.6 * self.needed else ""
