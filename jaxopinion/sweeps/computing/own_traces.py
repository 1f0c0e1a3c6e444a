"""What a sweep's own classes compute, as hashes that another process can compare."""

import jax
import numpy as np

from jaxopinion.model.settings import is_built_in
from jaxopinion.numerics.builds import Build
from jaxopinion.numerics.fresh import hash_of
from jaxopinion.simulation.by_name import parts_of
from jaxopinion.sweeps.computing.batches import Batch
from jaxopinion.sweeps.computing.blocks import Shape
from jaxopinion.sweeps.computing.compiler import Compiler, trace
from jaxopinion.sweeps.computing.instances import Drawer
from jaxopinion.sweeps.identity.installed import source_digest
from jaxopinion.sweeps.planning.plan import Plan

# By the names of the classes that play together.
Traces = dict[str, str]


def own_traces(plan: Plan, compiler: Compiler) -> Traces:
    """Of one run for each policy, world and outcome that has a user's class.

    Each begins with what else the trace depends on, and then a space.
    """
    found: Traces = {}
    for group in plan.groups:
        parts: tuple[str | None, ...] = (group.controller, group.estimator, group.world)
        settings = (*vars(plan.policy(group)[0]).values(), plan.world(group)._rival)
        inner = parts_of(*settings, plan.outcome(group), *plan.recorded.values())
        parts += tuple(type(part).__name__ for part in inner if not is_built_in(part))
        name = " with ".join(part for part in parts if part)
        if name in found or plan.is_built_in(group):
            continue
        ensemble = plan.ensembles[group.ensemble]
        shape = Shape(1, 1, 1, False, group.horizon, None, Build.FULL)
        drawn = Drawer(False).draw(ensemble, np.array(plan.seeds[:1]))
        with jax.enable_x64(plan.precision == "float64"), compiler.as_the_code_is():
            batch = Batch(plan, ensemble, drawn, jax.local_devices()[0], {})
            inputs = next(batch.calls(group, np.arange(1), shape))
            code = hash_of(trace(batch.recipe(group, shape), inputs).jaxpr)
        found[name] = f"{jax.__version__}/{str(source_digest())[:16]} {code}"
    return found


def changed_among(before: Traces, now: Traces) -> list[str]:
    """Those that surely differ. Under another JAX or release, a hash tells nothing."""
    pairs = ((name, before.get(name, " ").split(" "), now[name].split(" ")) for name in now)
    return [name for name, old, new in pairs if old[0] == new[0] and old[1] != new[1]]
