"""The fluid tandem against ns-3, and how its cost grows with the length of a run."""

from measure import figure, run

# Section 6 of Panayiotou et al., in packets of 554 bytes.
TANDEM = ["--rates=2256.3,4512.6", "--limits=15,14", "--sources=100", "--crossSources=100",
          "--peakRate=42.87", "--meanOn=0.1", "--meanOff=0.1"]
PACKET_SECONDS = 100
FLUID_SECONDS = 2000


def main() -> None:
    packets = run("ipa-bench-fluid-baseline", f"--duration={PACKET_SECONDS}")
    usual = run("ipa-fluid", *TANDEM, f"--duration={FLUID_SECONDS}")
    long = run("ipa-fluid", *TANDEM, f"--duration={10 * FLUID_SECONDS}")
    figure("fluid speed on the 200-source tandem, with all derivatives",
           (packets.cpu_seconds / PACKET_SECONDS) / (usual.cpu_seconds / FLUID_SECONDS),
           "times ns-3 without a monitor", at_least=100)
    figure("fluid CPU time for ten times the length", long.cpu_seconds / usual.cpu_seconds,
           f"times that for {FLUID_SECONDS} s", at_most=13)
    figure("fluid peak memory for ten times the length", long.peak_kib / usual.peak_kib,
           f"times that for {FLUID_SECONDS} s", at_most=1.05)

    leaving = ["--rates=10,20,9", "--limits=8,8,5", "--crossSources=4", "--paretoShape=1.5"]
    usual = run("ipa-fluid", *leaving, "--duration=1e5")
    long = run("ipa-fluid", *leaving, "--duration=1e6")
    figure("the same with Pareto cross traffic that leaves: CPU time",
           long.cpu_seconds / usual.cpu_seconds, "times that for 100000 s", at_most=13)
    figure("the same with Pareto cross traffic that leaves: peak memory",
           long.peak_kib / usual.peak_kib, "times that for 100000 s", at_most=1.05)


if __name__ == "__main__":
    main()
