"""A policy that produces an informative log."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import Controller, View


@dataclass(frozen=True)
class Probe(Controller):
    """Pushes the agents in turn, as few at a time as lets the horizon reach them all.

    One push at a time shows who follows whom. It needs no knowledge of the graph, and spends the
    budget evenly. Learning the graph takes about 2n rounds.
    """

    handles_blocks = True

    def step(self, state: Any, view: View) -> tuple[Any, Array]:
        problem = view.problem
        agents = problem.per_run(problem.agents)
        turns = jnp.minimum(agents, problem.horizon)
        index = problem.column(problem.rank.astype(agents.dtype))
        chosen = problem.mask((index % turns == view.round % turns).astype(agents.dtype))
        each = view.budget_left / view.rounds_left / problem.rules.cost(chosen).sum(axis=0)
        return state, chosen * jnp.minimum(each, problem.max_rate / view.belief.upper)
