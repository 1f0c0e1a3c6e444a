"""What `simulate`, `advise` and `Environment` are asked: defaults filled in, and all checked."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxopinion.controllers.protocol import Controller
from jaxopinion.controllers.targeted import Targeted
from jaxopinion.controllers.trained import Trained
from jaxopinion.errors import InputError, suggest, warn_of_doubts
from jaxopinion.estimators.fixed import Known
from jaxopinion.estimators.protocol import Estimator
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.outcomes import Outcome
from jaxopinion.model.problem import (
    DEFAULT_HORIZON,
    DEFAULT_MAX_RATE,
    Terms,
    check_horizon,
    check_number,
    check_prior_covers,
    check_terms,
    check_tolerance,
    read_threshold,
)
from jaxopinion.model.rules import read_rules
from jaxopinion.model.settings import Settings
from jaxopinion.model.society import Society
from jaxopinion.model.traits import on_agents, read_target
from jaxopinion.numerics.arrays import Number, as_floats, is_traced
from jaxopinion.numerics.fresh import as_it_is_now
from jaxopinion.numerics.randomness import read_seed
from jaxopinion.simulation.by_name import Finder, all_built_in, find_class, settings_of
from jaxopinion.simulation.footprint import check_run_fits
from jaxopinion.simulation.loop import Planner, Reality, make_planner, set_up
from jaxopinion.simulation.whole_run import RECORDS
from jaxopinion.worlds.protocol import World, lean


class Campaign(NamedTuple):
    society: Society
    controller: Controller
    estimator: Estimator
    world: World
    terms: Terms
    seed: Any

    def set_up(self, horizon: int) -> tuple[Planner, Reality]:
        society, controller, estimator, world, terms, seed = self

        def make(shown: Mixing) -> Planner:
            return make_planner(shown, controller, estimator, terms, horizon, seed)

        agents = as_floats((society.opinion, society.susceptibility))
        return set_up(make, world, society.mixing, agents[0], agents[1], seed)


def read_campaign(
    society: Society,
    controller: Controller | None,
    estimator: Estimator | None,
    record: str,
    *,
    target: Any = 1.0,
    horizon: int = DEFAULT_HORIZON,
    budget: Number | None = None,
    noise: Number = 0.0,
    max_rate: Number = DEFAULT_MAX_RATE,
    prior: tuple[Number, Number] | None = None,
    seed: Any = None,
    world: World | str | None = None,
    price: Any = None,
    max_effort: Any = None,
    goal: str = "exact",
    whole_units: bool = False,
    tolerance: Number | None = None,
    outcome: Outcome | str = "max",
    threshold: Number | None = None,
    round_budget: Number | None = None,
) -> Campaign:
    """The keywords are those of `simulate`."""
    controller, estimator, terms = check_request(
        society, controller, estimator, target, horizon, budget, noise, max_rate, prior, record
    )
    terms = terms._replace(rules=read_rules(society.mixing, price, max_effort, goal, whole_units))
    terms, world = with_aims(terms, outcome, threshold, round_budget), world_for(society, world)
    warn_if_unsuited(controller, society.size, horizon, terms)
    if type(estimator) is not Known:
        check_prior_covers(terms.prior, society.susceptibility)
    if tolerance is not None:
        check_tolerance(tolerance)
        society = replace(society, mixing=society.mixing.within(tolerance))
    seed = society.seed if seed is None else read_seed(seed)
    return Campaign(society, controller, estimator, world, terms, seed)


def warn_if_unsuited(controller: Controller, size: int, horizon: int, terms: Terms) -> None:
    if isinstance(controller, Trained):
        warn_of_doubts("trained", controller.doubts(size, horizon, terms))


def up_to_date(
    parts: Iterable[Settings], function: Callable[..., Any], *given: Any
) -> AbstractContextManager[Any]:
    """Around calls that run these parts as `function` does. Ours need no trace."""
    return nullcontext() if all_built_in(*parts) else as_it_is_now(function, *given)


def world_for(society: Society, world: World | str | None) -> World:
    world = Finder().part("world", "settled" if world is None else world)
    for name, setting in settings_of(type(world)).items():
        if "range" in setting.metadata and np.ndim(getattr(world, name)):
            raise InputError(f"{name} is a single number. Use jax.vmap for several.")
    if not world.has_distrust:
        society.mixing.check_trusting()
    return lean(world)


def check_request(
    society: Society,
    controller: Controller | None,
    estimator: Estimator | None,
    target: Any,
    horizon: int,
    budget: Number | None,
    noise: Number,
    max_rate: Number,
    prior: tuple[Number, Number] | None,
    record: str = "final",
) -> tuple[Controller, Estimator, Terms]:
    """Fill in the defaults, and check all that is not traced."""
    controller = Targeted() if controller is None else controller
    if estimator is None:
        usual = getattr(controller, "usual_estimator", None)
        estimator = find_class("estimator", usual or "least-squares")()
    for part, base in ((society, Society), (controller, Controller), (estimator, Estimator)):
        if not isinstance(part, base):
            raise InputError(f"Expected an instance of jaxopinion.{base.__name__}, not {part!r}.")
    society.check_single()
    controller = Finder().with_parts(controller)
    if record not in RECORDS:
        raise InputError(f"Unknown record '{record}'. {suggest(record, RECORDS)}")
    budget = society.size if budget is None else budget
    prior = society.prior if prior is None else prior
    check_horizon(horizon)
    check_terms(budget, noise, max_rate, prior)
    if any(np.ndim(leaf) for leaf in (budget, noise, max_rate)):
        raise InputError("budget, noise and max_rate are single numbers. Use jax.vmap for several.")
    exact = not is_traced(noise) and noise == 0
    check_run_fits(society.mixing, (controller, estimator), horizon, record, noisy=not exact)
    target = read_target(on_agents("target", target, society.mixing), society.size)
    terms = Terms(target, budget, None if exact else noise, max_rate, (prior[0], prior[1]))
    return controller, estimator, terms


def with_aims(terms: Terms, outcome: Any, threshold: Any, round_budget: Any) -> Terms:
    if round_budget is not None:
        check_number("round_budget", round_budget, 0)
        if np.ndim(round_budget):
            raise InputError("round_budget is a single number. Use jax.vmap for several.")
    outcome = Finder().part("outcome", outcome)
    threshold = read_threshold(outcome, threshold)
    return terms._replace(outcome=outcome, threshold=threshold, round_budget=round_budget)
