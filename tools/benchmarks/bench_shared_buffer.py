"""Time and memory of the shared-buffer calculator, beside direct enumeration of the states."""

import json

from measure import figure, run


def case(method: str, ports: int, buffer: int) -> tuple[float, int]:
    """CPU seconds per solution, and the peak memory in KiB."""
    # A large case is solved once in each of three processes, as a user's is. Repeating it in one
    # would spare the middle sizes their page faults, because the allocator keeps their memory.
    least_time = 1e-6 if buffer >= 10**5 else 0.05
    usages = [run("ipa-bench-shared-buffer", f"--benchmark_filter=^{method}/{ports}/{buffer}$",
                  "--benchmark_format=json", f"--benchmark_min_time={least_time}")
              for _ in range(3)]
    nanoseconds = min(json.loads(usage.output)["benchmarks"][0]["cpu_time"] for usage in usages)
    return nanoseconds / 1e9, usages[0].peak_kib


def main() -> None:
    seconds, peak = {}, {}
    for power in range(2, 8):
        seconds[power], peak[power] = case("ProductForm", 2, 10**power)
        figure(f"shared buffer, 2 ports, 10^{power} packets, ms", 1e3 * seconds[power], "CPU time")
    figure("shared buffer, time per packet of buffer at 10^7", seconds[7] / seconds[6] / 10,
           "times that at 10^6", at_most=1.5)
    figure("shared buffer, memory per packet of buffer at 10^7",
           (peak[7] - peak[2]) / (peak[6] - peak[2]) / 10, "times that at 10^6", at_most=1.5)
    figure("shared buffer, 2 ports, 10^7 packets, MiB", (peak[7] - peak[2]) / 1024,
           "above the peak memory at 100 packets")

    for ports, buffer in ((2, 100), (2, 1000), (2, 10000), (4, 100)):
        figure(f"shared buffer, {ports} ports, {buffer} packets, speed",
               case("Enumeration", ports, buffer)[0] / case("ProductForm", ports, buffer)[0],
               "times that of enumeration", at_least=1)

    many, memory = case("ProductForm", 64, 10**5)
    figure("shared buffer, 64 unequal ports, 10^5 packets, s", many,
           f"CPU time; {many / seconds[5]:.0f} times that of 2 ports; "
           f"{(memory - peak[2]) / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
