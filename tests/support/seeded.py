"""Seeded runs of every method and objective, and what is kept of them in `samples/histories.json`."""

import json

import upms_jax
from plants import generate_job_shop, generate_plant, with_moulds, with_weekly_shifts
from support.oracles import tiny
from support.paths import SAMPLES
from support.plant_oracles import tiny_plant

OBJECTIVES = ("total-machine-time", "makespan", "weighted-tardiness", "weighted-completion")
INSTANCES = {
    "paper": lambda: upms_jax.generate(30, 4, seed=1),
    "dated": lambda: tiny(4, 14, 3, dated=True, decimals=1, horizon=150),
    "plant": lambda: generate_plant(90, 2, 6, seed=2).replace(horizon=9000),
    "wide": lambda: upms_jax.generate(300, 34, seed=3),
    "rounded": lambda: tiny(5, 14, 3, top=3_000_000, dated=True, decimals=2, horizon=25_000_000),
    "small": lambda: tiny(2, 6, 2, dated=True),
    "shifts": lambda: with_weekly_shifts(generate_plant(40, 3, 6, seed=3), seed=3),
    "moulds": lambda: with_weekly_shifts(with_moulds(generate_plant(40, 5, 8, seed=4)), seed=4),
    "job-shop": lambda: generate_job_shop(8, 5, 6, seed=5),
    "every-rule": lambda: tiny_plant(7, 14, 3, horizon=120),
    "heavy": lambda: tiny(7, 14, 3, top=2_000_000, dated=True),
}
SETTINGS = {
    "ga-dr-p": {"generations": 30},
    "ga-dr-c": {"generations": 30, "islands": 2, "migration_interval": 7, "elites": 3},
    "ga-dr-s": {"generations": 30, "roulette": "inverse"},
    "memetic": {"generations": 20},
    "mip": {},
}
PAPER_METHODS = ("ga-dr-p", "ga-dr-c", "ga-dr-s")
CASES = [
    *(f"{method} {objective} dated" for method in PAPER_METHODS for objective in OBJECTIVES),
    *(f"{method} total-machine-time paper" for method in PAPER_METHODS),
    "ga-dr-p makespan wide",
    "ga-dr-c weighted-tardiness plant",
    "ga-dr-c weighted-tardiness rounded",
    "ga-dr-c weighted-tardiness shifts",
    "ga-dr-p weighted-tardiness+2*total-setup-time moulds",
    "ga-dr-c makespan job-shop",
    "ga-dr-s late-jobs+max-tardiness every-rule",
    "ga-dr-c weighted-completion heavy",
    "memetic total-machine-time paper",
    "memetic makespan paper",
    "memetic makespan dated",
    "memetic weighted-tardiness plant",
    "memetic weighted-completion dated",
    "memetic weighted-tardiness shifts",
    "memetic weighted-tardiness+2*total-setup-time moulds",
    "memetic makespan job-shop",
    "mip total-machine-time small",
    "mip makespan small",
]


def run(case, **more):
    method, objective, name = case.split()
    return upms_jax.solve(INSTANCES[name](), method, objective=objective, seed=7, **SETTINGS[method] | more)


def kept(result):
    history = [list(point) for point in result.history]
    # HiGHS may return another of several optimal schedules.
    return {"history": history} | ({} if result.method == "mip" else {"sequences": result.sequences})


if __name__ == "__main__":
    upms_jax.configure()
    lines = [f"{json.dumps(case)}: {json.dumps(kept(run(case)), separators=(',', ':'))}" for case in CASES]
    (SAMPLES / "histories.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
