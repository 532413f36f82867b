"""The transient solvers: speed against ns-3, growth with the network, and accuracy."""

import json
import tempfile
from pathlib import Path
from typing import Any

from measure import figure, run

NETWORK = "ipa-network-transient"


def result(program: str, *flags: str) -> dict[str, Any]:
    """The JSON of one run of an example."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "result.json"
        run(program, "--plot=", f"--json={path}", *flags)
        fields: dict[str, Any] = json.loads(path.read_text())
    return fields


def speed() -> None:
    """CPU times from Google Benchmark, and peak memory."""
    output = json.loads(run("ipa-bench-transient", "--benchmark_format=json").output)
    cases = {case["name"].removesuffix("/iterations:1"): case for case in output["benchmarks"]}
    for name, case in cases.items():
        if case.get("error_occurred"):
            raise RuntimeError(f"{name}: {case['error_message']}")

    start, second = cases["Simulate/1"], cases["Simulate/1000"]
    per_hop = ((second["cpu_time"] - start["cpu_time"])
               / (second["packetHops"] - start["packetHops"]))
    whole_run = per_hop * cases["Solve/z/52"]["packetHops"]
    baseline = (f"one ns-3 run of {whole_run / 1e9:.0f} s, scaled by transmissions "
                "from the first of its 20 simulated seconds")
    figure("transient: speed-up of Z-iteration", whole_run / cases["Solve/z/52"]["cpu_time"],
           baseline, at_least=1000)
    figure("transient: speed-up of birth-death",
           whole_run / cases["Solve/birthDeath/52"]["cpu_time"], "the same run")
    figure("transient: CPU seconds to read and solve 200 ns-3 nodes",
           cases["ReadNs3/200"]["cpu_time"] / 1e9, "built by InetTopologyReader")

    hops = cases["Solve/z/10000"]["hops"] / cases["Solve/z/1000"]["hops"]
    for name, title in [("z", "one failure"), ("overload", "load 3")]:
        small, large = cases[f"Solve/{name}/1000"], cases[f"Solve/{name}/10000"]
        figure(f"transient: CPU seconds for 1000 nodes, {title}", small["cpu_time"] / 1e9,
               f"{small['hops']:.0f} hops, {small['steps']:.0f} steps")
        figure(f"transient: updates per hop at 10,000 nodes, {title}",
               large["work"] / small["work"] / hops, "those at 1000", at_most=1)
        figure(f"transient: time per hop at 10,000 nodes, {title}",
               large["cpu_time"] / small["cpu_time"] / hops,
               f"that at 1000; {large['cpu_time'] / 1e9:.1f} s, {large['steps']:.0f} steps",
               at_most=1)
    idle, few, many = (run(NETWORK, "--plot=", f"--generate={nodes}").peak_kib
                       for nodes in (2, 1000, 10000))
    figure("transient: memory per hop at 10,000 nodes", (many - idle) / (few - idle) / hops,
           f"that at 1000; {many / 1024:.0f} MiB", at_most=1)


def z_accuracy() -> None:
    """Z-iteration against the exact single queue."""
    times = ",".join(f"{1.3 ** i:.4g}" for i in range(32))
    for load, capacity in [(0.75, 7), (1.5, 1000), (1, 1000)]:
        rough, exact = (
            [point["meanSize"] for point in
             result("ipa-transient", f"--arrivalRate={load}", "--serviceRate=1",
                    f"--capacity={capacity}", f"--times={times}", f"--method={method}")["points"]]
            for method in ("z", "birth-death"))
        figure(f"transient: Z-iteration's error in size at load {load}, K = {capacity}",
               max(abs(a - b) for a, b in zip(rough, exact)) / max(exact), "the peak size")


def kept_sizes() -> None:
    """What it does that ns-3's packets keep their size: two equal links in a row."""
    with tempfile.TemporaryDirectory() as folder:
        line, demand = Path(folder) / "line.alt", Path(folder) / "demand.csv"
        line.write_text("GRAPH\n3 4\nVERTICES\n0\n1\n2\nEDGES\n0 1\n1 2\n")
        for load in (0.3, 0.8):
            demand.write_text(f"0,2,{load * 1e4}\n")
            rows = result(NETWORK, f"--topology={line}", f"--demands={demand}", "--events=none",
                          "--duration=0.2", "--simulate", "--runs=200",
                          "--method=birth-death")["simulation"]
            for queue in ("0-1", "1-2"):
                own = [row for row in rows if row["queue"] == queue]
                figure(f"transient: ns-3's size of queue {queue} in a tandem at load {load}",
                       sum(row["simulatedSize"] for row in own)
                       / sum(row["meanSize"] for row in own), "the solver's; 200 runs")


def main() -> None:
    """Prints every figure."""
    speed()
    z_accuracy()
    kept_sizes()


if __name__ == "__main__":
    main()
