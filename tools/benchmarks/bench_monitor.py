"""What the monitor costs, beside the bare run and FlowMonitor."""

import math
import os
import statistics
from collections.abc import Iterator
from contextlib import contextmanager

from measure import fields, figure, instructions, run

PROGRAM = "ipa-bench-monitor"
LEAN = ("--ns3::ipa::Monitor::RateGradients=false", "--ns3::ipa::Monitor::UpstreamShadows=0")
PAIRS = int(os.environ.get("IPA_BENCH_PAIRS", "21"))


@contextmanager
def one_cpu() -> Iterator[None]:
    """Pins this process and its children to one CPU, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def extra_time(flags: list[str], mode: str, baseline: str) -> tuple[float, str]:
    """The percent of CPU time that a mode adds to another, and its 95% interval in words.

    It is the median over pairs of runs. The two of a pair run one after the other on one CPU, and
    take turns to go first, so that a drift in the machine's speed cancels out.
    """
    extras = []
    with one_cpu():
        for pair in range(PAIRS):
            order = (mode, baseline) if pair % 2 else (baseline, mode)
            times = {name: fields(run(PROGRAM, *flags, f"--mode={name}").output)["cpuSeconds"]
                     for name in order}
            extras.append(100 * (times[mode] / times[baseline] - 1))
    extras.sort()
    outside = max(int((PAIRS - 1.96 * math.sqrt(PAIRS)) / 2) - 1, 0)  # by the sign test
    return statistics.median(extras), f"{extras[outside]:.1f} to {extras[-1 - outside]:.1f}"


def cpu_time(network: str, duration: float) -> None:
    flags = [f"--network={network}", f"--duration={duration}"]
    for name, mode in (("monitor", "monitor"), ("monitor with Flows", "flows"),
                       ("FlowMonitor", "flowmon")):
        extra, interval = extra_time(flags, mode, "bare")
        figure(f"{name}, {network}", extra, f"percent more CPU time than the bare run; {interval}")
    extra, interval = extra_time(flags, "flows", "both")
    figure(f"monitor with Flows, {network}", extra,
           f"percent more CPU time than FlowMonitor and the monitor together; {interval}", at_most=0)


def cost(network: str, size: int, duration: float, *more: str) -> tuple[float, float]:
    """The monitor's share of a run's instructions in percent, and its instructions per hop."""
    flags = [f"--network={network}", f"--size={size}", f"--duration={duration}"]
    bare = instructions(PROGRAM, *flags, "--mode=bare")
    extra = instructions(PROGRAM, *flags, *more) - bare
    return 100 * extra / bare, extra / fields(run(PROGRAM, *flags).output)["arrivals"]


def main() -> None:
    for network, duration in (("mesh", 10), ("tcp", 10)):
        cpu_time(network, duration)

    # Instructions flatter the monitor, but are steady enough to show how its cost grows.
    percent = "percent more instructions than the bare run"
    for mode in ("monitor", "flows", "flowmon"):
        share, per_hop = cost("mesh", 6, 10, f"--mode={mode}")
        figure(f"{mode}, mesh", share, f"{percent}; {per_hop:.0f} per hop")
    figure("monitor with 40 hosts on access links", cost("hosts", 40, 5)[0], percent)
    figure("monitor on a branching network of 50 lossy ports", cost("branching", 50, 5)[0], percent)
    figure("the same without RateGradients and UpstreamShadows",
           cost("branching", 50, 5, *LEAN)[0], percent)
    for network, few, many in (("parallel", 4, 48), ("chain", 12, 48)):
        ratio = cost(network, many, 3)[1] / cost(network, few, 3 * many / few)[1]
        figure(f"instructions per hop with {many} lossy ports, {network}", ratio,
               f"times those with {few}", at_most=1.25)

    for network, mode in (("paper", "monitor"), ("tcp", "flows")):
        short, long = (run(PROGRAM, f"--network={network}", f"--mode={mode}",
                           f"--duration={duration}").peak_kib for duration in (20, 200))
        figure(f"peak memory for 200 s, {network}, {mode}", long / short, "times that for 20 s",
               at_most=1.05)


if __name__ == "__main__":
    main()
