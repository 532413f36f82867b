"""What ipa-study's --series adds to a run, with its CSV and its picture."""

import statistics

from measure import BIN, figure, run

SCRIPT = ["--", str(BIN / "ipa-bench-growth"), "--tcp", "--rate=20Mbps"]
SERIES = "--series=series.csv"


def main() -> None:
    for hosts in (4, 200):
        flags = [*SCRIPT, f"--hosts={hosts}", "--seconds=60"]
        ratios = [run("ipa-study", "measure", SERIES, *flags).cpu_seconds
                  / run("ipa-study", "measure", *flags).cpu_seconds for _ in range(5)]
        figure(f"--series on {hosts} TCP flows", 100 * (statistics.median(ratios) - 1),
               "percent more CPU time than ipa-study measure without it", at_most=10)
    short, long = (run("ipa-study", "measure", SERIES, *SCRIPT, "--hosts=4", f"--seconds={seconds}")
                   for seconds in (10, 100))
    figure("memory with --series", long.peak_kib / short.peak_kib,
           "times that of a run a tenth as long", at_most=1.1)


if __name__ == "__main__":
    main()
