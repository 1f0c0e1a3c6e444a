"""What `simulate`, `advise` and `Environment` are asked: defaults filled in, and all checked."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxopinion.controllers.protocol import Controller
from jaxopinion.controllers.targeted import Targeted
from jaxopinion.controllers.trained import Trained
from jaxopinion.errors import InputError, suggest, warn_of_doubts
from jaxopinion.estimators.protocol import Estimator, Known
from jaxopinion.mixing.dense import DenseMixing
from jaxopinion.mixing.undefined import NoMixingError, UndefinedMixing
from jaxopinion.model.outcomes import Outcome
from jaxopinion.model.problem import Problem, check_prior_covers, check_tolerance, read_terms
from jaxopinion.model.quotas import quotas_in, with_quotas
from jaxopinion.model.settings import Settings, with_numbers
from jaxopinion.model.society import Society
from jaxopinion.model.traits import on_agents, read_target, read_values
from jaxopinion.numerics.arrays import Number, as_floats, is_traced
from jaxopinion.numerics.fresh import as_it_is_now
from jaxopinion.numerics.randomness import read_seed
from jaxopinion.simulation.by_name import (
    Finder,
    Policy,
    all_built_in,
    blaming_users_code,
    find_class,
    settings_of,
)
from jaxopinion.simulation.footprint import check_run_fits
from jaxopinion.simulation.loop import Planner, set_up
from jaxopinion.simulation.rival import Rival
from jaxopinion.simulation.whole_run import RECORDS, play
from jaxopinion.terms import DEFAULTS, TERMS
from jaxopinion.worlds.protocol import World, lean
from jaxopinion.worlds.reality import Reality
from jaxopinion.worlds.settled import Settled

_PAPERS = Settled()


class Campaign(NamedTuple):
    society: Society
    policy: Policy
    world: World
    problem: Problem
    seed: Any

    def set_up(self) -> tuple[Planner, Reality]:
        society, policy, world, problem, seed = self
        opinion, susceptibility = as_floats((society.opinion, society.susceptibility))
        return set_up(problem, policy, world, society.mixing, opinion, susceptibility, seed)


def read_campaign(
    society: Society,
    controller: Controller | None,
    estimator: Estimator | None,
    given: Mapping[str, Any],
    world: World | str | None = None,
    seed: Any = None,
    tolerance: Number | None = None,
    record: str = "final",
    gone: np.ndarray | None = None,
    rival: Rival | None = None,
) -> Campaign:
    """Checks all that is not traced. `gone` marks those who have left a real campaign."""
    controller = Targeted() if controller is None else controller
    if estimator is None:
        usual = getattr(controller, "usual_estimator", None)
        estimator = find_class("estimator", usual or "least-squares")()
    for part, base in ((society, Society), (controller, Controller), (estimator, Estimator)):
        if not isinstance(part, base):
            raise InputError(f"Expected an instance of jaxopinion.{base.__name__}, not {part!r}.")
    society.check_single()
    if record not in RECORDS:
        raise InputError(f"Unknown record '{record}'. {suggest(record, RECORDS)}")
    if tolerance is not None:
        check_tolerance(tolerance)
        society = replace(society, mixing=society.mixing.within(tolerance))
    here = np.ones(society.size) if gone is None else 1.0 - gone
    problem = Problem.of(_terms_for(society, {**given, "quota": None}), here)
    problem = replace(problem, zealots=society.zealots, adopted=society.adopted)
    if quotas := quotas_in(given.get("quota"), {}):
        problem = with_quotas(problem, quotas, society.agents)
    policy, world = (Finder().with_parts(controller), estimator), _world_for(society, world)
    if rival is not None:
        if not isinstance(rival, Rival):
            raise InputError(f"rival is {rival!r}. Give a jaxopinion.Rival, as in Rival('degree').")
        world = with_numbers(world, {"_rival": rival})
    check_run_fits(society.mixing, policy, problem.horizon, record, problem.noise is not None)
    warn_if_unsuited(controller, society.size, problem)
    # In a real campaign the society's susceptibilities are not the truth.
    if gone is None and type(estimator) is not Known:
        check_prior_covers(problem.prior, society.susceptibility)
    seed = society.seed if seed is None else read_seed(seed)
    return Campaign(society, policy, world, problem, seed)


def _terms_for(society: Society, given: Mapping[str, Any]) -> dict[str, Any]:
    terms = read_terms({"budget": society.size, "prior": society.prior}) | read_terms(given)
    for name in (name for name in terms if TERMS[name].per_agent):
        read = read_target if name == "target" else partial(read_values, name)
        terms[name] = read(on_agents(name, terms[name], society.mixing), society.size)
    noise = terms.get("noise", 0)
    exact = not is_traced(noise) and noise == 0
    return terms | {"noise": None if exact else noise, "outcome": read_outcome(terms, Finder())}


def read_outcome(terms: Mapping[str, Any], finder: Finder) -> Outcome:
    outcome = finder.part("outcome", terms.get("outcome", DEFAULTS["outcome"]))
    if outcome.counts_heads and terms.get("threshold") is None:
        raise InputError(
            "The outcome 'share' needs a threshold: the opinion that people should get past. "
            f"Give one, such as threshold = {finder.scale.from_unit(0.6):g} (--threshold)."
        )
    return outcome


def warn_if_unsuited(controller: Controller, size: int, problem: Problem) -> None:
    if isinstance(controller, Trained):
        warn_of_doubts("trained", controller.doubts(size, problem))


def up_to_date(
    parts: Iterable[Settings], function: Callable[..., Any], *given: Any
) -> AbstractContextManager[Any]:
    """Around calls that run these parts as `function` does. Ours need no trace."""
    return nullcontext() if all_built_in(*parts) else as_it_is_now(function, *given)


def _world_for(society: Society, world: World | str | None) -> World:
    world = _PAPERS if world is None else Finder().part("world", world)
    for name, setting in settings_of(type(world)).items():
        if "range" in setting.metadata and np.ndim(getattr(world, name)):
            raise InputError(f"{name} is a single number. Use jax.vmap for several.")
    if not world.has_distrust:
        society.mixing.check_trusting()
    return lean(world)


def needs_v(policy: Policy, world: World, problem: Problem, size: int) -> bool:
    """Found by tracing one run on a graph that has no V."""

    def run(agents: Any, ties: Any) -> Any:
        graph = DenseMixing(agents, agents, agents, agents, False, ties, ties)
        without = UndefinedMixing.beside(graph, agents, "V does not exist.")
        return play(
            *set_up(problem, policy, world, without, agents, agents, jnp.uint32(0)), "final"
        )

    shapes = (jax.ShapeDtypeStruct(shape, jnp.float32) for shape in ((size,), (size, size)))
    try:
        with blaming_users_code(*policy, world, problem.outcome), jax.enable_x64(False):
            jax.eval_shape(run, *shapes)
    except NoMixingError:
        return True
    return False
