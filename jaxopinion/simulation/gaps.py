"""What the planner makes of a survey, in which some may not have answered.

Simulated campaigns and `advise` both go through here.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import View
from jaxopinion.estimators.protocol import Transition
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import dynamics, steps
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import divide


def infer_shift(problem: Problem, before: Array, after: Array) -> Array:
    return problem.mixing.unmix(after if problem.drift is None else after - problem.drift) - before


def complete_equations(mixing: Mixing, before_seen: Array, after_seen: Array) -> Array:
    """Whose shift rests on observations alone: their own two, and their neighbours' later ones."""
    unheard = mixing.neighbour_sum((~after_seen).astype(mixing.degree.dtype))
    return before_seen & after_seen & (unheard == 0)


def fill_first(problem: Problem, reported: Array, answered: Array) -> Array:
    """In the first survey, those who gave no answer start at the mean of the others."""
    given = jnp.where(answered, reported + problem.target, 0)
    mean = divide(given.sum(axis=0), answered.sum(axis=0).astype(given.dtype), 0.5)
    return jnp.where(answered, reported, mean - problem.target)


def transition(
    view: View, effort: Array, reported: Array, before_seen: Any, after_seen: Array
) -> Transition:
    """The model predicts each missing answer, and nothing is learned from an equation with one."""
    problem = view.problem
    pushed = view.deviation + steps.shift_of(view.belief.estimate * effort, view.deviation)
    predicted = dynamics.settle(problem, pushed) if problem.mixing.exists else pushed
    after = jnp.where(after_seen, reported, predicted)
    evidence = complete_equations(problem.mixing, before_seen, after_seen)
    shift = jnp.where(evidence, infer_shift(problem, view.deviation, after), 0)
    return Transition(view.deviation, effort, after, shift, evidence)
