"""The checker's time on large plants with a year of shifts, with and without a crew and moulds.

python scripts/benchmarks/bench_checker.py [--jobs 3000 10000]
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from upms_jax import Instance, check
from upms_jax.checker.presolve import require_possible

MACHINES, FAMILIES, DAY = 20, 40, 1440


def plant(jobs: int, coupled: bool) -> dict[str, object]:
    """The arguments of an instance whose 365 nights are all given as downtime, the form that is most work."""
    rng = np.random.default_rng(1)
    family = rng.integers(0, FAMILIES, jobs)
    moulds = [(f"Mould {f}", 1, "both", (family == f).astype(int)) for f in range(FAMILIES)]
    return {
        "processing": rng.integers(200, 4000, (jobs, MACHINES)) / 10,
        "families": [str(f) for f in range(FAMILIES)],
        "family": [str(f) for f in family],
        "family_setup": rng.integers(0, 60, (FAMILIES, FAMILIES)),
        "due": rng.integers(0, 100 * DAY, jobs),
        "latest_end": np.where(rng.random(jobs) < 0.1, 365 * DAY, np.nan),
        "pausable": rng.random(jobs) < 0.5,
        "downtime": [[(day * DAY + 960 + k, (day + 1) * DAY) for day in range(365)] for k in range(MACHINES)],
        "resources": [("Crew", 4, "setup", 1), *moulds] if coupled else None,
    }


def seconds(work: Callable[[], object]) -> str:
    began = time.process_time()
    work()
    return f"{time.process_time() - began:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, nargs="+", default=[3000, 10000])
    print("| Jobs | Resources | `Instance` | Refusals | Timing | Verifying |\n|--:|--:|--:|--:|--:|--:|")
    for jobs in parser.parse_args().jobs:
        for coupled in (False, True):
            arguments = plant(jobs, coupled)
            instance, sequences = Instance(**arguments), [range(k, jobs, MACHINES) for k in range(MACHINES)]
            cells = [seconds(partial(Instance, **arguments)), seconds(partial(require_possible, instance))]
            cells += [seconds(partial(check, instance, given)) for given in (sequences, check(instance, sequences))]
            print(f"| {jobs:,} | {len(instance.resources or ())} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
