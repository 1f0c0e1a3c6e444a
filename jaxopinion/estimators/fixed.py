"""The two estimators that never learn."""

from dataclasses import dataclass

from jaxopinion.estimators.protocol import Estimator


@dataclass(frozen=True)
class Known(Estimator):
    """The truth. The simulator sets this estimator's first belief to it, and no other's."""

    handles_blocks = True


@dataclass(frozen=True)
class Prior(Estimator):
    """The prior's midpoint: the control for every claim about learning."""

    handles_blocks = True
