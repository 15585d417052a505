"""The fast path: the dispatching step, specialised for the paper's three rules and for what `SUPPORT` lists."""

from upms_jax.model.features import Support
from upms_jax.model.objectives import MAKESPAN, TOTAL_MACHINE_TIME, WEIGHTED_COMPLETION, WEIGHTED_TARDINESS

SUPPORT = Support(
    features=frozenset({"horizon", "release", "available_from"}),
    covers=lambda term: term in (TOTAL_MACHINE_TIME, MAKESPAN, WEIGHTED_TARDINESS, WEIGHTED_COMPLETION),
)
