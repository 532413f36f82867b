"""How often the optimizer ends within 1% of the best cost on the papers' tandem."""

import json
import math
import random
import tempfile
from pathlib import Path
from typing import Any

from measure import figure, run

SEEDS = range(401, 411)


def study(*flags: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "result.json"
        run("ipa-tandem-optimize", f"--json={path}", *flags)
        return json.loads(path.read_text())


def main() -> None:
    # The judge replays one long run at every pair of limits.
    surface = study("--budget=0.1", "--surface=200", "--surfaceSize=16", "--RngRun=100")["surface"]
    costs = {(point["first"], point["second"]): point["cost"] for point in surface}
    best = min(costs.values())
    starts = random.Random(1)
    for name, mode in [("between runs", "--online=false"), ("online", "--online")]:
        excesses = []
        for seed in SEEDS:
            start = ",".join(str(starts.choice([3, 5, 10, 40, 100, 200])) for _ in range(2))
            result = study(f"--start={start}", "--budget=50", f"--RngRun={seed}", mode)
            first, second = result["best"]
            excesses.append(costs.get((first, second), math.inf) / best - 1)
        figure(f"tandem {name}: seeds within 1% after 50 simulated seconds",
               sum(excess <= 0.01 for excess in excesses), f"of {len(SEEDS)}", at_least=9)
        figure(f"tandem {name}: worst excess cost in percent", 100 * max(excesses),
               f"over the sweep's best, {best:.1f}")


if __name__ == "__main__":
    main()
