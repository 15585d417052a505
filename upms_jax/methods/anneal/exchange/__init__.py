"""The search for every objective and rule that ruin and recreate lacks: exchanges of strings of jobs. No JAX here."""

from upms_jax.model.instance import Instance

GENERATIONS_A_SECOND = 3500  # of one member on one CPU core, roughly
LONGEST_ANNEALING = 2**16  # generations. Where it takes more, no run is long enough to breed, and that is not compiled.


def annealing_generations(instance: Instance) -> float:
    """After so many, breeding gains more. Setups hold jobs on their machines, so with them cooling must be slow."""
    setups = instance.setup is not None or instance.family_setup is not None
    return instance.n_jobs**4 * (instance.n_machines**3 if setups else 1) / 2**17


def breeds(instance: Instance) -> bool:
    return annealing_generations(instance) < LONGEST_ANNEALING


def seconds_to_converge(instance: Instance) -> float:
    """Roughly the time that one member can put to good use on one CPU core."""
    generations = min(annealing_generations(instance), instance.n_jobs**2) + 0.7 * instance.n_jobs**2
    return generations / GENERATIONS_A_SECOND
