"""Whether a policy in a world needs V, found by tracing a run on a graph that has none."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxopinion.mixing.dense import DenseMixing
from jaxopinion.mixing.undefined import NoMixingError, UndefinedMixing
from jaxopinion.model.problem import Problem
from jaxopinion.simulation.by_name import Policy, blaming_users_code
from jaxopinion.simulation.loop import set_up
from jaxopinion.simulation.whole_run import play
from jaxopinion.worlds.protocol import World


def needs_v(policy: Policy, world: World, problem: Problem, size: int) -> bool:
    """`problem` is that of one run."""

    def run(agents: Any, ties: Any) -> Any:
        graph = DenseMixing(agents, agents, agents, agents, False, ties, ties)
        without = UndefinedMixing.beside(graph, agents, "V does not exist.")
        return play(
            *set_up(problem, policy, world, without, agents, agents, jnp.uint32(0)), "final"
        )

    shapes = (jax.ShapeDtypeStruct(shape, jnp.float32) for shape in ((size,), (size, size)))
    try:
        with blaming_users_code(*policy, world, problem.outcome), jax.enable_x64(False):
            jax.eval_shape(run, *shapes)
    except NoMixingError:
        return True
    return False
