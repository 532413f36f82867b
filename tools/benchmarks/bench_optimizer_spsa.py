"""IPA against a tuned SPSA on a chain of 50 tunable buffers."""

from measure import figure, run


def main() -> None:
    lines = run("ipa-bench-optimizer").output.splitlines()
    result = {name: float(value) for name, value in map(str.split, lines)}
    figure("50 buffers: simulated seconds until IPA is within 1%", result["ipaSeconds"],
           "median of three seeds")
    figure("50 buffers: SPSA's excess cost in percent after ten times as long",
           100 * result["spsaExcess"], "the best of 14 settings", at_least=1)
    figure("50 buffers: simulated seconds of SPSA", result["spsaSeconds"] / result["ipaSeconds"],
           "times IPA's" if result["spsaReached"] else "times IPA's, and still not within 1%",
           at_least=10)


if __name__ == "__main__":
    main()
