"""How opinions lie among themselves: polarisation, disagreement and clusters."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import FEW_AGENTS, along

# Opinions that lie farther apart than this, with none between them, are in different clusters.
CLUSTER_GAP = 0.01


def _centred(problem: Problem, deviation: Array) -> Array:
    # A common target shifts everyone alike, and adding it would only cost precision.
    opinion = deviation if problem.drift is None else deviation + problem.target
    return opinion - problem.mean(opinion)


def polarization(problem: Problem, deviation: Array) -> Array:
    """Σᵢ (xᵢ − mean x)²."""
    return problem.total(_centred(problem, deviation) ** 2)


def disagreement(problem: Problem, deviation: Array) -> Array:
    """Σ wᵢⱼ (xᵢ − xⱼ)² over the edges, with the raw weights."""
    mixing, x = problem.mixing, _centred(problem, deviation)
    own = along(mixing.degree, x) * x**2
    shared = x * mixing.neighbour_sum(x)
    terms = own - 2 * shared + mixing.neighbour_sum(x**2) if mixing.directed else own - shared
    return jnp.maximum(terms.sum(axis=0), 0)


def clusters(problem: Problem, deviation: Array) -> Array:
    opinion = jax.lax.stop_gradient(deviation + problem.target)
    if len(opinion) <= FEW_AGENTS:
        # Each cluster has one agent with nobody just above it. Equals are ranked by position.
        index, ahead = problem.column(jnp.arange(len(opinion))), opinion[None] - opinion[:, None]
        above = (ahead > 0) | ((ahead == 0) & (index[None] > index[:, None]))
        return (~jnp.any(above & (ahead <= CLUSTER_GAP), axis=1)).sum(axis=0, dtype=jnp.int32)

    def by_bins(values: Array) -> Array:
        # A bin as wide as the gap lies in one cluster, and can join only the next bin.
        bins = round(1 / CLUSTER_GAP) + 1
        bin_of = jnp.clip(values / CLUSTER_GAP, 0, bins - 1).astype(jnp.int32)
        low, high = (
            edge(values, bin_of, bins) for edge in (jax.ops.segment_min, jax.ops.segment_max)
        )
        return (low <= high).sum() - (low[1:] - high[:-1] <= CLUSTER_GAP).sum()

    counts = jax.vmap(by_bins, 1)(opinion.reshape(len(opinion), -1))
    return counts.reshape(opinion.shape[1:]).astype(jnp.int32)
