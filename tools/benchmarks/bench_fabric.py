"""The fabric: its cost per packet and hop, how that grows with the job, and PFC's known faults."""

import json
import random
import tempfile
from pathlib import Path
from typing import Any

from measure import figure, instructions, run

# Three hosts behind an uplink and a local one send to host 4.
SMALL = "7 2 6\n5 6\n" + "".join(
    f"{a} {b} 100Gbps 1us 0\n" for a, b in [(0, 5), (1, 5), (2, 5), (3, 6), (4, 6), (5, 6)])
SMALL_FLOWS = [(0, 4, 3), (1, 4, 3), (2, 4, 3), (3, 4, 2)]  # source, destination, hops
FAT_TREE = ["--fatTree=5,4,4,16,16", "--switchRate=400Gbps"]
# ns3-datacenter took 17,700 instructions on the small network where a bare link took 9200.
TARGET = 17700 / 9200


def permutation() -> list[tuple[int, int, int]]:
    """Each host of the fat tree sends to one other, and receives from one."""
    hosts = random.Random(1).sample(range(320), 320)
    return [(a, b, 2 if a // 16 == b // 16 else 4 if a // 64 == b // 64 else 6)
            for a, b in zip(hosts, hosts[1:] + hosts[:1])]


def per_hop(folder: Path, flows: list[tuple[int, int, int]], packets: int, *flags: str) -> float:
    """Instructions for one more data packet and hop: the set-up cancels between two runs."""
    counts = []
    for size in (1, 1 + packets):
        rows = "".join(f"{a} {b} 3 {1000 * size} 0\n" for a, b, _ in flows)
        (folder / "flows.txt").write_text(f"{len(flows)}\n{rows}")
        counts.append(instructions("ipa-fabric", f"--flows={folder}/flows.txt", "--plot=", *flags))
    return (counts[1] - counts[0]) / (packets * sum(hops for _, _, hops in flows))


def cpu(folder: Path, flows: list[tuple[int, int]], size: int, *flags: str) -> float:
    """The least CPU time of three runs, from set-up to exit, with flows that start together."""
    rows = "".join(f"{a} {b} 3 {size} 0.001\n" for a, b in flows)
    (folder / "flows.txt").write_text(f"{len(flows)}\n{rows}")
    return min(run("ipa-fabric", f"--flows={folder}/flows.txt", "--plot=", "--progress=false",
                   *flags).cpu_seconds for _ in range(3))


def growth(folder: Path) -> None:
    """Four times the job may take six times the CPU time, where ns-3 allows it."""
    small, large = (cpu(folder, [(0, 1)], 1000, f"--fatTree={ports}") for ports in (14, 22))
    figure("A fat tree of 2662 hosts with one packet", large / small,
           f"times the CPU time of 686 hosts, {small:.2f} s", at_most=6)

    def dctcp(flows: int, leaves: int) -> float:
        draw = random.Random(1)
        pairs = [draw.sample(range(16 * leaves), 2) for _ in range(flows)]
        return cpu(folder, [(a, b) for a, b in pairs], 10000, "--transport=dctcp",
                   f"--leafSpine={leaves},1,16")

    base = dctcp(1000, 1)
    figure("4000 DCTCP flows at once, among 64 hosts", dctcp(4000, 4) / base,
           f"times the CPU time of 1000 among 16, {base:.2f} s", at_most=6)
    # ns-3 looks through all of a host's connections for each packet, so this has no target.
    figure("4000 DCTCP flows at once, among 16 hosts", dctcp(4000, 1) / base, "times the same")


def flows_of(folder: Path, network: str, flows: list[tuple[int, int]], size: int, *flags: str) -> Any:
    """The table of flows that start at time 0."""
    (folder / "net.txt").write_text(network)
    (folder / "flows.txt").write_text(
        f"{len(flows)}\n" + "".join(f"{a} {b} 3 {size} 0\n" for a, b in flows))
    run("ipa-fabric", f"--topology={folder}/net.txt", f"--flows={folder}/flows.txt", "--plot=",
        "--progress=false", f"--json={folder}/result.json", *flags)
    return json.loads((folder / "result.json").read_text())["flows"]


def faults(folder: Path) -> None:
    """Unfairness and the victim flow, under PFC alone and under congestion control."""
    for flag in ("--transport=none", "--transport=dcqcn", "--ns3::ipa::Dcqcn::ClampTarget=false",
                 "--ns3::ipa::Dcqcn::ReferenceRate=0bps", "--transport=dctcp"):
        *others, local = (1e3 * flow["fct"] for flow in flows_of(
            folder, SMALL, [(a, b) for a, b, _ in SMALL_FLOWS], 50_000_000, flag))
        figure(f"The local flow of four, {flag}, ms", local,
               f"the others take {min(others):.2f} to {max(others):.2f}")

    # An incast takes 40 of a trunk's 60 Gb/s, which leaves 20 for the flow from 4 to 6.
    links = [*((host, 7, 40) for host in range(5)), (5, 8, 40), (6, 8, 40), (7, 8, 60)]
    network = "9 2 8\n7 8\n" + "".join(f"{a} {b} {rate}Gbps 1us 0\n" for a, b, rate in links)
    for transport in ("none", "dcqcn", "dctcp"):
        early, before, late = (
            flows_of(folder, network, [*((host, 5) for host in range(4)), (4, 6)], 10**9,
                     f"--transport={transport}", "--payload=4000", f"--stop={stop}ms")
            [4]["acknowledged"] * 8 * 4078 / 4000 / 20e6 for stop in (20, 40, 60))
        figure(f"The victim flow from 40 to 60 ms, {transport}, Gb/s", late - before,
               f"of 20; {early:.1f} in the first 20 ms")


def main() -> None:
    few, many = (instructions("ipa-bench-ethernet", "--stack=bare", f"--packets={count}")
                 for count in (100, 4100))
    bare = (many - few) / 4000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "small.txt").write_text(SMALL)
        cost = {}
        for transport, packets in [("dcqcn", 10000), ("none", 10000), ("dctcp", 2000)]:
            cost[transport] = per_hop(folder, SMALL_FLOWS, packets, f"--transport={transport}",
                                      f"--topology={folder}/small.txt")
            figure(f"Fabric instructions per data packet and hop, {transport}",
                   cost[transport] / bare, f"times a bare point-to-point link, {bare:.0f}",
                   at_most=None if transport == "dctcp" else TARGET)
        figure("The same in a fat tree of 320 hosts, dcqcn",
               per_hop(folder, permutation(), 100, *FAT_TREE) / cost["dcqcn"],
               f"times the small network, {cost['dcqcn']:.0f}", at_most=1.3)
        growth(folder)
        faults(folder)

    for transport in ("dcqcn", "dctcp"):
        usage = run("ipa-fabric", "--duration=100ns", "--plot=", f"--transport={transport}", *FAT_TREE)
        figure(f"Set-up of the fat tree, {transport}, CPU seconds", usage.cpu_seconds,
               f"320 hosts, 56 switches; {usage.peak_kib / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
