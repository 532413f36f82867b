"""How the cost of the back-pressure calculator grows with the number of sources."""

import json
import math

from measure import figure, run


def main() -> None:
    output = run("ipa-bench-back-pressure", "--benchmark_format=json").output
    cost = {int(entry["name"].split("/")[1]): entry["cpu_time"]
            for entry in json.loads(output)["benchmarks"]}
    figure("back pressure, 100 sources", cost[100], "ms of CPU time")
    for small, large in (50, 100), (100, 200), (100, 400):
        figure(f"back pressure, exponent of the cost from {small} to {large} sources",
               math.log(cost[large] / cost[small]) / math.log(large / small), "3 is cubic",
               at_most=3.5)


if __name__ == "__main__":
    main()
