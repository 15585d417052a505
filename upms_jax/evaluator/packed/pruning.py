"""Which machines the `processing` rule can never choose, whatever the order of the jobs."""

import numpy as np
from jaxtyping import Bool

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.ticks.ticks import Ticks


def undominated(ticks: Ticks) -> Bool[np.ndarray, "job machine"]:
    """The machines that the `processing` rule can ever choose for each job.

    A machine whose best case is worse than another's worst case never wins. Ruling it out also rules
    the job out as a predecessor there, which narrows the other jobs' cases, so this is repeated.
    """
    kept = ticks.eligible
    while True:
        best = np.where(kept, ticks.initial_setup, NEVER)
        worst = np.where(kept, ticks.initial_setup, NEVER)
        for k in range(kept.shape[1]):
            jobs = np.flatnonzero(kept[:, k])
            classes, column = np.unique(ticks.setup_class[jobs], return_inverse=True)
            setups = ticks.setup_on(k)[np.ix_(classes, classes)]
            if ticks.by_job:
                np.fill_diagonal(setups, ticks.initial_setup[jobs, k])
            best[jobs, k] = np.minimum(best[jobs, k], setups.min(axis=0, initial=NEVER)[column])
            worst[jobs, k] = np.maximum(worst[jobs, k], setups.max(axis=0, initial=0)[column])
        narrowed = kept & (best + ticks.processing <= (worst + ticks.processing).min(axis=1, keepdims=True))
        if np.array_equal(narrowed, kept):
            return kept
        kept = narrowed
