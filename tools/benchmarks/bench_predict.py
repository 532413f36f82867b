"""How well one run predicts the next, in Wardi and Riley's experiment at its three loads."""

import re

from measure import figure, run


def main() -> None:
    """Prints the summed error over the summed change for each load."""
    for load in (0.85, 0.95, 1.0):
        output = run("ipa-tandem-predict", f"--load={load}", "--plot=").output
        values = dict(re.findall(r"^(\w+) +(\S+)$", output, re.MULTILINE))
        figure(f"summed prediction error over summed change, load {load}",
               float(values["errorRatio"]),
               f"predicting no change scores 1; the changes sum to {values['summedChange']} packets",
               at_most=0.2)


if __name__ == "__main__":
    main()
