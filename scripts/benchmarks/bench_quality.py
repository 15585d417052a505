"""How good the default method's schedules are, beside reference values and peers.

    python scripts/benchmarks/bench_quality.py SUITE... [--data FOLDER] [--seeds 3] [--only PATTERN] [--every N]
                                               [--whole] [--long 600] [--peers] [--keep FOLDER]

Each run is a whole `upms solve` command with a warm compilation cache, so its time includes starting Python and
reading the file. Where the reference is an optimum, a run stops there, unless `--whole` is given; its bound is then the
one that it had at that moment. Peers run in turn on the same cores, and are charged only from the moment that they have
the instance. Every schedule is scored by the checker.
"""

import argparse
import csv
import json
import math
import tempfile
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from importlib import import_module
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import upms_jax
from commands import header, row, upms
from plants import generate_plant, with_a_year_of_shifts
from upms_jax import Instance
from upms_jax.model.features import features_of
from upms_jax.runtime.limits import usable_cores


class Case(NamedTuple):
    """A file. A generated one has no reference, and may name the only seed to solve it with."""

    path: Path
    reference: float | None = None
    seed: int | None = None


Cases = Callable[[argparse.Namespace, Path], Iterator[Case]]  # from the options and a scratch folder


def listed(folders: str, kinds: tuple[str, ...], starts: tuple[str, ...] = ("",)) -> Cases:
    """The public instances whose reference in values.csv is of one of these kinds."""

    def cases(options: argparse.Namespace, scratch: Path) -> Iterator[Case]:
        for folder in folders.split():
            with open(options.data / folder / "values.csv") as file:
                for entry in csv.DictReader(file):
                    if entry["kind"] in kinds and entry["file"].startswith(starts):
                        yield Case(options.data / folder / entry["file"], float(entry["value"]))

    return cases


def generated(make: Callable[..., Instance], *sizes: tuple[int, ...]) -> Cases:
    """A new instance for each size and seed."""

    def cases(options: argparse.Namespace, scratch: Path) -> Iterator[Case]:
        for size in sizes:
            for seed in range(1, options.seeds + 1):
                path = scratch / f"{'x'.join(map(str, size))}-{seed}.json"
                upms_jax.write(make(*size, seed=seed), path)
                yield Case(path, seed=seed)

    return cases


def plant(*size: int, seed: int) -> Instance:
    return generate_plant(*size, seed=100 + seed)


def plant_by_completion(*size: int, seed: int) -> Instance:
    return plant(*size, seed=seed).replace(objective="weighted-completion")


def plant_with_shifts(*size: int, seed: int) -> Instance:
    return with_a_year_of_shifts(plant(*size, seed=seed), seed)


def plants_300(options: argparse.Namespace, scratch: Path) -> Iterator[Case]:
    """Each is solved with every seed, since its reference takes long."""
    for case in generated(generate_plant, (300, 20, 40))(options, scratch):
        yield Case(case.path)


def semiconductor(options: argparse.Namespace, scratch: Path) -> Iterator[Case]:
    yield Case(options.data / "semiconductor" / "357_15_146_H.json", 7521)


class Suite(NamedTuple):
    cases: Cases
    seconds: Callable[[int], float]  # from jobs x machines
    peers: tuple[str, ...] = ()
    stop_at_reference: bool = False
    otherwise: str = "best"  # the reference of a case that has none: the `best` found, the `bound`, or a `long` run
    least_divisor: float = 1  # of a gap, since some optima are 0


OPTIMAL, BEST_KNOWN, RULES = ("optimal",), ("best known",), ("shifts-", "rules-")
PLANTS = (50, 4, 6), (150, 8, 12), (400, 12, 20)  # jobs, machines and families
SUITES = {
    "paper-family": Suite(listed("paper-family", OPTIMAL + BEST_KNOWN), lambda _: 10, ("routing", "circuits")),
    "vallada-short": Suite(listed("vallada-ruiz", BEST_KNOWN), lambda size: 0.005 * size + 4, ("circuits",)),
    "vallada-long": Suite(listed("vallada-ruiz", BEST_KNOWN), lambda size: 0.025 * size),
    "small": Suite(listed("vallada-ruiz rabadi", OPTIMAL), lambda _: 6, stop_at_reference=True),
    "rabadi": Suite(listed("rabadi", ("best of 2010",)), lambda _: 10, stop_at_reference=True),
    "semiconductor": Suite(semiconductor, lambda _: 30),
    "tardiness": Suite(listed("cicirello pessoa", OPTIMAL), lambda _: 10, stop_at_reference=True, least_divisor=100),
    "rules-small": Suite(listed("plants", OPTIMAL, RULES), lambda _: 7, stop_at_reference=True),
    "rules-large": Suite(listed("plants", ("annealing",), RULES), lambda _: 30),
    "year-of-shifts": Suite(generated(plant_with_shifts, (3000, 20, 40)), lambda _: 30),
    "plants": Suite(generated(plant, *PLANTS), lambda _: 30, ("job_shop",)),
    "plants-300": Suite(plants_300, lambda _: 10, otherwise="long"),
    "plants-completion": Suite(generated(plant_by_completion, *PLANTS), lambda _: 10),
    "large": Suite(generated(upms_jax.generate, (1000, 50)), lambda _: 60, otherwise="bound"),
}
PEER_NAMES = {"routing": "PyVRP", "circuits": "CP-SAT", "job_shop": "PyJobShop"}


def run_suite(name: str, options: argparse.Namespace, scratch: Path) -> None:
    suite, out = SUITES[name], scratch / "result.json"
    peers = suite.peers if options.peers else ()
    gaps: dict[str, list[float]] = {}
    warm = set()
    print(f"\n{name}")
    header("Instance", "Reference", "upms", "Bound", "Most seconds", "Most MB", *(PEER_NAMES[p] for p in peers))
    cases = [case for case in suite.cases(options, scratch) if fnmatch(case.path.stem, options.only)]
    for path, reference, only_seed in cases[:: options.every]:
        instance = upms_jax.read(path)
        seconds = suite.seconds(instance.processing.size)
        if (shape := (instance.processing.shape, instance.objective, features_of(instance))) not in warm:
            warm.add(shape)
            warm_up(instance, seconds)
        values: dict[str, list[float]] = {who: [] for who in ("upms", *peers)}
        runs, bounds = [], []
        for seed in range(1, options.seeds + 1) if only_seed is None else [only_seed]:
            target = ("--target", reference) if suite.stop_at_reference and not options.whole else ()
            runs.append(upms("solve", path, "--time-limit", seconds, "--seed", seed, "--out", out, *target))
            result = upms_jax.read_result(out)
            bounds.append(result.lower_bound or 0)
            values["upms"].append(value_of(instance, result.sequences))
            for peer in peers:
                solve = import_module(f"peers.{peer}").solve
                values[peer].append(
                    value_of(instance, solve(instance, instance.objective, seconds, seed, usable_cores()))
                )
            if options.keep and result.feasible and result.value < (reference or 0):
                keep(options.keep / f"{path.stem}.json", result)
        if reference is None and suite.otherwise == "long":
            reference = upms_jax.solve(instance, time_limit=options.long).value
        elif reference is None:
            reference = max(bounds) if suite.otherwise == "bound" else min(map(min, values.values()))
        for who, numbers in (values | {"bound": bounds}).items():
            percents = [100 * (x - reference) / max(reference, suite.least_divisor) for x in numbers]
            gaps.setdefault(PEER_NAMES.get(who, who), []).extend(percents)
        cells = [", ".join(f"{x:.10g}" for x in numbers) for numbers in values.values()]
        most = f"{max(r.seconds for r in runs):.1f}", f"{max(r.megabytes for r in runs):.0f}"
        row(path.stem, f"{reference:.10g}", cells[0], f"{max(bounds):.10g}", *most, *cells[1:])
    for who, numbers in gaps.items():
        finite = [x for x in numbers if x < math.inf] or [math.nan]
        print(
            f"{who}: mean {fmean(finite):+.3f}%, median {median(finite):+.3f}%, worst {max(finite):+.3f}%; "
            f"of {len(numbers)} runs, {sum(x <= 0 for x in numbers)} at or below the reference "
            f"and {numbers.count(math.inf)} infeasible"
        )


def warm_up(instance: Instance, seconds: float) -> None:
    """Fill the cache for the search and for the bound, as a user's earlier run would have."""
    upms_jax.solve(instance, time_limit=seconds + 60, callback=lambda progress: progress.generation > 0)
    upms_jax.lower_bound(instance, time_limit=seconds)


def value_of(instance: Instance, sequences: list[list[int]] | None) -> float:
    schedule = None if sequences is None else upms_jax.check(instance, sequences)
    return schedule.value if schedule and schedule.feasible else math.inf


def keep(path: Path, result: upms_jax.Result) -> None:
    """A schedule that beats its reference, in the short form that `upms check` reads."""
    if not path.exists() or result.value < json.loads(path.read_text())["value"]:
        path.parent.mkdir(parents=True, exist_ok=True)
        record = {"format": 1, "objective": result.objective, "value": result.value, "sequences": result.sequences}
        path.write_text(json.dumps(record, separators=(",", ":")) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the public instances")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="*", help="instances whose names match, such as 'wt100-*'")
    parser.add_argument("--every", type=int, default=1, help="only every so many instances")
    parser.add_argument(
        "--whole", action="store_true", help="do not stop at an optimum, so that the bound has its time"
    )
    parser.add_argument("--long", type=float, default=600, help="seconds of the reference runs of plants-300")
    parser.add_argument("--peers", action="store_true", help="needs the bench extra")
    parser.add_argument("--keep", type=Path, help="a folder for schedules that beat their reference")
    options = parser.parse_args()
    upms_jax.configure()
    for name in options.suites:
        with tempfile.TemporaryDirectory() as scratch:
            run_suite(name, options, Path(scratch))


if __name__ == "__main__":
    main()
