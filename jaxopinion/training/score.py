"""How trained weights fare beside the simple rules, on seeds that training never draws."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxopinion.controllers.protocol import Controller
from jaxopinion.controllers.ranking import Degree, Neediest, Nomination, Random
from jaxopinion.controllers.schedule import Uniform
from jaxopinion.estimators.protocol import Prior
from jaxopinion.model import outcomes
from jaxopinion.model.settings import with_numbers
from jaxopinion.numerics.compiling import Lightly
from jaxopinion.simulation.loop import Planner
from jaxopinion.simulation.rollout import rollout
from jaxopinion.sweeps.computing.programs import Inputs, Recipe
from jaxopinion.training.cases import Runs, Source, for_each_run
from jaxopinion.worlds.reality import Reality

_RULES: dict[str, Any] = {
    "uniform": Uniform(),
    "random": Random(),
    "degree": Degree(),
    "degree by gap": Degree(by_gap=True),
    "nomination": Nomination(),
    "neediest": Neediest(),
}
_PACES = {"early": 0.01, "evenly": 1.0, "late": 100.0}
_MOST_CASES = 12
# Errors below this are all as good.
LEAST_ERROR = 1e-3


class Score(NamedTuple):
    """Mean errors of the outcome in one case. For `share`, that is the share who are not past."""

    case: str
    outcome: str
    trained: float
    rule: str
    best_rule: float
    nothing: float


@partial(Lightly, static=1)
def errors(recipe: Recipe, inputs: Inputs, controller: Controller) -> Array:
    def error(planner: Planner, reality: Reality) -> Array:
        return planner.problem.outcome.judged(*reality.ending(rollout(planner, reality).last.truth))

    return for_each_run(error, recipe, inputs, (controller, Prior()))


def rival_errors(runs: Runs) -> np.ndarray:
    """A row for each of a few simple rules: for effects that last, that satiate, and that fade."""
    rules: list[Controller] = [Uniform(b=0.01), Uniform(b=1.0)]
    if not runs.inputs.problem.outcome.follows_worst:
        rules += [Degree(b=b, by_gap=True) for b in (0.01, 100.0)]
    return np.array([errors(*runs, rule) for rule in rules])


def mean_error(recipe: Recipe, inputs: Inputs, controller: Controller) -> float:
    return float(np.mean(errors(recipe, inputs, controller)))


def scores(
    sources: Sequence[Source], trained: Controller, tell: Callable[[str], None]
) -> list[Score]:
    """Of every case, or of a few by chance."""
    generator, each = np.random.default_rng(0), max(_MOST_CASES // len(sources), 1)
    found: list[Score] = []
    for case, runs in (case for source in sources for case in source.scored(generator, each)):
        tell(f"scoring case {len(found) + 1}")
        found.append(score(case, runs, trained))
    return found


def score(case: str, runs: Runs, trained: Controller) -> Score:
    """The best rule is picked on the same seeds."""
    rules = {
        f"{name}, {pace}": mean_error(*runs, with_numbers(rule, {"b": b}).as_shared())
        for name, rule in _RULES.items()
        for pace, b in _PACES.items()
    }
    best = min(rules, key=rules.__getitem__)
    # A rule with no money shares the rule's program.
    numbers = runs.inputs.blocks.numbers
    none = np.zeros_like(numbers.terms["budget"])
    numbers = numbers._replace(terms=numbers.terms | {"budget": none})
    idle = runs.inputs.blocks._replace(numbers=numbers)
    nothing = mean_error(runs.recipe, runs.inputs._replace(blocks=idle), _RULES["uniform"])
    outcome = outcomes.name_of(runs.inputs.problem.outcome)
    return Score(case, outcome, mean_error(*runs, trained), best, rules[best], nothing)
