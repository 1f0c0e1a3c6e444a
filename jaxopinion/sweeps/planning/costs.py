"""Rough costs of runs on one core, for cutting the work. They affect no result."""

from jaxopinion.controllers.protocol import Controller
from jaxopinion.numerics.builds import LONG_SIDE
from jaxopinion.sweeps.planning.ensembles import Ensemble

# Numbers in one per-agent array of a block, so that a round's arrays stay in the L2 cache.
BLOCK_NUMBERS = 2048
# Fewer columns than this leave a matrix product waiting on memory.
_LEAST_COLUMNS = 64
# On a sparse graph: numbers that the rows being gathered may take, to stay in the last cache.
_SPARSE_NUMBERS = 2**19
# Columns that fill a vector register.
REGISTER = 4
# A block takes about as long as its columns and this many more.
BLOCK_OVERHEAD = 3
# With seeds as columns: the nanoseconds of a round for an agent and for a slot, what drawing a
# graph and looking ahead through V cost in passes over the slots, and the numbers in an array.
_AGENT, _SLOT, _PASSES_TO_DRAW, _PASSES_FOR_V, _COLUMN_NUMBERS = 2.0, 0.15, 400, 400, 2**15
# The passes of one solve.
_SWEEPS = 40


def floor_power_of_two(value: float) -> int:
    return 1 << (max(int(value), 1).bit_length() - 1)


def ceil_power_of_two(value: int) -> int:
    return 1 << (value - 1).bit_length()


def run_seconds(
    ensemble: Ensemble, controller: Controller, horizon: int, slowness: float = 1
) -> float:
    """`slowness` is that of the world."""
    size, edges = ensemble.size, len(ensemble.network.weight)
    if ensemble.slots:
        slot = _SLOT * (1 + 2 * (ensemble.generator is not None)) * slowness**0.5
        per_round = size * (_AGENT + ensemble.slots * slot * (1 + _SWEEPS * ensemble.settles))
    elif ensemble.dense:
        per_round = slowness * (20 + 2 * size + 0.08 * size**2)
    else:
        per_round = 20 * (edges + 4 * size)
    return 1e-9 * per_round * horizon * controller.workload(horizon).time


def saved_by_solving(ensemble: Ensemble, slowness: float) -> float:
    """In a round of one run that applies V often, as `trained` does. Negative on small graphs."""
    dense = 0.9 * slowness**0.5 * ensemble.size**2
    return 1e-9 * (dense - 70_000 - 20 * len(ensemble.network.weight))


def draw_seconds(ensemble: Ensemble) -> float:
    if ensemble.slots:
        passes = _PASSES_FOR_V * ensemble.uses_v + _PASSES_TO_DRAW * (
            ensemble.generator is not None
        )
        return 1e-9 * ensemble.size * (10 * _AGENT + ensemble.slots * _SLOT * passes)
    return 0 if ensemble.shares_mixing else 3e-5 + ensemble.dense * 2e-10 * ensemble.size**3


def most_columns(ensemble: Ensemble, controller: Controller, horizon: int) -> int:
    """The widest block that fits a CPU's cache."""
    most = min(max(BLOCK_NUMBERS // ensemble.size, _LEAST_COLUMNS), LONG_SIDE)
    if ensemble.slots:
        most = min(max(floor_power_of_two(_COLUMN_NUMBERS / ensemble.size), 16), 256)
    elif not ensemble.dense:
        most = min(max(floor_power_of_two(_SPARSE_NUMBERS / ensemble.size), 8), 16)
    return min(most, 16) if controller.workload(horizon).arrays > horizon else most


def even_share(total: int, most: int) -> int:
    """The size of the fewest equal shares of at most about `most`, in whole vector registers."""
    share = -(-total // -(-total // most))
    return -(-share // REGISTER) * REGISTER if share > 2 * REGISTER else share
