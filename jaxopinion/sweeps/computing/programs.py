"""What a sweep compiles: `play` over blocks of runs."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.mixing.dense import inverse_by_elimination
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import with_numbers
from jaxopinion.simulation.by_name import Policy, parts_of
from jaxopinion.simulation.loop import Planner, set_up
from jaxopinion.simulation.whole_run import play_to_end
from jaxopinion.sweeps.computing.blocks import Shape
from jaxopinion.sweeps.computing.instances import Agents
from jaxopinion.sweeps.computing.one_kernel import as_one_kernel
from jaxopinion.sweeps.storage.columns import LISTS
from jaxopinion.worlds.any_of import with_own_numbers
from jaxopinion.worlds.protocol import World
from jaxopinion.worlds.reality import Reality

# Arrays by the name of their field in a Run, with a block's columns last.
Measures = dict[str, Array]


class Recipe(NamedTuple):
    """All that is static about a program, besides the structure of its inputs."""

    shape: Shape
    record: str
    size: int
    dense: bool
    # Whether all seeds have one V, so that the columns of a block may differ in their agents.
    shares_mixing: bool
    measures: tuple[str, ...]
    visits_ties: bool
    # Whether a block's lanes are seeds that lie side by side as columns, on a `SlotTable`.
    in_columns: bool = False


class Numbers(NamedTuple):
    """A value for each column of a block, on the unit scale."""

    # By name. The noise is None if no setting of the group has any.
    terms: dict[str, Any]
    # The settings of the controller and the estimator, by name.
    policy: dict[str, Any]
    world: dict[str, Any]


class Block(NamedTuple):
    """The fields that `stepping` marks have a leading axis, with an entry for each block."""

    mixing: Any
    # Per-agent targets, if there are any.
    target: Any
    agents: Any
    numbers: Any


class Inputs(NamedTuple):
    policy: Policy
    world: World
    # The negative ties, where the world and the network have them.
    distrust: Any
    # Without the terms that are among the columns' numbers.
    problem: Problem
    # The agents' places among their names. None if they stand in that order.
    rank: Any
    blocks: Block
    # How many steps to compute. The rest are padding.
    count_: Any
    # The outcomes to record, by their columns.
    recorded: Any = None

    @property
    def parts(self) -> list[Any]:
        return [*self.policy, self.world, self.problem.outcome, *(self.recorded or {}).values()]


def stepping(recipe: Recipe) -> Block:
    shared = recipe.shares_mixing
    return Block(recipe.dense and not shared, not shared, True, shared)


def set_up_run(
    recipe: Recipe, inputs: Inputs, block: Block, agents: Agents, numbers: Numbers
) -> tuple[Planner, Reality]:
    marks, mixing = {"zealots": agents.zealots, "adopted": agents.adopted}, block.mixing
    problem = replace(inputs.problem, **numbers.terms, **marks)
    if block.target is not None:
        problem = replace(problem, target=block.target.reshape(-1, *[1] * problem.budget.ndim))
    if recipe.shape.one_kernel:
        mixing = replace(mixing, in_panels=True)
    if recipe.dense and mixing.matrix is None:
        mixing = mixing.solved(inverse_by_elimination)
    mixing = replace(mixing, distrust=inputs.distrust, rank=inputs.rank)
    controller, estimator = inputs.policy
    policy = with_numbers(controller, numbers.policy), with_numbers(estimator, numbers.policy)
    world = with_own_numbers(inputs.world, numbers.world)
    return set_up(
        problem, policy, world, mixing, agents.opinion, agents.susceptibility, agents.seed
    )


def _run(
    recipe: Recipe, inputs: Inputs, block: Block, agents: Agents, numbers: Numbers
) -> Measures:
    run, end = play_to_end(*set_up_run(recipe, inputs, block, agents, numbers), recipe.record)
    kept = {name: getattr(run, name, None) for name in ("status_code", *recipe.measures, *LISTS)}
    kept |= {name: outcome.at(*end) for name, outcome in (inputs.recorded or {}).items()}
    return {name: values for name, values in kept.items() if values is not None}


def _block(recipe: Recipe, inputs: Inputs, block: Block) -> Measures:
    run = partial(_run, recipe, inputs, block)
    agents, numbers = block.agents, block.numbers
    if recipe.shape.width == 1:
        only = partial(jax.tree.map, lambda leaf: leaf[..., 0])
        single = run(only(agents) if recipe.shares_mixing else agents, only(numbers))
        return jax.tree.map(lambda leaf: leaf[..., None], single)
    # Whole units are found for one run at a time, and so are plans through a model.
    parts = list(parts_of(*inputs.parts))
    models = any(isinstance(part, World) and part is not inputs.world for part in parts)
    plain = inputs.problem.rules.unit is None and not models
    if plain and all(part.handles_blocks for part in parts):
        return run(agents, numbers)
    return jax.vmap(run, (-1 if recipe.shares_mixing else None, -1), -1)(agents, numbers)


def run_blocks(recipe: Recipe, inputs: Inputs) -> tuple[Measures, Any]:
    """Measures of shape (steps, lanes if several, a curve's rounds, columns), and a by-product."""
    if recipe.in_columns:
        return _columns(recipe, inputs), None
    if recipe.shape.one_kernel:
        return as_one_kernel(partial(_blocks, recipe), inputs)
    return _blocks(recipe, inputs), None


def _columns(recipe: Recipe, inputs: Inputs) -> Measures:
    """One block, with a column for each setting of each seed."""
    block, seeds, width = inputs.blocks, recipe.shape.lanes, recipe.shape.width

    def for_each_setting(leaf: Array) -> Array:
        return jnp.repeat(leaf, width, axis=-1)

    block = block._replace(mixing=block.mixing.with_columns(for_each_setting))
    agents = jax.tree.map(lambda leaf: for_each_setting(leaf.T), block.agents)
    numbers = jax.tree.map(lambda leaf: jnp.tile(leaf, seeds), block.numbers)

    def by_seed(leaf: Array) -> Array:
        leaf = jnp.moveaxis(leaf.reshape(*leaf.shape[:-1], seeds, width), -2, 0)
        return leaf[None] if seeds > 1 else leaf

    return jax.tree.map(by_seed, _run(recipe, inputs, block, agents, numbers))


def _blocks(recipe: Recipe, inputs: Inputs) -> Measures:
    """Each block stays in cache for its whole horizon."""
    steps, lanes, marks = recipe.shape.steps, recipe.shape.lanes, stepping(recipe)
    # Under jit, finding the shapes of the outputs costs no second trace.
    block = jax.jit(partial(_block, recipe))
    if lanes > 1:
        block = jax.vmap(block, (None, Block(*(0 if mark else None for mark in marks))))

    def compute(step: Any) -> Measures:
        def pick(leaf: Array) -> Array:
            leaf = leaf.reshape(steps, lanes, *leaf.shape[1:]) if lanes > 1 else leaf
            return lax.dynamic_index_in_dim(
                leaf, step, keepdims=False, allow_negative_indices=False
            )

        picked = (jax.tree.map(pick, f) if mark else f for f, mark in zip(inputs.blocks, marks))
        return block(inputs._replace(blocks=Block(*[None] * len(marks))), Block(*picked))

    def store(step: Any, rows: Measures) -> Measures:
        write = partial(
            lax.dynamic_update_index_in_dim, index=step, axis=0, allow_negative_indices=False
        )
        return jax.tree.map(write, rows, compute(step))

    if steps == 1:
        return jax.tree.map(lambda leaf: leaf[None], compute(0))
    zero = jnp.zeros_like(inputs.count_)
    empty = jax.tree.map(
        lambda one: jnp.zeros((steps, *one.shape), one.dtype), jax.eval_shape(compute, zero)
    )
    return lax.fori_loop(zero, inputs.count_, store, empty)
