"""Estimates of a run's size: of its program, and of its memory, so that too much is refused."""

import jax

from jaxopinion.controllers.protocol import Controller
from jaxopinion.estimators.protocol import Estimator
from jaxopinion.limits import check_memory
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.worlds.protocol import World

# Per-agent arrays alive at once: in a round, and for each recorded round of a trace.
_WORKING_ARRAYS = 48
_TRACE_ARRAYS = 12
_TIE_ARRAYS = 3

Policy = tuple[Controller, Estimator]


def has_large_program(policy: Policy, dense: bool) -> bool:
    """One that takes long to build in full on a CPU, and runs no faster for it."""
    return policy[0].is_network or (dense and any(part.plays_alone for part in policy))


def run_bytes(size: int, policy: Policy, horizon: int, record: str, noisy: bool) -> float:
    """Memory for one run in float64, apart from its graph."""
    own = policy[0].workload(horizon).arrays + policy[1].arrays(size)
    arrays = _WORKING_ARRAYS + own + noisy * horizon
    if record == "trace":
        arrays += _TRACE_ARRAYS * horizon
    return 8.0 * (size * arrays + 6 * horizon * (record in ("curves", "trace")))


def tie_bytes(world: World, ties: int) -> float:
    """What one run's talk holds for the ties of its graph."""
    return 8.0 * _TIE_ARRAYS * ties * world.visits_ties


def cure_for(size: int, policy: Policy, horizon: int, record: str) -> str:
    controller, estimator = policy
    if estimator.arrays(size) >= size:
        return "Lower joint_up_to, or use a smaller network."
    if any(part.plays_alone for part in policy) and record != "trace":
        return "Use 'targeted' with 'least-squares', which need a tenth of the memory."
    if controller.workload(horizon).arrays > _WORKING_ARRAYS and not controller.plays_alone:
        return (
            "Lower the horizon, or use the controller 'targeted', which keeps no table of rounds."
        )
    if record == "trace":
        return 'Lower the horizon, or keep no trace (no --trace or --out; record="final").'
    return "Lower the horizon, or use a smaller network."


def check_run_fits(mixing: Mixing, policy: Policy, horizon: int, record: str, noisy: bool) -> None:
    graph = sum(8 * getattr(leaf, "size", 1) for leaf in jax.tree.leaves(mixing))
    check_memory(
        graph + run_bytes(mixing.size, policy, horizon, record, noisy),
        f"A run of {horizon:,} rounds on {mixing.size:,} agents",
        cure_for(mixing.size, policy, horizon, record),
    )
