"""`random`: cases drawn at random, as batches of runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import jax
import numpy as np

from jaxopinion.mixing.dense import dense_mixing
from jaxopinion.model.outcomes import Max, Mean, Share
from jaxopinion.model.problem import Problem
from jaxopinion.model.rules import Rules
from jaxopinion.numerics.builds import Build
from jaxopinion.sweeps.computing.blocks import Shape
from jaxopinion.sweeps.computing.instances import Agents
from jaxopinion.sweeps.computing.programs import Block, Inputs, Numbers, Recipe
from jaxopinion.training.cases import FIRST_SEED, Runs, runs_in_a_batch
from jaxopinion.training.drawing import MOST_ROUNDS, Frame, draw_cases, draw_frame, draw_people
from jaxopinion.worlds.any_of import as_one
from jaxopinion.worlds.bounded_confidence import BoundedConfidence
from jaxopinion.worlds.protocol import World, lean
from jaxopinion.worlds.settled import Settled
from jaxopinion.worlds.stepwise import Stepwise

_OUTCOMES = {"max": Max(), "mean": Mean(), "share": Share()}
_HABITS = ("fade", "fatigue", "satiation", "shock", "response_rate", "hidden_ties")
_OF_THE_WORLD = (*_HABITS, "levels", "hidden_openness", "confidence", "which")
_RANGES = {
    "agents": [10, 112],
    "rounds": [1, MOST_ROUNDS],
    "noise": [0.001, 0.1],
    "push for each agent": [0.02, 9],
} | {f"the outcome {name}": [1] for name in _OUTCOMES}


class Family:
    """In training every run is a case of its own."""

    title, turns = "random", 2

    def identity(self) -> Any:
        return self.title

    def ranges(self) -> list[dict[str, list[float]]]:
        return [_RANGES]  # type: ignore[list-item]

    def drawn(self, generator: np.random.Generator) -> Runs:
        frame = draw_frame(generator)
        return _runs(generator, frame, draw_cases(generator, frame, runs_in_a_batch(frame.size)))

    def scored(self, generator: np.random.Generator, most: int) -> Iterator[tuple[str, Runs]]:
        for number in generator.integers(FIRST_SEED, size=most):
            frame = draw_frame(np.random.default_rng(number))
            case = f"random {number} ({frame.size}), {frame.horizon} rounds"
            yield case, runs_of_case(number, generator)


def runs_of_case(number: int, generator: np.random.Generator) -> Runs:
    """A batch of one case. `generator` draws its graphs, its people and their answers."""
    own = np.random.default_rng(number)
    frame = draw_frame(own)
    case, count = draw_cases(own, frame, 1), runs_in_a_batch(frame.size)
    return _runs(generator, frame, {name: x.repeat(count, axis=0) for name, x in case.items()})


def _runs(generator: np.random.Generator, frame: Frame, cases: dict[str, np.ndarray]) -> Runs:
    people = draw_people(generator, cases, frame.size)
    mixing = dense_mixing(people["ties"], people["openness"], "random-walk", directed=True)
    case, count = {name: x[:, 0] for name, x in cases.items()}, len(people["ties"])
    problem, ones = _problem(frame.outcome), np.ones((count, frame.size))
    paced = case["budget"] * case["even_shares"] / frame.horizon
    terms = {name: case[name] for name in ("budget", "target", "noise", "max_rate")} | {
        "prior": (case["least_h"], ones[:, 0]),
        "rules": Rules(people["price"], cases["max_effort"] * ones, (ones, ones)),
        "terms": jax.tree.map(lambda x: np.full(count, x), problem.terms)
        | {"threshold": case["threshold"], "round_budget": paced},
    }
    numbers = Numbers(terms, {}, {name: case[name] for name in _OF_THE_WORLD})
    agents = Agents(people["opinion"], people["susceptibility"], None, zealots=people["zealots"])
    block = jax.tree.map(np.float32, Block(mixing, None, agents, numbers))
    seeds = generator.integers(FIRST_SEED, 2 * FIRST_SEED, count, np.uint32)
    block = block._replace(agents=block.agents._replace(seed=seeds))
    shape = Shape(count, 1, count, False, None, MOST_ROUNDS, Build.FULL)
    problem = replace(problem, horizon=np.array(frame.horizon, np.int32))
    inputs = Inputs(None, _world(), None, problem, np.arange(frame.size), block, None)  # type: ignore[arg-type]
    return Runs(Recipe(shape, "final", frame.size, True, False, (), True), inputs)


@cache
def _problem(outcome: str) -> Problem:
    terms = {"outcome": _OUTCOMES[outcome], "budget": 1.0, "target": 1.0, "prior": (0.2, 1.0)}
    return replace(Problem.of(terms, np.ones(1)), room=MOST_ROUNDS)


@cache
def _world() -> World:
    """It has every habit, and the talks in the order of `which`."""
    settled = Settled(levels=5, **dict.fromkeys(_HABITS, 0.5))  # type: ignore[arg-type]
    talks = (settled, Stepwise(), Stepwise(steps=3), BoundedConfidence())
    return as_one(list(map(lean, talks)))[0]
