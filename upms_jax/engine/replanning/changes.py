"""What replanning has changed, in a planner's words."""

import math
from collections.abc import Iterator

from upms_jax.checker.plan import NamedPlan
from upms_jax.model.errors import printable
from upms_jax.model.instance import Instance
from upms_jax.model.schedule import Schedule
from upms_jax.model.wording import duration, moment, some


def changes(instance: Instance, old: NamedPlan, new: Schedule) -> Iterator[str]:
    """A sentence that counts the jobs by what became of them, and one that names those of each kind."""
    assert new.replan is not None
    kept = set(new.replan.kept)
    was_on = {job: machine for machine, jobs in old.sequences.items() for job in jobs}
    added = []
    switched = []
    shifted = []
    rows = sorted((row for row in new.rows if row.job not in kept), key=lambda row: row.start)
    for row in rows:
        was = old.times.get(row.job, (None, None, None))[1]
        if row.job not in was_on or was is None:
            added.append(f"{row.job} on {row.machine} at {moment(instance, row.start)}")
        elif was_on[row.job] != row.machine:
            switched.append(f"{row.job} from {was_on[row.job]} to {row.machine}")
        elif not math.isclose(was, row.start, rel_tol=1e-12):
            text = f"{row.job} {duration(instance, abs(row.start - was))} {'later' if row.start > was else 'earlier'}"
            shifted.append((abs(row.start - was), text))
    moved = len(switched) + len(shifted)
    known = set(instance.jobs)
    dropped = [job for job in was_on if job not in known]
    yield (
        f"Replanned from {moment(instance, new.replan.now)}: {len(kept):,} kept, {moved:,} moved, "
        f"{len(rows) - moved - len(added):,} unchanged, {len(added):,} new, {len(dropped):,} dropped."
    )
    kinds = {
        "Moved to another machine": switched,
        "Moved in time": [text for _, text in sorted(shifted, key=lambda shift: -shift[0])],
        "New": added,
        "Dropped": dropped,
    }
    yield from (f"{kind}: {printable(some(items))}." for kind, items in kinds.items() if items)
