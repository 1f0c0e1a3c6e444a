"""The societies, worlds and campaigns of sweep files, as batches of runs to train or score on."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from jaxopinion.controllers.trained import quantities
from jaxopinion.errors import InputError
from jaxopinion.model.rules import UNLIMITED, Rules
from jaxopinion.numerics.builds import Build
from jaxopinion.simulation.footprint import Policy
from jaxopinion.simulation.loop import Planner
from jaxopinion.sweeps.computing.batches import Batch
from jaxopinion.sweeps.computing.blocks import Shape
from jaxopinion.sweeps.computing.instances import Drawer
from jaxopinion.sweeps.computing.merging import can_merge, merge
from jaxopinion.sweeps.computing.programs import Block, Inputs, Recipe, set_up_run
from jaxopinion.sweeps.planning.grid import make_plan
from jaxopinion.sweeps.planning.plan import Group
from jaxopinion.sweeps.planning.spec import read_spec
from jaxopinion.worlds.reality import Reality

_MOST_AGENTS, _MOST_ROUNDS = 1000, 500
_IDLE_TERMS = {"round_budget": UNLIMITED, "threshold": 0.5}
Spec = str | Mapping[str, Any]
# Training draws its seeds from here on, far from any that a sweep will use.
FIRST_SEED = 2**31
_BATCH_AGENTS, SCORED_SEEDS = 512, 32
# Stored files hold a hash of these keys of the sweep, in this order. Others count only if given.
_HASHED_KEYS = """first_seed horizon target budget budget_per_agent noise max_rate outcome threshold
goal whole_units round_budget prior scale precision tolerance record network agents policy world"""


class Runs(NamedTuple):
    """Runs of one group, each with a seed and a setting of its own."""

    recipe: Recipe
    inputs: Inputs


class Source(Protocol):
    """Where the cases come from."""

    # The batches that it gives to each step.
    turns: int
    title: str

    def identity(self) -> Any:
        """All that fixes its cases."""

    def ranges(self) -> list[dict[str, list[float]]]: ...

    def drawn(self, generator: np.random.Generator) -> Runs:
        """A batch to train on."""

    def scored(self, generator: np.random.Generator, most: int) -> Iterator[tuple[str, Runs]]:
        """Some of its cases, each described, on seeds that training never draws."""


def runs_in_a_batch(size: int) -> int:
    return int(np.clip(_BATCH_AGENTS // size, 2, 32))


def for_each_run(
    play: Callable[[Planner, Reality], Any], recipe: Recipe, inputs: Inputs, policy: Policy
) -> Any:
    def one(block: Block) -> Any:
        given = inputs._replace(policy=policy)
        return play(*set_up_run(recipe, given, block, block.agents, block.numbers))

    return jax.vmap(one)(inputs.blocks)


class Cases:
    """Those of one sweep file. Its policies are not used."""

    turns = 1

    def __init__(self, given: Spec) -> None:
        spec = read_spec(given)
        self.title = os.path.basename(given) if isinstance(given, str) else "a sweep from Python"
        # A policy that is never padded and learns, so that the plan checks the prior.
        spec = replace(spec, policies=[{"controller": "none", "estimator": "kalman"}])
        plan = make_plan(spec)
        for ensemble in plan.ensembles:
            if ensemble.refusal:
                raise InputError(ensemble.refusal)
        size, self.room = max(e.size for e in plan.ensembles), max(g.horizon for g in plan.groups)
        if size > _MOST_AGENTS or self.room > _MOST_ROUNDS:
            raise InputError(
                f"{spec.source}: training takes up to {_MOST_AGENTS:,} agents and {_MOST_ROUNDS} "
                "rounds. Train on smaller cases of the same kind: the weights serve any size."
            )
        # Each run of a batch gets a matrix of its own.
        ensembles = [
            replace(e, dense=e.dense or not e.distrust, hides_ties=True) for e in plan.ensembles
        ]
        self.plan = plan = replace(plan, ensembles=ensembles, precision="float32")
        self._merged = merge(plan, [group for group in plan.groups if can_merge(plan, group)])
        self._drawer = Drawer()

    def identity(self) -> Any:
        given = {k: x for k, x in self.plan.resolved.items() if x is not None}
        return dict.fromkeys(_HASHED_KEYS.split()) | given, self.plan.inputs

    def drawn(self, generator: np.random.Generator) -> Runs:
        group, _ = self._setting(int(generator.integers(self.plan.settings.num_rows)))
        count = runs_in_a_batch(self.plan.ensembles[group.ensemble].size)
        seeds = generator.integers(FIRST_SEED, 2 * FIRST_SEED, count)
        return self._runs(group, generator.integers(group.count, size=count), seeds, False)

    def scored(self, generator: np.random.Generator, most: int) -> Iterator[tuple[str, Runs]]:
        settings, seeds = (
            self.plan.settings.num_rows,
            self.plan.seeds.start + np.arange(SCORED_SEEDS),
        )
        for number in np.sort(generator.choice(settings, min(settings, most), replace=False)):
            group, position = self._setting(int(number))
            runs = self._runs(group, [position] * len(seeds), seeds, True)
            yield self._described(int(number)), runs

    def _setting(self, number: int) -> tuple[Group, int]:
        """Its group, and its position there."""
        (group,) = self.plan.groups_in(range(number, number + 1))
        return group, number - group.first

    def _described(self, number: int) -> str:
        (row,) = self.plan.settings.slice(number, 1).to_pylist()
        where = f"{row['network']} ({row['n']}), {row.get('world') or 'settled'}"
        return f"{where}, {row['horizon']} rounds, budget {row['budget']:.4g}"

    def ranges(self) -> list[dict[str, list[float]]]:
        plan, kinds = self.plan, {}
        for group in plan.groups:
            kinds[group.ensemble, group.horizon, group.noisy, group.aims.get("outcome")] = group
        return [
            quantities(plan.ensembles[group.ensemble].size, plan.problem(group))
            for group in kinds.values()
        ]

    def _runs(self, group: Group, settings: Any, seeds: np.ndarray, whole: bool) -> Runs:
        """Without `whole`, effort is not rounded to whole units, which have no slope."""
        ensemble, count = self.plan.ensembles[group.ensemble], len(seeds)
        shape = Shape(count, 1, count, False, None, self.room, Build.FULL)
        drawn = self._drawer.draw(ensemble, seeds)
        batch = Batch(self.plan, ensemble, drawn, jax.local_devices()[0], self._merged)
        inputs = next(batch.calls(group, np.asarray(settings), shape))
        inputs = inputs._replace(problem=replace(inputs.problem, outcome=self.plan.outcome(group)))
        recipe = batch.recipe(group, shape)._replace(measures=(), record="final")
        return Runs(recipe, _alike(inputs, ensemble.size, whole))


def _alike(inputs: Inputs, size: int, whole: bool) -> Inputs:
    """With a value that does nothing for each rule that is absent, so that cases share programs."""

    def filled(value: Any, idle: Any) -> Any:
        return jax.tree.map(np.float32, idle) if value is None else value

    ones, problem, numbers = np.ones(size), inputs.problem, inputs.blocks.numbers
    idle, rules = (ones, UNLIMITED * ones, (ones, ones)), problem.rules
    rules = Rules._make([*map(filled, rules[:3], idle), rules.unit if whole else None])
    terms = {name: filled(problem.terms[name], value) for name, value in _IDLE_TERMS.items()}
    noise = filled(numbers.terms["noise"], 0 * numbers.terms["max_rate"])
    numbers = numbers._replace(terms=numbers.terms | {"noise": noise})
    return inputs._replace(
        policy=None,  # type: ignore[arg-type]
        problem=replace(problem, rules=rules, terms=problem.terms | terms),
        rank=filled(inputs.rank, np.arange(size)),
        blocks=inputs.blocks._replace(numbers=numbers),
    )
