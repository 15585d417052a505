"""The table of terms and hard rules, and objectives as weighted sums of terms.

A row says what a term is made of. Its value is computed in two places: in `checker/check.py` and, for every search on
the device, in `evaluator/terms.py`. What a search supports follows from the properties here, and not from a list.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum

from upms_jax.model.errors import InputError, quoted, require_choice
from upms_jax.model.fields import FIELDS, Field, Kind
from upms_jax.model.limits import MAX_TERM_WEIGHT


class Scope(Enum):
    """What a term has one amount for."""

    JOB = "job"
    CHANGEOVER = "changeover"
    MACHINE = "machine"


# What a term can read of a schedule, in each scope. Anything else that it reads is a table of the instance.
OUTCOMES = {Scope.JOB: ("start", "end"), Scope.CHANGEOVER: ("setup_time", "forbidden"), Scope.MACHINE: ("completion",)}


@dataclass(frozen=True)
class Term:
    """One measure of a schedule, or of how far it breaks a hard rule. It is never negative, and lower is better.

    Attributes:
        name: What users write.
        label: The same in a planner's words.
        scope: Whether each job, each changeover or each machine has an amount.
        reads: What that amount is made of: the `OUTCOMES` of its scope, and tables of the instance.
        regular: True if the term never falls when a job ends later. Every search starts each job as early as it can,
            which loses no optimum only under a regular objective. So the searches refuse any other term.
        unit: What the amount measures, or None if it is a count.
        summed: True if the term is the sum of the amounts, and False if it is their maximum.
        weighted: True if each job's amount is multiplied by its weight. Only a sum can be weighted.
        format: The first version of the files that can name it.
    """

    name: str
    label: str
    scope: Scope
    reads: tuple[str, ...]
    regular: bool
    unit: Kind | None = Kind.DURATION
    summed: bool = True
    weighted: bool = False
    format: int = 1

    @property
    def fields(self) -> list[Field]:
        """The fields of the instance that it reads."""
        names = (*self.reads, "weight") if self.weighted else self.reads
        return [FIELDS[name] for name in names if name in FIELDS]

    @property
    def due(self) -> bool:
        """True if it reads due dates."""
        return "due" in self.reads

    @property
    def time(self) -> bool:
        """True if its value is a time."""
        return self.unit is Kind.DURATION


TOTAL_MACHINE_TIME = Term("total-machine-time", "total machine time", Scope.MACHINE, ("completion",), regular=True)
MAKESPAN = Term("makespan", "makespan", Scope.MACHINE, ("completion",), regular=True, summed=False)
WEIGHTED_TARDINESS = Term(
    "weighted-tardiness", "weighted tardiness", Scope.JOB, ("end", "due"), regular=True, weighted=True
)
WEIGHTED_COMPLETION = Term(
    "weighted-completion", "weighted completion time", Scope.JOB, ("end",), regular=True, weighted=True
)
TOTAL_SETUP_TIME = Term(
    "total-setup-time", "total setup time", Scope.CHANGEOVER, ("setup_time",), regular=True, format=2
)
LATE_JOBS = Term(
    "late-jobs", "weighted late jobs", Scope.JOB, ("end", "due"), regular=True, unit=None, weighted=True, format=2
)
MAX_TARDINESS = Term(
    "max-tardiness", "greatest lateness", Scope.JOB, ("end", "due"), regular=True, summed=False, format=2
)
TOTAL_COST = Term("total-cost", "total cost", Scope.JOB, ("cost",), regular=True, unit=Kind.MONEY, format=3)
TERMS = {
    term.name: term
    for term in (
        TOTAL_MACHINE_TIME,
        MAKESPAN,
        WEIGHTED_TARDINESS,
        WEIGHTED_COMPLETION,
        TOTAL_SETUP_TIME,
        LATE_JOBS,
        MAX_TARDINESS,
        TOTAL_COST,
    )
}

# A schedule's overrun is the sum of these. It is feasible if that is 0.
HORIZON = Term("horizon", "time past the horizon", Scope.MACHINE, ("completion", "horizon"), regular=True)
LATEST_END = Term("latest_end", "time past latest ends", Scope.JOB, ("end", "latest_end"), regular=True)
PINNED = Term("pinned", "time past pinned starts", Scope.JOB, ("start", "pinned_start"), regular=True)
FORBIDDEN = Term("forbidden", "forbidden changeovers", Scope.CHANGEOVER, ("forbidden",), regular=True, unit=None)
HARD_RULES = (HORIZON, LATEST_END, PINNED, FORBIDDEN)

_SUM_EXAMPLE = 'Write a sum as in "weighted-tardiness + 0.5*total-setup-time".'
_WEIGHT = re.compile(r"(\d{1,30}\.?\d{0,30}|\.\d{1,30})(e-?\d{1,2})?", re.ASCII)


@dataclass(frozen=True)
class Objective:
    """A sum of terms, each with a weight above 0. `objective[term]` is the weight, or 0 if the term is absent."""

    weights: tuple[tuple[Term, Decimal], ...]

    def __getitem__(self, term: Term) -> Decimal:
        return dict(self.weights).get(term, Decimal(0))

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(term for term, _ in self.weights)

    @property
    def fields(self) -> list[Field]:
        """The fields of the instance that its terms read."""
        return list(dict.fromkeys(field for term in self.terms for field in term.fields))

    @property
    def text(self) -> str:
        """The form that flags, files and results hold."""
        return " + ".join(term.name if weight == 1 else f"{weight:f}*{term.name}" for term, weight in self.weights)

    @property
    def ties_by_makespan(self) -> bool:
        """Whether the lower makespan wins among equal values. Terms of lateness alone leave many schedules tied."""
        return all(term.due for term in self.terms)


def parse_objective(objective: str | Objective) -> Objective:
    """The objective that a name or a sum such as `a + 2*b` stands for. An `Objective` is returned as it is."""
    if isinstance(objective, Objective):
        return objective
    if not isinstance(objective, str):
        require_choice("objective", objective, tuple(TERMS))
    weights: dict[Term, Decimal] = {}
    for part in objective.lower().split("+"):
        term, weight = _weighted_term(objective, part)
        if term in weights:
            raise InputError(f"The objective {quoted(objective)} has {term.name} twice. Give it once, with one weight.")
        weights[term] = weight
    if not any(weights.values()):
        raise InputError(f"The objective {quoted(objective)} is always 0. Give a term a weight above 0.")
    return Objective(tuple((term, weight) for term, weight in weights.items() if weight))


def names_function(text: str) -> bool:
    """Whether an objective's text stands for a user's function, as `module:function`, which only a run can score."""
    return ":" in text


def objective_format(text: str) -> int:
    """The first version of the files that can hold this objective. Format 1 holds one term, with no weight."""
    if text in TERMS:
        return TERMS[text].format
    terms = () if names_function(text) else parse_objective(text).terms
    return max([2, *(term.format for term in terms)])


def require_fields(objective: Objective, is_given: Callable[[str], bool]) -> None:
    """Refuse a term that means nothing without a field that is not given."""
    for term in objective.terms:
        for field in term.fields:
            if field.needed_as and not is_given(field.name):
                raise InputError(f"{term.name} needs {field.needed_as}. Add them, or choose another objective.")


def _weighted_term(text: str, part: str) -> tuple[Term, Decimal]:
    factors = [factor.strip() for factor in part.split("*")]
    name, *weights = sorted(factors, key=lambda factor: not factor[:1].isalpha())
    if re.search(r"(^|\*|\s)-", part.strip()):
        raise InputError(f"The objective {quoted(text)} has a minus sign. Terms can only be added. {_SUM_EXAMPLE}")
    if len(weights) > 1 or not name[:1].isalpha() or not all(map(_WEIGHT.fullmatch, weights)):
        raise InputError(f"The objective {quoted(text)} cannot be read at {quoted(part.strip())}. {_SUM_EXAMPLE}")
    name = re.sub(r"[\s_-]+", "-", name)
    require_choice("objective", name, tuple(TERMS))
    weight = Decimal(weights[0] if weights else 1).normalize()
    if weight > MAX_TERM_WEIGHT or weight != round(weight, 9):
        raise InputError(
            f"The objective {quoted(text)} has the weight {weights[0]}. "
            f"Give one of at most {MAX_TERM_WEIGHT:,}, with at most 9 decimals."
        )
    return TERMS[name], weight
