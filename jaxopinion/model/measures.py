"""How opinions lie among themselves: polarisation, disagreement and clusters."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import FEW_AGENTS, beside

# Opinions that lie farther apart than this, with none between them, are in different clusters.
CLUSTER_GAP = 0.01


def mean_of(problem: Problem, values: Array) -> Array:
    """Over the agents who count."""
    counted = problem.counted(values)
    return values.mean(axis=0) if counted is None else (values * counted).sum(0) / counted.sum(0)


def _centred(problem: Problem, deviation: Array) -> Array:
    """Zero for those who do not count."""
    # A common target shifts everyone alike, and adding it would only cost precision.
    opinion = deviation if problem.drift is None else deviation + beside(problem.target, deviation)
    centred, counted = opinion - mean_of(problem, opinion), problem.counted(opinion)
    return centred if counted is None else centred * counted


def polarization(problem: Problem, deviation: Array) -> Array:
    """Σᵢ (xᵢ − mean x)²."""
    return (_centred(problem, deviation) ** 2).sum(axis=0)


def disagreement(problem: Problem, deviation: Array) -> Array:
    """Σ wᵢⱼ (xᵢ − xⱼ)² over the edges, with the raw weights. An undirected edge counts once."""
    mixing, x, counted = problem.mixing, _centred(problem, deviation), problem.counted(deviation)
    if counted is None:
        degree, counted = beside(mixing.degree, x), jnp.ones(())
    else:
        degree = mixing.neighbour_sum(jnp.broadcast_to(counted, x.shape))
    terms = degree * x**2 - 2 * x * mixing.neighbour_sum(x) + counted * mixing.neighbour_sum(x**2)
    return jnp.maximum(terms.sum(axis=0), 0) / (1 if mixing.directed else 2)


def clusters(problem: Problem, deviation: Array) -> Array:
    opinion = jax.lax.stop_gradient(deviation + problem.target)
    if problem.zealots is not None:
        # They join the highest of the others.
        opinion = jnp.where(problem.column(problem.zealots), problem.mask(opinion).max(0), opinion)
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
