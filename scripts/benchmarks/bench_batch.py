"""What 30 batched runs of ga-dr-p at 40 x 4 cost, against their share of peak throughput.

The target is at most 1.2 times that share, plus one compilation. Peak is the best rate, in members a second,
that any one run on the same shape reaches at any population. A batch is charged its whole wall time, with
preparing the tables and checking the schedules.

    python scripts/benchmarks/bench_batch.py
"""

import argparse
import sys
import time
from statistics import median

import jax

import upms_jax
from upms_jax.engine.resolve import batch_key
from upms_jax.engine.run import Run
from upms_jax.engine.solve import solve_runs
from upms_jax.methods.settings import Settings
from upms_jax.runtime.hardware import processor

JOBS, MACHINES, POPULATION, GENERATIONS = 40, 4, 80, 1000
TARGET = 1.2


def timed(runs: list[Run]) -> tuple[float, list[upms_jax.Result]]:
    start = time.perf_counter()
    results = solve_runs(runs)
    return time.perf_counter() - start, results


def rate(instance: upms_jax.Instance, members: int, population: int) -> float:
    """The rate of one run that makes about `members` members, counting search time only."""
    settings = Settings(method="ga-dr-p", population=population, generations=max(members // population, 1))
    (result,) = solve_runs([Run(instance, settings)])
    return result.evaluations / result.search_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=9, help="the median of this many is kept")
    parser.add_argument("--populations", type=int, nargs="+", default=[400, 2400, 16384])
    arguments = parser.parse_args()
    upms_jax.configure()
    jax.config.update("jax_enable_compilation_cache", False)

    instances = [upms_jax.generate(JOBS, MACHINES, seed=seed) for seed in (1, 2, 3)]
    runs = [
        Run(instance, Settings(method="ga-dr-p", seed=seed, population=POPULATION, generations=GENERATIONS))
        for instance in instances
        for seed in range(1, 11)
    ]
    members = len(runs) * POPULATION * (GENERATIONS + 1)
    cold, results = timed(runs)
    if solve_runs(runs[-1:])[0].sequences != results[-1].sequences:
        sys.exit("A run in the batch differs from the same run alone.")
    # In turn, so that a slow spell of the machine falls on all alike.
    rounds = [
        (
            timed(runs)[0],
            timed(runs[-1:])[0],
            *(members / rate(instances[0], members, p) for p in arguments.populations),
        )
        for _ in range(arguments.repeats)
    ]
    warm, alone, *shares = map(median, zip(*rounds, strict=True))
    share = min(shares)

    print(f"\n{len(runs)} runs in {len(set(map(batch_key, runs)))} batch(es) on {results[0].device}, {processor()}")
    print(f"share of peak throughput {share:8.2f} s")
    print(f"batched                  {warm:8.2f} s")
    print(f"batched, with compiling  {cold:8.2f} s")
    print(f"one by one               {alone * len(runs):8.2f} s (from the time of one)")
    print(f"batched / share          {warm / share:8.2f}   (target {TARGET} or less)")
    sys.exit(warm > TARGET * share)


if __name__ == "__main__":
    main()
