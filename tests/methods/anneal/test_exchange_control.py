import jax
import jax.numpy as jnp
import numpy as np

from plants import generate_dated_vallada, generate_plant
from support.oracles import tiny
from upms_jax import Instance
from upms_jax.evaluator.terms import Rank
from upms_jax.evaluator.ticks.ticks import to_ticks
from upms_jax.methods.anneal import exchange
from upms_jax.methods.anneal.exchange import control
from upms_jax.methods.anneal.exchange.costs import RULES
from upms_jax.methods.anneal.exchange.method import StringExchange
from upms_jax.methods.anneal.exchange.solution import untimed
from upms_jax.methods.anneal.exchange.tables import build_tables
from upms_jax.methods.anneal.population import Island
from upms_jax.methods.annealing import COOLING, ONE
from upms_jax.methods.draws import CERTAIN
from upms_jax.methods.protocol import IslandParameters, repeated

TABLES = jax.tree.map(lambda x: x[0], build_tables(to_ticks(tiny(1, 6, 3, dated=True), "weighted-tardiness")))
MEMBER = control.first_member(np.zeros((3, 16), np.uint16))._replace(rank=Rank(*np.int32([0, 5, 0])))
GENERATIONS = np.arange(1, 10_001)


def controls_of(annealing_generations):
    return control.schedule_controls(60, annealing_generations, 16, GENERATIONS, GENERATIONS / GENERATIONS[-1])


def test_members_breed_once_they_have_annealed_and_are_selected_only_if_they_will_not():
    short, long = controls_of(400), controls_of(np.inf)
    assert (short[:, control.BREEDING] == (GENERATIONS > 400)).all()
    assert not short[400:, COOLING].any()
    assert not short[:, control.SELECTION_RATE].any()
    assert not long[:, control.BREEDING].any()
    assert long[:, control.SELECTION_RATE].all()


def test_plants_with_setups_on_many_machines_only_anneal():
    assert not exchange.breeds(generate_plant(300, 20, 40, seed=1))
    assert exchange.breeds(generate_plant(60, 1, 6, seed=1))
    assert exchange.breeds(Instance(np.ones((100, 20))))


def test_the_makespan_counts_only_at_the_end_or_once_no_job_is_late():
    def weight(generation, value):
        best = Rank(*jnp.int32([0, value, 0]))
        return control.cost_weights(TABLES, MEMBER, best, controls_of(60)[generation]).terms["makespan"]

    assert weight(9000, 5) == 0
    assert weight(9900, 5) == weight(9000, 0) > 0


def test_work_costs_more_the_later_jobs_are_but_never_holds_a_typical_move_back():
    """Where setups dwarf the steps of a good schedule, a cost for each such step would freeze the search."""
    instance = generate_dated_vallada(60, 12, 99, seed=1)
    tables = jax.tree.map(lambda x: x[0], build_tables(to_ticks(instance, "weighted-tardiness")))
    controls = controls_of(np.inf)[0]
    few, some, most = (
        control.cost_weights(tables, MEMBER, Rank(*jnp.int32([0, value, 0])), controls).work for value in (1, 99, 10**8)
    )
    assert 0 < few < some < most
    assert most * to_ticks(instance, "weighted-tardiness").setup.mean() < 2 * control.temperature_of(MEMBER, controls)


def test_only_the_broken_rules_penalty_rises_and_the_temperature_is_steered():
    reached = untimed(TABLES, MEMBER.jobs)._replace(broken=jnp.int32([0, 1 << RULES.index("pinned"), 0]))
    for worse, warmer in (0, True), (ONE, False):
        adapted = jax.jit(control.adapt)(TABLES, MEMBER, reached, jnp.int32(worse), controls_of(np.inf)[5000])
        assert (adapted.penalties > MEMBER.penalties).tolist() == [rule == "pinned" for rule in RULES]
        assert (adapted.base_temperature > MEMBER.base_temperature) == warmer


def test_members_that_do_worse_give_way_to_the_immigrant():
    members = jax.tree.map(jnp.asarray, repeated(MEMBER, 4)._replace(level=np.float32([7, 3, 9, 0])))
    island, method = Island(members, MEMBER.jobs, None), StringExchange("cpu")
    parameters = IslandParameters(np.uint32(1), np.int32(3), None, None, ())
    assert method.emigrant(island)[1] == 3
    for rate, levels in (CERTAIN, [5, 3, 5, 0]), (0, [7, 3, 9, 0]):
        controls = jnp.zeros(control.SELECTION_RATE + 1, jnp.int32).at[-1].set(rate)
        after = method.migrate(TABLES, parameters, island, (MEMBER.jobs + 1, np.float32(5)), jnp.int32(16), controls)
        assert after.members.level.tolist() == levels
        assert after.members.jobs[:, 0, 0].tolist() == [level == 5 for level in levels]
