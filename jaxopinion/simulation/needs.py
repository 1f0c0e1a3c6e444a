"""Whether a policy in a world needs V, found by tracing a run on a graph that has none."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxopinion.mixing.dense import DenseMixing
from jaxopinion.mixing.undefined import NoMixingError, UndefinedMixing
from jaxopinion.model.outcomes import Max
from jaxopinion.model.problem import Terms
from jaxopinion.simulation.by_name import Policy, blaming_users_code
from jaxopinion.simulation.loop import make_planner, set_up
from jaxopinion.simulation.whole_run import play
from jaxopinion.worlds.protocol import World


def needs_v(
    policy: Policy, world: World, size: int, horizon: int, noisy: bool, own_targets: bool
) -> bool:
    def run(agents: Any, ties: Any) -> Any:
        graph = DenseMixing(agents, agents, agents, agents, False, ties, ties)
        terms = Terms(agents if own_targets else 1.0, 1.0, 0.1 if noisy else None, 0.9, (0.1, 1.0))
        terms = terms._replace(outcome=Max())
        stage = set_up(
            lambda shown: make_planner(shown, *policy, terms, horizon),
            world,
            UndefinedMixing.beside(graph, agents, "V does not exist."),
            agents,
            agents,
            jnp.uint32(0),
        )
        return play(*stage, "final")

    shapes = (jax.ShapeDtypeStruct(shape, jnp.float32) for shape in ((size,), (size, size)))
    try:
        with blaming_users_code(*policy, world), jax.enable_x64(False):
            jax.eval_shape(run, *shapes)
    except NoMixingError:
        return True
    return False
