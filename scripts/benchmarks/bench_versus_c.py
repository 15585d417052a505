"""Whole generations of ga-dr-p against the same algorithm in tuned C, under each instruction set of this processor.

    python scripts/benchmarks/bench_versus_c.py

It needs gcc. Both sides run one island on each core, in turn, and the figures are medians over the rounds. Compile time
is left out. To stand for a processor without AVX-512, XLA and gcc are both held to AVX2.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import upms_jax
from commands import for_each_instruction_set, gcc_architecture, header, row
from peers.tuned_ga import IN_STEP, TunedGa
from upms_jax.runtime.hardware import processor
from upms_jax.runtime.limits import usable_cores

GENES = 40_000_000  # that each core decodes in a round


def compare(instance: upms_jax.Instance, baseline: TunedGa, members: int, rounds: int) -> tuple[float, float, float]:
    """Chromosomes a second of upms-jax and of C, and their ratio, with `members` on each island."""
    islands, generations = usable_cores(), max(2, GENES // (instance.n_jobs * members))
    settings = {"islands": islands, "population": islands * members, "generations": generations - 1, "device": "cpu"}
    rates = []
    for seed in range(rounds):
        ours, seeds = upms_jax.solve(instance, "ga-dr-p", seed=seed, **settings), range(seed, seed + islands)
        began = time.perf_counter()
        with ThreadPoolExecutor(islands) as pool:
            cost, best = min(pool.map(partial(baseline.evolve, members, generations), seeds), key=lambda run: run[0])
        seconds, schedule = time.perf_counter() - began, upms_jax.decode(instance, best)
        if cost != schedule.value + 10 * schedule.overrun:
            sys.exit(f"C claims the cost {cost} for a schedule of value {schedule.value}.")
        if abs(ours.value / schedule.value - 1) > 0.01:
            sys.exit(f"The values {ours.value} and {schedule.value} differ by over 1%, so the work is not equal.")
        rates.append(
            (ours.evaluations / ours.search_seconds, ours.evaluations / seconds, seconds / ours.search_seconds)
        )
    return tuple(map(median, zip(*rates, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sizes", nargs="+", default=["100x10", "250x30"], help="jobs x machines, up to 255 jobs")
    parser.add_argument("--population", type=int, default=4096)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1, help="of the instances")
    for_each_instruction_set(partial(compare_sizes, parser.parse_args()))


def compare_sizes(options: argparse.Namespace) -> None:
    print(f"\n{usable_cores()} cores, population {options.population:,}")
    header("Processor", "Jobs x machines", "upms-jax, a second", "C, a second", "Speed, where C is 1")
    upms_jax.configure()
    members = max(1, options.population // (usable_cores() * IN_STEP)) * IN_STEP
    architecture = gcc_architecture()
    with tempfile.TemporaryDirectory() as folder:
        for size in options.sizes:
            instance = upms_jax.generate(*map(int, size.split("x")), seed=options.seed)
            ours, theirs, ratio = compare(
                instance, TunedGa(instance, Path(folder), architecture), members, options.rounds
            )
            row(processor(), size.replace("x", " x "), f"{ours:,.0f}", f"{theirs:,.0f}", f"{ratio:.2f}")


if __name__ == "__main__":
    main()
