"""What the monitor costs, beside the bare run and FlowMonitor."""

from measure import fields, figure, instructions, run

PROGRAM = "ipa-bench-monitor"
LEAN = ("--ns3::ipa::Monitor::RateGradients=false", "--ns3::ipa::Monitor::UpstreamShadows=0")


def cost(network: str, size: int, duration: float, *more: str) -> tuple[float, float]:
    """The monitor's share of a run's instructions in percent, and its instructions per hop."""
    flags = [f"--network={network}", f"--size={size}", f"--duration={duration}"]
    bare = instructions(PROGRAM, *flags, "--mode=bare")
    extra = instructions(PROGRAM, *flags, *more) - bare
    return 100 * extra / bare, extra / fields(run(PROGRAM, *flags).output)["arrivals"]


def main() -> None:
    percent = "percent more instructions than the bare run"
    share, per_hop = cost("paper", 0, 10)
    figure("monitor on the paper's tandem", share, f"{percent}; {per_hop:.0f} per hop", at_most=3)
    figure("FlowMonitor there", cost("paper", 0, 10, "--mode=flowmon")[0], percent)
    figure("monitor with 40 hosts on access links", cost("hosts", 40, 5)[0], percent, at_most=3)
    for queues, duration in ((12, 20), (50, 5)):
        figure(f"monitor on a branching network of {queues} lossy ports",
               cost("branching", queues, duration)[0], percent, at_most=3)
    figure("the same without RateGradients and UpstreamShadows",
           cost("branching", 50, 5, *LEAN)[0], percent)
    figure("monitor on a pool of 8 ports", cost("pool", 8, 10)[0], percent)

    for network, few, many in (("parallel", 4, 48), ("chain", 12, 48)):
        ratio = cost(network, many, 3)[1] / cost(network, few, 3 * many / few)[1]
        figure(f"instructions per hop with {many} lossy ports, {network}", ratio,
               f"times those with {few}", at_most=1.25)

    short = run(PROGRAM, "--duration=20").peak_kib
    figure("peak memory for 200 s", run(PROGRAM, "--duration=200").peak_kib / short,
           "times that for 20 s", at_most=1.05)


if __name__ == "__main__":
    main()
