"""`simulate`: checks on the host, then one compiled run."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxopinion.controllers.protocol import Controller
from jaxopinion.controllers.targeted import Targeted
from jaxopinion.errors import InputError, suggest
from jaxopinion.estimators.fixed import Known
from jaxopinion.estimators.protocol import Estimator
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.mixing.sparse import SparseMixing
from jaxopinion.model.problem import (
    DEFAULT_HORIZON,
    DEFAULT_MAX_RATE,
    Terms,
    check_horizon,
    check_prior,
    check_prior_covers,
    check_terms,
    check_tolerance,
)
from jaxopinion.model.rules import read_rules
from jaxopinion.model.run import Run
from jaxopinion.model.settings import blaming_arrays
from jaxopinion.model.society import Society
from jaxopinion.model.traits import on_agents, read_target
from jaxopinion.numerics.arrays import Number, as_floats, is_traced
from jaxopinion.numerics.builds import Build, cpu_options
from jaxopinion.numerics.compiling import with_known_options
from jaxopinion.numerics.randomness import read_seed
from jaxopinion.simulation.by_name import build_world, find_class, settings_of, split_world
from jaxopinion.simulation.footprint import check_run_fits
from jaxopinion.simulation.loop import RECORDS, Planner, make_planner, play
from jaxopinion.worlds.protocol import World
from jaxopinion.worlds.settled import Settled


def simulate(
    society: Society | list[Society],
    controller: Controller | None = None,
    estimator: Estimator | None = None,
    *,
    target: Any = 1.0,
    horizon: int = DEFAULT_HORIZON,
    budget: Number | None = None,
    noise: Number = 0.0,
    max_rate: Number = DEFAULT_MAX_RATE,
    prior: tuple[Number, Number] | None = None,
    seed: Any = None,
    record: str = "trace",
    world: World | str | None = None,
    price: Any = None,
    max_effort: Any = None,
    goal: str = "exact",
    whole_units: bool = False,
    tolerance: Number | None = None,
) -> Run:
    """Steer a society for `horizon` rounds. Works under jit, vmap and grad.

    The default policy is `Targeted` with `LeastSquares`; `Robust` takes `Kalman`. `target` is a
    number, or one for each agent as in `Society.draw`; `budget` is one unit per agent unless given;
    `prior` and the noise's `seed` are the society's unless given. `record` is "trace", "curves" or
    "final". Precision is JAX's own: float32 unless 64-bit mode is on.

    `world` is what really happens, by default the paper's `Settled`. It may be written as text, as
    in "bounded-confidence:confidence=0.2". The policy is not told.

    `price` (of a unit of effort) and `max_effort` (in a round) are given like `target`. With the
    `goal` "at-least" or "at-most", being past the target is no error, and gets no effort.

    `tolerance` bounds the relative error of each product with V on a large graph. The default is
    1e-10 in float64; a looser one is quicker.

    A list or a `Society.stack` of societies gives a batch: each array gains a first axis.
    """
    society = Society.stack(society) if isinstance(society, list | tuple) else society
    if isinstance(society, Society) and society.is_batch:
        if prior is not None and type(estimator) is not Known:
            check_prior(prior)
            check_prior_covers(prior, society.susceptibility.ravel())
        one = partial(
            simulate, controller=controller, estimator=estimator, target=target, horizon=horizon,
            budget=budget, noise=noise, max_rate=max_rate, prior=prior, seed=seed, record=record,
            world=world, price=price, max_effort=max_effort, goal=goal, whole_units=whole_units,
            tolerance=tolerance,
        )  # fmt: skip
        return jax.vmap(one)(society)
    controller, estimator, terms = check_request(
        society, controller, estimator, target, horizon, budget, noise, max_rate, prior, record
    )
    terms = terms._replace(rules=read_rules(society.mixing, price, max_effort, goal, whole_units))
    world = world_for(society, world)
    if type(estimator) is not Known:
        check_prior_covers(terms.prior, society.susceptibility)
    if tolerance is not None:
        check_tolerance(tolerance)
        society = replace(society, mixing=society.mixing.within(tolerance))
    seed = society.seed if seed is None else read_seed(seed)
    given = (society, controller, estimator, world, terms, seed, int(horizon), record)
    with blaming_arrays(controller, estimator):
        return with_known_options(
            lambda options: _compiled(**options)(*given), _tuning(society, given)
        )


def _tuning(society: Society, given: Any) -> dict[str, Any]:
    """A sweep's options, which take a third off a large graph's time on a CPU."""
    if not isinstance(society.mixing, SparseMixing) or is_traced(given):
        return {}
    # Only the outermost jit takes options, and inside another even a constant is traced.
    probe = jax.device_put(0)
    if is_traced(probe) or probe.device.platform != "cpu":
        return {}
    return cpu_options(Build.FULL, dense=False, opinions=society.size)


def world_for(society: Society, world: World | str | None) -> World:
    if isinstance(world, str):
        world = build_world(*split_world(world))
    world = Settled() if world is None else world
    if not isinstance(world, World):
        raise InputError(
            f"Expected a world's name or an instance of jaxopinion.World, not {world!r}."
        )
    for name, setting in settings_of(type(world)).items():
        if "range" in setting.metadata and np.ndim(getattr(world, name)):
            raise InputError(f"{name} is a single number. Use jax.vmap for several.")
    if not world.has_distrust:
        society.mixing.check_trusting()
    return world._lean()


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


def run_society(
    society: Society,
    controller: Controller,
    estimator: Estimator,
    world: World,
    terms: Terms,
    seed: Any,
    horizon: int,
    record: str,
) -> Run:
    def make(shown: Mixing) -> Planner:
        return make_planner(shown, controller, estimator, terms, horizon)

    opinion, susceptibility = as_floats((society.opinion, society.susceptibility))
    run = play(make, world, society.mixing, opinion, susceptibility, seed, record)
    # Added here and not in the loop, which a sweep plays without them.
    target = jnp.broadcast_to(as_floats(terms.target), opinion.shape) if record == "trace" else None
    return replace(run, target=target, tag=society.mixing.tag, size=society.size)


@cache
def _compiled(**options: Any) -> Callable[..., Run]:
    return jax.jit(run_society, static_argnames=("horizon", "record"), compiler_options=options)
