"""`simulate`: checks on the host, then one compiled run."""

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import jax
import jax.numpy as jnp

from jaxopinion.controllers.protocol import Controller
from jaxopinion.estimators.protocol import Estimator, Known
from jaxopinion.mixing.sparse import SparseMixing
from jaxopinion.model.problem import (
    check_prior,
    check_prior_covers,
)
from jaxopinion.model.run import Run
from jaxopinion.model.settings import blaming_arrays
from jaxopinion.model.society import Society
from jaxopinion.numerics.arrays import Number, as_floats, is_traced
from jaxopinion.numerics.builds import Build, cpu_options
from jaxopinion.numerics.compiling import jitted, with_known_options
from jaxopinion.simulation.footprint import has_large_program
from jaxopinion.simulation.request import Campaign, read_campaign, up_to_date
from jaxopinion.simulation.rival import Rival
from jaxopinion.simulation.whole_run import play
from jaxopinion.terms import Terms, takes_terms
from jaxopinion.worlds.protocol import World


@takes_terms()
def simulate(
    society: Society | list[Society],
    controller: Controller | None = None,
    estimator: Estimator | None = None,
    *,
    seed: Any = None,
    record: str = "trace",
    world: World | str | None = None,
    tolerance: Number | None = None,
    rival: Rival | None = None,
    **terms: Unpack[Terms],
) -> Run:
    """Steer a society for `horizon` rounds. Works under jit, vmap and grad.

    The default policy is `Targeted` with `LeastSquares`; `Robust` takes `Kalman`. `prior` and
    the noise's `seed` are the society's unless given. `target`, `price` and `max_effort` are each a
    number, or one for each agent as in `Society.draw`. `record` is "trace", "curves",
    "opinions" or "final". Precision is JAX's own: float32 unless 64-bit mode is on.

    `world` is what really happens, by default the paper's `Settled`. It may be written as text, as
    in "bounded-confidence:confidence=0.2". The policy is not told. Nor is it told of a `rival`.

    `tolerance` bounds the relative error of each product with V on a large graph. The default is
    1e-10 in float64; a looser one is quicker.

    A list or a `Society.stack` of societies gives a batch: each array gains a first axis.
    """
    how: Any = {"seed": seed, "record": record, "world": world, "tolerance": tolerance}
    how["rival"] = rival
    society = Society.stack(society) if isinstance(society, list | tuple) else society
    if isinstance(society, Society) and society.is_batch:
        if (prior := terms.get("prior")) is not None and type(estimator) is not Known:
            check_prior(prior)
            check_prior_covers(prior, society.susceptibility.ravel())
        return jax.vmap(lambda one: simulate(one, controller, estimator, **how | terms))(society)
    campaign = read_campaign(society, controller, estimator, terms, **how)
    parts = (*campaign.policy, campaign.world, campaign.problem.outcome)
    with (
        blaming_arrays(*parts[:2]),
        up_to_date(parts, partial(run_society, record=record), campaign),
    ):
        return with_known_options(
            lambda options: jitted(run_society, (1,), **options)(campaign, record),
            _tuning(campaign),
        )


def _tuning(campaign: Campaign) -> dict[str, Any]:
    """A sweep's options. On a CPU they cut a large graph's time, and a large program's build."""
    society = campaign.society
    sparse = isinstance(society.mixing, SparseMixing)
    light = has_large_program(campaign.policy, not sparse)
    if not light and (not sparse or is_traced(campaign)):
        return {}
    # Only the outermost jit takes options, and inside another even a constant is traced.
    probe = jax.device_put(0)
    if is_traced(probe) or probe.device.platform != "cpu":
        return {}
    build = Build.LIGHT if light else Build.FULL
    return cpu_options(build, dense=not sparse, opinions=society.size, over_ties=True)


def run_society(campaign: Campaign, record: str) -> Run:
    society, target = campaign.society, as_floats(campaign.problem.target)
    run = play(*campaign.set_up(), record)
    # Added here and not in the loop, which a sweep plays without them.
    target = jnp.broadcast_to(target, society.size) if record == "trace" else None
    return replace(run, target=target, tag=society.mixing.tag, size=society.size)
