"""The default method, which takes one of two searches by what the instance contains."""

from collections.abc import Sequence

from upms_jax.methods.anneal import ruins_and_recreates
from upms_jax.methods.anneal.population import Population
from upms_jax.methods.protocol import Task


def build(tasks: Sequence[Task], platform: str, devices: int) -> Population:
    if ruins_and_recreates(tasks[0].instance, tasks[0].ticks.objective):
        from upms_jax.methods.anneal.ruin.method import RuinAndRecreate

        return RuinAndRecreate(platform)
    from upms_jax.methods.anneal.exchange.method import StringExchange

    return StringExchange.build(tasks, platform, devices)
