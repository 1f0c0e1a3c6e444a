"""One round of a Kalman filter for each person, on deviations from the target.

The steps of a round are affine in the opinion, so calling them on 1 and 0 gives their slopes.
"""

from typing import Any, NamedTuple

from jaxopinion.model import steps
from jaxopinion.model.steps import Habits


class Filtered(NamedTuple):
    """About a person's opinion now and at the start. The latter is followed only if it pulls."""

    mean: Any
    variance: Any
    start: Any
    start_variance: Any
    covariance: Any = None

    @classmethod
    def at_first(cls, habits: Habits, mean: Any, variance: Any) -> "Filtered":
        return cls(mean, variance, mean, variance, variance if habits.fade else None)

    def drifted(self, drift: float | None) -> "Filtered":
        return self._replace(mean=self.mean + drift) if drift else self

    def before_talk(self, habits: Habits, push: Any, push_variance: Any) -> "Filtered":
        kept = steps.before_talk(habits, 1.0, push, 0.0)
        whole_push = steps.faded(habits, steps.shift_of(1.0, 1.0), 0.0)
        variance = kept**2 * self.variance + whole_push**2 * push_variance * self.mean**2
        covariance = self.covariance
        if covariance is not None:
            back = steps.faded(habits, 0.0, 1.0)
            variance = variance + 2 * kept * back * covariance + back**2 * self.start_variance
            covariance = kept * covariance + back * self.start_variance
        mean = steps.before_talk(habits, self.mean, push, self.start)
        return self._replace(mean=mean, variance=variance, covariance=covariance)

    def after_talk(self, share: Any, share_variance: Any, heard: Any, unknown: Any) -> "Filtered":
        """`unknown` is the variance that the shock and doubt about what was heard add."""
        kept, gap = steps.exchange(1.0, share, -1.0), heard - self.mean
        return self._replace(
            mean=steps.exchange(self.mean, share, gap),
            variance=kept**2 * self.variance + unknown + share_variance * gap**2,
            covariance=None if self.covariance is None else kept * self.covariance,
        )

    def after_answer(self, surprise: Any, precision: Any) -> "Filtered":
        """`precision` is that of the forecast of the answer, and 0 where there is no answer."""
        gain = precision * self.variance
        now = self._replace(mean=self.mean + gain * surprise, variance=(1 - gain) * self.variance)
        if self.covariance is None:
            return now
        start_gain = precision * self.covariance
        return now._replace(
            start=self.start + start_gain * surprise,
            start_variance=self.start_variance - start_gain * self.covariance,
            covariance=(1 - gain) * self.covariance,
        )
