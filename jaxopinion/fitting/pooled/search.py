"""A behaviour's settings as numbers of about one size, for an optimiser."""

from collections.abc import Sequence

import numpy as np

from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.panel import Panel

_RANGES = {
    "openness_noise": (0.0, 1.0),
    "calm": (0.0, 1.0),
    # With heavier tails, the fit would follow the median person and no longer the mean.
    "tails": (0.005, 0.25),
    "fatigue": (0.0, 3.0),
    "satiation": (0.0, 4.0),
    "drift": (-2.0, 2.0),
    "fade": (0.0, 1.0),
    "openness_fade": (0.0, 0.95),
}
_STRETCH = 4.0


class Search:
    """The first number is the log of all error, and the second the share of it that is noise.

    Where the noise is given, the first is that of the shock alone.
    """

    def __init__(self, panel: Panel, fitted: tuple[str, ...]) -> None:
        self._unit, self._noise = panel.usual_change, panel.noise
        self._least = panel.least_variance**0.5
        self._names = ("openness_noise", "calm", "tails", *fitted)
        self._units = np.array([panel.unit_of(name) for name in self._names])
        ranges = [(0.002, 0.998), *(_RANGES[name] for name in self._names)]
        self.bounds = [(-10.0, 4.0), *(_STRETCH * np.array(ranges))]

    def numbers_of(self, behaviour: Behaviour) -> list[float]:
        whole = np.hypot(behaviour.noise, behaviour.shock)
        share = (behaviour.noise / whole) ** 2 if self._noise is None else 0.5
        # From far below the other errors, a logarithm has no slope to climb back by.
        size = max(whole if self._noise is None else behaviour.shock, 0.3 * self._least)
        size = max(size, 0.2 * (self._noise or 0), behaviour.openness_noise * self._unit)
        rest = [share, *([behaviour.setting(name) for name in self._names] / self._units)]
        return [np.log(size / self._unit), *(_STRETCH * np.array(rest))]

    def behaviour_at(self, behaviour: Behaviour, numbers: Sequence[float]) -> Behaviour:
        size = self._unit * float(np.exp(numbers[0]))
        share, *rest = (float(number) / _STRETCH for number in numbers[1:])
        noise, shock = size * share**0.5, size * (1 - share) ** 0.5
        if self._noise is not None:
            noise, shock = self._noise, size
        settings: dict = dict(zip(self._names, (self._units * rest).tolist()))
        return behaviour.with_settings(noise=noise, shock=shock, **settings)

    def log_prior(self, numbers: Sequence[float]) -> float:
        """Two surveys cannot tell noise from shock, and then each gets half."""
        share = numbers[1] / _STRETCH
        return float(np.log(share * (1 - share)) / 2)
