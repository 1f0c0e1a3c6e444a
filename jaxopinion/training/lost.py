"""`lost`: the random cases in which some weights fare worst beside the simple rules."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from threading import Lock

import jax
import numpy as np

from jaxopinion.controllers.learned.weights import Weights
from jaxopinion.controllers.trained import Trained
from jaxopinion.limits import usable_cores
from jaxopinion.training.cases import FIRST_SEED, Runs
from jaxopinion.training.family import Family, runs_of_case
from jaxopinion.training.score import LEAST_ERROR, errors, rival_errors

_SEARCHED, _KEPT = 3000, 400


class Lost(Family):
    """The search is made when a case is first asked for."""

    title, turns = "lost", 1

    def __init__(self, weights: Weights, seed: int, progress: Callable[[str], None]) -> None:
        self._player = Trained(parameters=weights.parameters)
        self._numbers = np.random.default_rng(seed).integers(FIRST_SEED, 2**62, _SEARCHED)
        self._progress, self._searching = progress, Lock()

    def drawn(self, generator: np.random.Generator) -> Runs:
        return runs_of_case(generator.choice(self._worst()), generator)

    def scored(self, generator: np.random.Generator, most: int) -> Iterator[tuple[str, Runs]]:
        for number in generator.choice(self._worst(), most, replace=False):
            yield f"lost {number}", runs_of_case(number, generator)

    def _worst(self) -> np.ndarray:
        with self._searching, ThreadPoolExecutor(usable_cores()) as pool:
            if len(self._numbers) > _KEPT:
                losses = list(pool.map(self._loss, range(_SEARCHED)))
                self._numbers = self._numbers[np.argsort(losses)[-_KEPT:]]
        return self._numbers

    def _loss(self, place: int) -> float:
        self._progress(f"searching case {place + 1:,} of {_SEARCHED:,}")
        with jax.enable_x64(False):
            runs = runs_of_case(self._numbers[place], np.random.default_rng(place))
            return excess(runs, self._player)


def excess(runs: Runs, player: Trained) -> float:
    """The mean logarithm of its error over that of the best of a few simple rules."""
    own, rivals = (np.log(x + LEAST_ERROR) for x in (errors(*runs, player), rival_errors(runs)))
    return float(own.mean() - rivals.mean(axis=1).min())
