"""Solve the bundled plant and save its Gantt chart for the README."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import upms_jax

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "gantt.png")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds, compilation included")
    arguments = parser.parse_args()

    upms_jax.configure()
    instance = upms_jax.read(ROOT / "upms_jax" / "examples" / "plant")
    result = upms_jax.solve(instance, time_limit=arguments.time_limit, seed=1)
    figure = Figure(figsize=(12, 1.3 + 0.46 * instance.n_machines), layout="constrained")
    upms_jax.plot_gantt(instance, result, figure.add_subplot())
    figure.savefig(arguments.out, dpi=150)
    print(f"{result.objective} {result.value} ({result.status}); wrote {arguments.out}")


if __name__ == "__main__":
    main()
