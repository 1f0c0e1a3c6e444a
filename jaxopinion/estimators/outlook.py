"""All that an estimator knows of the world, in the form that plans are rehearsed on."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopinion.estimators.filtering.forecast import Unknowns
from jaxopinion.model.problem import Problem
from jaxopinion.model.talk import PAPERS_HABITS


class Outlook(NamedTuple):
    """Hypotheses about the world, as columns."""

    weight: Array
    mean: Unknowns
    # Standard deviations.
    doubt: Unknowns
    # The first deviations, which opinions may fade back to, and the effort given since.
    start: Array
    had: Array


def plain_outlook(
    problem: Problem, deviation: Array, estimate: Array, lower: Array, upper: Array
) -> Outlook:
    """The paper's model, with surveys at face value and h anywhere between its bounds."""
    habits = jnp.array(PAPERS_HABITS, deviation.dtype)
    mean = Unknowns(
        *(part[:, None] for part in (deviation, estimate, problem.mixing.openness, habits))
    )
    doubt = Unknowns(*map(jnp.zeros_like, mean))
    doubt = doubt._replace(susceptibility=(upper - lower)[:, None] / 12**0.5)
    return Outlook(jnp.ones(1, deviation.dtype), mean, doubt, deviation, 0 * deviation)
