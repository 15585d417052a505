"""Each form that the packed decoder takes, against the paper's words. test_step.py holds it against the plain step."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import upms_jax
from support import oracles
from support.populations import shuffled
from upms_jax.evaluator.packed import tables as packed_tables
from upms_jax.evaluator.packed.decoder import decode
from upms_jax.evaluator.packed.pruning import undominated
from upms_jax.evaluator.packed.tables import CandidateSteps, build_tables
from upms_jax.evaluator.ticks.convert import to_ticks
from upms_jax.evaluator.xla.sets import is_permutation


@cache
def decoder(platform):
    return jax.jit(jax.vmap(partial(decode, platform=platform), (None, 0)))


def tables_of(instance, objective, *rule):
    return jax.tree.map(lambda x: x[0], build_tables([to_ticks(instance, objective)], *rule))


def expected(instance, population, objective, *rule):
    return [oracles.score(instance, oracles.dispatch(instance, c, *rule), objective) for c in population]


def found(ranks):
    return list(zip(ranks.overrun.tolist(), ranks.value.tolist(), strict=True))


@pytest.mark.parametrize(
    ("platform", "objective", "shortest", "options"),
    [
        ("cpu", "makespan", 1, {}),
        ("cpu", "weighted-tardiness", 1, {"families": 3, "due": np.arange(-9, 51), "available_from": np.arange(17)}),
        ("gpu", "weighted-completion", 3000, {"weight": np.arange(60) % 4}),
    ],
)
def test_candidates_in_a_batch_whose_instances_need_different_turns(platform, objective, shortest, options):
    instances = [oracles.tiny(seed, 60, 17, top=4, horizon=9, **options) for seed in (1, 3)]
    instances = [
        one.replace(processing=one.processing * k + shortest) for one, k in zip(instances, (2, 9), strict=True)
    ]
    batch, population = build_tables([to_ticks(one, objective) for one in instances], "processing"), shuffled(4, 60)
    assert isinstance(batch.steps, CandidateSteps)
    assert len(set((batch.steps.groups < 0).sum(axis=1))) == 2
    for i, instance in enumerate(instances):
        ranks = decoder(platform)(jax.tree.map(lambda x, i=i: x[i], batch), population)
        assert found(ranks) == expected(instance, population, objective, "processing")


@given(st.integers(0, 10**6), st.sampled_from([0, 2]))
def test_pruning_keeps_every_machine_that_is_chosen(seed, families):
    instance = oracles.tiny(seed, 5, 4, top=3, families=families)
    instance = instance.replace(processing=instance.processing * 3)
    kept = undominated(to_ticks(instance, "makespan"))
    for chromosome in shuffled(10, 5, seed):
        for k, sequence in enumerate(oracles.dispatch(instance, chromosome, "processing")):
            assert kept[sequence, k].all()


def test_pruning_removes_most_machines_of_the_papers_instances():
    instance = upms_jax.generate(40, 10, seed=0)
    assert undominated(to_ticks(instance, instance.objective)).sum() < instance.eligible.sum() / 2


@pytest.mark.parametrize("options", [{"top": 3, "dated": True, "horizon": 9}, {"top": 20_000_000, "horizon": 3e7}])
def test_a_large_table_is_read_only_where_a_machine_could_win(monkeypatch, options):
    monkeypatch.setattr(packed_tables, "CACHED_BYTES", 0)
    rules = [("processing",), ("completion",), ("sequence", "completion"), ("sequence", "processing")]

    @settings(max_examples=24)
    @given(st.integers(0, 10**6), st.sampled_from(rules))
    def holds(seed, rule):
        instance, population = oracles.tiny(seed, 8, 5, **options), shuffled(3, 8, seed)
        tables = tables_of(instance, "makespan", *rule)
        assert tables.steps.shortest is not None
        assert found(decoder("cpu")(tables, population)) == expected(instance, population, "makespan", *rule)

    holds()


def test_alone_and_under_a_vmap_over_instances():
    instances, population = [oracles.tiny(seed, 8, 5, horizon=30) for seed in range(3)], shuffled(3, 8)
    batch = build_tables([to_ticks(instance, "makespan") for instance in instances], "completion")
    table = [expected(instance, population, "makespan", "completion") for instance in instances]
    one = partial(decode, platform="gpu")
    assert found(jax.vmap(one)(batch, population)) == [table[i][i] for i in range(3)]
    assert jax.vmap(decoder("gpu"), (0, None))(batch, population).value.tolist() == [[v for _, v in r] for r in table]
    assert one(jax.tree.map(lambda x: x[1], batch), population[2]).value.item() == table[1][2][1]


@pytest.mark.parametrize(("jobs", "platform"), [(1, "cpu"), (32, "cpu"), (45, "cpu"), (45, "gpu")])
def test_is_permutation(jobs, platform):
    check = jax.jit(jax.vmap(partial(is_permutation, platform=platform)))

    @given(st.permutations(range(jobs)), st.integers(0, jobs - 1))
    def holds(genes, place):
        rows = np.tile(np.int32(genes), (136, 1))
        rows[:, place] = [*range(-33, 100), 256 + genes[place], 2**31 - 1, -(2**31)]
        assert check(rows).tolist() == (rows[:, place] == genes[place]).tolist()

    holds()


def test_a_64_bit_gene_does_not_wrap_into_range():
    with jax.enable_x64():
        assert not is_permutation(jnp.int64([2**32, 1]), "cpu")
