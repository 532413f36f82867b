"""What four times the network costs under replay, exact gradients and dither."""

from measure import BIN, figure, run

SCRIPT = str(BIN / "ipa-bench-growth")

# What is measured, the flags of ipa-study, the script's flag for the size, that size, other flags.
CASES: tuple[tuple[str, list[str], str, int, list[str]], ...] = (
    ("size by replay, separate dumbbells", ["size"], "dumbbells", 6, []),
    ("exact gradients, separate dumbbells", ["measure", "--exact"], "dumbbells", 20, []),
    ("exact gradients, the same traffic from more hosts", ["measure", "--exact"], "hosts", 100,
     ["--rate=6Mbps", "--seconds=2"]),
    ("exact gradients, more hosts with more traffic", ["measure", "--exact"], "hosts", 50,
     ["--rate={size}00kbps", "--seconds=2"]),
    ("dither, separate dumbbells under TCP", ["measure", "--dither"], "dumbbells", 15,
     ["--tcp", "--rate=400kbps", "--seconds=6"]),
)


def main() -> None:
    for name, command, flag, size, others in CASES:
        small, large = (run("ipa-study", *command, "--", SCRIPT, f"--{flag}={count}",
                            *(other.format(size=count) for other in others))
                        for count in (size, 4 * size))
        baseline = f"of {size} {flag}, for {4 * size}"
        figure(name, large.cpu_seconds / small.cpu_seconds, f"times the CPU time {baseline}",
               at_most=6)
        figure(name, large.peak_kib / small.peak_kib, f"times the memory {baseline}", at_most=6)


if __name__ == "__main__":
    main()
