"""A small network, trained through the simulator, that needs no filter bank and no search."""

import os
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.controllers.learned import chooser, features, timer, tracker
from jaxopinion.controllers.learned.layers import narrow
from jaxopinion.controllers.learned.weights import FORMAT_VERSION, read_weights
from jaxopinion.controllers.protocol import Controller, View, Workload
from jaxopinion.errors import Doubt
from jaxopinion.model.outcomes import name_of
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import is_traced

# By these factors a campaign may lie below and above the cases that the weights were trained on.
_LEEWAY = {"agents": (3, 30), "rounds": (2, 3), "push for each agent": (10, 10), "noise": (0, 3)}


class TrainedState(NamedTuple):
    track: tracker.TrackerState
    standing: Array
    timing: timer.Timing
    # Only training overrules the timer.
    overruled: Array


@dataclass(frozen=True)
class Trained(Controller):
    """A quick controller: a small neural network, trained in the simulator.

    `weights` is a file that `train` wrote. Without it, the shipped ones are used.

    It keeps each push within `max_rate` by its estimate of h.
    """

    weights: str | None = field(default=None, metadata={"file": True})
    # Leaves, so that a program never holds the content of a file.
    parameters: Any = field(default=None, repr=False, metadata={"loaded": True})
    ranges: Any = field(default=None, repr=False, metadata={"loaded": True})
    format_version: Any = field(default=FORMAT_VERSION, repr=False, metadata={"loaded": True})

    usual_estimator = "prior"
    is_network = aims = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "weights", self.weights and os.fspath(self.weights))
        if self.parameters is None or self.weights:
            self.__dict__.update(read_weights(self.weights)._asdict())

    def as_played(self) -> "Trained":
        return jax.tree.map(narrow, self)

    def init(self, problem: Problem) -> TrainedState:
        problem.mixing.check_exists()
        track, standing = tracker.first_track(problem), features.standing_of(problem)
        return TrainedState(track, standing, timer.no_timing(), jnp.int32(0))

    def step(self, state: TrainedState, view: View) -> tuple[TrainedState, Array]:
        current = jnp.asarray(self.format_version) > 1
        weight = jnp.where(current, view.problem.effort_weight, 1)
        track = tracker.follow(self.parameters, state.track, view, weight)
        effort, timing = chooser.choose(
            self.parameters, track, state.standing, view, state.overruled, current
        )
        return state._replace(track=track, timing=timing), effort

    def after_round(
        self, state: TrainedState, effort: Array, answered: Array | None
    ) -> TrainedState:
        track = state.track._replace(effort=effort, had=state.track.had + effort)
        if answered is not None:
            track = track._replace(answered=answered.astype(effort.dtype))
        return state._replace(track=track)

    def doubts(self, size: int, problem: Problem) -> list[Doubt]:
        """How a campaign lies far outside what the weights were trained on."""
        if self.ranges is None or is_traced(self.ranges):
            return []
        far = []
        for name, values in quantities(size, problem).items():
            (low, high), (below, above) = self.ranges.get(name, (0, 0)), _LEEWAY.get(name, (1, 1))
            if name not in _LEEWAY:
                far += [f"its weights do not know {name}"] * (not high)
            elif outside := [x for x in values if (below and x * below < low) or x > high * above]:
                far.append(f"{name} {outside[0]:.3g}, against {low:.3g} to {high:.3g}")
        cure = "Compare it with 'robust', or train it for such cases with `jaxopinion train`."
        return [Doubt(f"far from what it was trained on ({cause}). {cure}") for cause in far]

    def workload(self, horizon: int) -> Workload:
        return Workload(200, 100)


def quantities(size: int, problem: Problem) -> dict[str, list[float]]:
    """What tells one campaign from another, as far as it is not traced. A kind has the value 1."""
    found: dict[str, Any] = {
        "agents": size,
        "rounds": problem.horizon,
        f"the outcome {name_of(problem.outcome)}": 1,
    }
    if np.ndim(problem.target) > np.ndim(problem.budget):
        found["per-agent targets"] = 1
    if problem.noise is not None and not is_traced(problem.noise):
        found["noise"] = problem.noise
    if not is_traced((problem.budget, problem.prior, problem.rules.price)):
        price = 1 if problem.rules.price is None else np.mean(problem.rules.price)
        push = np.ravel(problem.budget) / price / size * np.mean(problem.prior)
        # With no money, or no limit to it, there is nothing to get wrong.
        found["push for each agent"] = push[(push > 0) & np.isfinite(push)]
    return {name: np.ravel(values).astype(float).tolist() for name, values in found.items()}
