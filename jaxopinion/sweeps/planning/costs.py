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


def floor_power_of_two(value: float) -> int:
    return 1 << (max(int(value), 1).bit_length() - 1)


def ceil_power_of_two(value: int) -> int:
    return 1 << (value - 1).bit_length()


def run_seconds(ensemble: Ensemble, controller: Controller, horizon: int) -> float:
    size, edges = ensemble.size, len(ensemble.network.weight)
    per_round = 20 + 2 * size + 0.08 * size**2 if ensemble.dense else 20 * (edges + 4 * size)
    return 1e-9 * per_round * horizon * controller.workload(horizon).time


def draw_seconds(ensemble: Ensemble) -> float:
    return 0 if ensemble.shares_mixing else 3e-5 + ensemble.dense * 2e-10 * ensemble.size**3


def most_columns(ensemble: Ensemble, controller: Controller, horizon: int) -> int:
    """The widest block that fits a CPU's cache."""
    most = min(max(BLOCK_NUMBERS // ensemble.size, _LEAST_COLUMNS), LONG_SIDE)
    if not ensemble.dense:
        most = min(max(floor_power_of_two(_SPARSE_NUMBERS / ensemble.size), 8), 16)
    return min(most, 16) if controller.workload(horizon).arrays > horizon else most


def even_share(total: int, most: int) -> int:
    """The size of the fewest equal shares of at most about `most`, in whole vector registers."""
    share = -(-total // -(-total // most))
    return -(-share // REGISTER) * REGISTER if share > 2 * REGISTER else share
