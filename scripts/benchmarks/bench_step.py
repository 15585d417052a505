"""`evaluate` on plants with rules, against plain C, and a user's rule against a built-in one.

    python scripts/benchmarks/bench_step.py --data FOLDER [--all]

It needs gcc, and runs under each instruction set of this processor. Both sides use every core on the same random
population, take turns, and must give equal scores. `evaluate` is timed in whole calls, with its check of the
population. The two rules are timed inside `jit`. With --all, it takes every file of each set in place of one.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import jax
import numpy as np

import upms_jax
from bench_open import seconds, thrifty
from commands import for_each_instruction_set, gcc_architecture, header, row
from peers.plain_decoder import PlainDecoder
from upms_jax.runtime.hardware import processor
from upms_jax.runtime.limits import usable_cores

# For each set, one file and the pattern of all.
SETS = {
    "flow-shops": ("301.json", "*.json"),
    "job-shops": ("mk10.json", "*.json"),
    "shared-tools": ("t500m50r5-5.json", "*.json"),
    "moulding": ("two-shifts-1.json", "two-shifts-*.json"),
}


def population_for(instance: upms_jax.Instance, members: int) -> np.ndarray:
    return np.random.default_rng(0).permuted(np.tile(np.arange(instance.n_jobs, dtype=np.int32), (members, 1)), axis=1)


def against_c(instance: upms_jax.Instance, population: np.ndarray, folder: Path) -> tuple[float, float]:
    """Chromosomes a second, of `evaluate` and of C."""
    decoder = PlainDecoder(instance, folder, gcc_architecture())
    parts = np.array_split(population, usable_cores())
    with ThreadPoolExecutor(usable_cores()) as pool:

        def ours() -> np.ndarray:
            return np.asarray(upms_jax.evaluate(instance, population, "completion").value)

        def theirs() -> np.ndarray:
            return np.concatenate(list(pool.map(decoder.evaluate, parts)))

        if not np.array_equal(ours(), theirs()):
            sys.exit("The scores of evaluate and of C differ.")
        our_seconds, their_seconds = seconds(ours, theirs)
    return len(population) / our_seconds, len(population) / their_seconds


def users_rule(instance: upms_jax.Instance, population: np.ndarray) -> float:
    """The speed of `end + 3 * setup`, where that of `completion` is 1."""
    rows = jax.device_put(population)
    programs = [jax.jit(partial(upms_jax.evaluate, instance, rule=rule)) for rule in ("completion", thrifty)]
    built_in, users = seconds(*(partial(program, rows) for program in programs))
    return built_in / users


def compare(options: argparse.Namespace) -> None:
    upms_jax.configure()
    print(f"\n{processor()}, {usable_cores()} cores, population {options.population:,}")
    header("Plant", "Jobs x machines", "Chromosomes a second", "In C", "Speed, where C is 1", "A user's rule")
    means = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (one, every) in SETS.items():
            ratios = []
            for path in sorted((options.data / name).glob(every if options.all else one)):
                instance = upms_jax.read(path)
                population = population_for(instance, options.population)
                ours, theirs = against_c(instance, population, Path(folder))
                ratios.append(ours / theirs)
                figures = (
                    f"{ours:,.0f}",
                    f"{theirs:,.0f}",
                    f"{ratios[-1]:.2f}",
                    f"{users_rule(instance, population):.2f}",
                )
                row(f"{name}/{path.stem}", f"{instance.n_jobs} x {instance.n_machines}", *figures)
            if not ratios:
                sys.exit(f"{options.data / name} has no {one}. Name the folder of public instances with --data.")
            means[name] = geometric_mean(ratios)
    paper = upms_jax.generate(100, 10, seed=0, horizon=4800)
    row(
        "The paper's kind",
        "100 x 10",
        "",
        "",
        "",
        f"{users_rule(paper, population_for(paper, options.population)):.2f}",
    )
    by_set = ", ".join(f"{name} {mean:.2f}" for name, mean in means.items())
    print(f"\nGeometric means: {by_set}. Of those: {geometric_mean(means.values()):.2f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the public instances")
    parser.add_argument("--population", type=int, default=2048)
    parser.add_argument("--all", action="store_true", help="take every file of each set")
    for_each_instruction_set(partial(compare, parser.parse_args()))


if __name__ == "__main__":
    main()
