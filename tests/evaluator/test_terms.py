"""The table of terms: what its rows declare, and what follows from that."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import upms_jax
from support.oracles import tiny
from upms_jax import InputError
from upms_jax.evaluator.terms import AMOUNTS, amount
from upms_jax.model.objectives import HARD_RULES, TERMS, Scope, Term

EARLINESS = Term("earliness", "earliness", Scope.JOB, ("end", "due"), regular=False, format=2)


@pytest.mark.parametrize("term", [*TERMS.values(), *HARD_RULES], ids=lambda term: term.name)
@given(st.data())
def test_a_term_is_never_negative_and_a_regular_one_never_falls_with_time(term, data):
    values = {name: np.int32(data.draw(st.integers(0, 20))) for name in term.reads}
    delay = data.draw(st.integers(1, 20))
    later = values | {name: values[name] + delay for name in ("start", "end", "completion") if name in values}
    assert amount(term, values.get) >= 0
    assert amount(term, later.get) >= amount(term, values.get) or not term.regular


@pytest.mark.parametrize("method", ["memetic", "ga-dr-c", "ga", "mip"])
@pytest.mark.parametrize("rules", [{}, {"predecessors": {"J2": ["J1"]}}])
def test_a_term_that_can_fall_when_a_job_ends_later_is_refused_by_name(monkeypatch, method, rules):
    monkeypatch.setitem(TERMS, EARLINESS.name, EARLINESS)
    monkeypatch.setitem(AMOUNTS, EARLINESS, lambda end, due: (due - end).clip(0))
    with pytest.raises(InputError, match=r"does not cover earliness\. Its value can fall when a job ends later"):
        upms_jax.solve(tiny(1, dated=True, **rules), method, objective="makespan + earliness")


def test_a_term_with_no_bound_of_its_own_adds_nothing_to_the_bound(monkeypatch):
    monkeypatch.setitem(TERMS, EARLINESS.name, EARLINESS)
    instance = upms_jax.Instance([[4], [5]], due=[20, 20])
    assert upms_jax.lower_bound(instance, "makespan + earliness", time_limit=0) == 9
