"""The JSON format of the semiconductor workshop instances."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from upms_jax.formats.json.keys import as_whole, require_known_keys, tidy_key, tidy_keys
from upms_jax.model.arguments.labels import Axis
from upms_jax.model.arguments.tables import as_names, as_table
from upms_jax.model.errors import InputError, quoted
from upms_jax.model.limits import require_size

KEYS = ("n", "m", "horizon", "capable", "duration", "release", "setup")


def is_semiconductor(document: dict[str, Any]) -> bool:
    keys = set(map(tidy_key, document))
    return "processing" not in keys and ("capable" in keys or {"n", "m", "duration"} <= keys)


def parse_semiconductor(document: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Instance` that a parsed file holds."""
    document = tidy_keys(document, KEYS)
    require_known_keys(document, KEYS)
    for key in KEYS:
        if key != "horizon" and document.get(key) is None:
            raise InputError(f"{key} is missing. A semiconductor file has the keys {', '.join(KEYS)}.")
    document |= {key: as_whole(document[key]) for key in ("n", "m", "capable")}
    for key in ("n", "m"):
        if type(document[key]) is not int:
            raise InputError(f"{key}: {quoted(document[key])} is not a count. Enter a whole number.")
    n, m = document["n"], document["m"]
    require_size(n, m, m * n * n)
    job, machine = Axis("job", as_names("n", None, n, "J")), Axis("machine", as_names("m", None, m, "M"))
    duration = as_table("duration", document["duration"], job, machine)
    setup = as_table("setup", document["setup"], Axis("from job", job.names), Axis("to job", job.names), machine)
    return {
        "processing": np.where(_eligible(document["capable"], n, m), duration, np.nan),
        "setup": setup.transpose(2, 0, 1),
        "release": document["release"],
        "horizon": document.get("horizon"),
        "objective": "makespan",
    }


def _eligible(capable: Any, n: int, m: int) -> NDArray[np.bool_]:
    if not isinstance(capable, list) or len(capable) != n:
        raise InputError(f"capable: expected a list of {n}. Give a list of machines for each job.")
    eligible = np.zeros((n, m), bool)
    for j, listed in enumerate(capable):
        if not (isinstance(listed, list) and listed and all(type(k) is int and 0 <= k < m for k in listed)):
            raise InputError(
                f'capable[{j}] (job "J{j + 1}"): found {quoted(listed)}. '
                f"List at least one machine, by its number from 0 to {m - 1}."
            )
        eligible[j, listed] = True
    return eligible
