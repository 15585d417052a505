"""How close the lower bound comes, and how soon mip proves small plants optimal.

    cicirello, pessoa  the bound of a 10 s run against the optimum: (optimum - bound) / max(optimum, 100)
    plants             the same for plants with rules, against the optimum or the best known value
    completion         weighted completion time of generated plants, against the value of the same 30 s run
    bundled            the example plant, with default settings
    mip                seconds to prove generated plants optimal

With --alone there is no search. The bound gets the CPU time that such a run would give it.
"""

import argparse
import csv
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import upms_jax
from commands import header, row
from plants import generate_plant
from upms_jax import Instance, examples
from upms_jax.bounds import DEFAULT_STEPS, Budget, prove
from upms_jax.engine.search.bound_worker import SHARE_BEFORE_BEAM

SECONDS = {"cicirello": 10, "pessoa": 10, "plants": 10, "completion": 30, "bundled": None}
COMPLETION_SIZES = [(50, 4, 6), (150, 8, 12), (400, 12, 20)]  # jobs, machines and families
MIP_SIZES = [(8, 2, 3), (12, 3, 4), (14, 3, 4), (16, 4, 5)]
MIP_OBJECTIVES = ["weighted-tardiness", "weighted-completion", "late-jobs + 0.01*makespan"]
MIP_SECONDS = 30


def cases(suite: str, data: Path, seeds: int) -> Iterator[tuple[str, Instance, float | None]]:
    """Names, instances, and reference values where there are any."""
    if suite == "bundled":
        yield "plant", upms_jax.read(Path(examples.__file__).parent / "plant"), None
    elif suite == "completion":
        for size in COMPLETION_SIZES:
            for seed in range(1, seeds + 1):
                plant = generate_plant(*size, seed=100 + seed).replace(objective="weighted-completion")
                yield f"{size[0]}x{size[1]}-{seed}", plant, None
    else:
        with open(data / suite / "values.csv") as file:
            for entry in csv.DictReader(file):
                yield Path(entry["file"]).stem, upms_jax.read(data / suite / entry["file"]), float(entry["value"])


def measure_bounds(suite: str, options: argparse.Namespace) -> None:
    header(suite, "Reference", "Bound", "Gap", "Seconds")
    chosen = [case for case in cases(suite, options.data, options.seeds) if Path(case[0]).match(options.only)]
    gaps, seconds = [], SECONDS[suite]
    for name, instance, reference in chosen[:: options.every]:
        began = time.monotonic()
        if options.alone and seconds and reference is not None:
            bound = prove(instance, None, steps=DEFAULT_STEPS, budget=Budget(seconds=SHARE_BEFORE_BEAM * seconds)).value
        else:
            result = upms_jax.solve(instance, time_limit=seconds)
            bound, reference = result.lower_bound, result.value if reference is None else reference
        assert bound is not None
        assert bound <= reference, f"The bound of {name} is above a feasible value."
        gaps.append((reference - bound) / max(reference, 100))
        row(name, f"{reference:.10g}", f"{bound:.10g}", f"{gaps[-1]:.2%}", f"{time.monotonic() - began:.1f}")
    if gaps:
        within = sum(gap <= 0.05 for gap in gaps)
        print(f"\nMedian gap {statistics.median(gaps):.2%}; {within} of {len(gaps)} within 5%.")


def measure_mip(options: argparse.Namespace) -> None:
    header("Jobs x machines", "Objective", "Proven", "Longest, seconds")
    for size in (size for size in MIP_SIZES if Path(f"{size[0]}x{size[1]}").match(options.only)):
        for objective in MIP_OBJECTIVES:
            plants = [generate_plant(*size, seed=100 + seed) for seed in range(1, options.seeds + 1)]
            runs = [upms_jax.solve(plant, "mip", objective=objective, time_limit=MIP_SECONDS) for plant in plants]
            proven = f"{sum(run.status == 'optimal' for run in runs)} of {len(runs)}"
            row(f"{size[0]} x {size[1]}", objective, proven, f"{max(run.search_seconds for run in runs):.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="+", choices=[*SECONDS, "mip"])
    parser.add_argument("--data", type=Path, default=Path("data"), help="the public instances")
    parser.add_argument("--seeds", type=int, default=3, help="generated plants of each size")
    parser.add_argument("--only", default="*", help="instances whose names match, such as '400x*'")
    parser.add_argument("--every", type=int, default=1, help="only every so many instances")
    parser.add_argument("--alone", action="store_true", help="no search, where a reference value is known")
    options = parser.parse_args()
    upms_jax.configure()
    for suite in options.suites:
        if suite == "mip":
            measure_mip(options)
        else:
            measure_bounds(suite, options)


if __name__ == "__main__":
    main()
