"""What `simulate` gives."""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxopinion.errors import InputError, count_of
from jaxopinion.graphs.names import Tagged, labels_of, names_behind
from jaxopinion.graphs.network import Network
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import status
from jaxopinion.numerics.arrays import is_traced


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Run(Tagged):
    """What one simulated campaign came to.

    The outcome of a run of T rounds on n agents. Fields not recorded are None.
    """

    final_error: Array
    final_error_l2: Array
    cost: Array
    estimate_error: Array
    saturated: Array
    polarization: Array
    disagreement: Array
    status_code: Array
    # The share of true susceptibilities inside the estimator's 95% intervals, if it has them.
    coverage: Array | None = None
    # The least 2-norm error that any effort could reach, for per-agent targets.
    reachable_floor: Array | None = None
    # record="curves" and "trace": T + 1 values each.
    error_curve: Array | None = None
    cost_curve: Array | None = None
    estimate_error_curve: Array | None = None
    # record="trace": (T + 1, n) each, but T rows of effort and of details. `observed` is NaN
    # where an agent gave no answer.
    opinions: Array | None = None
    observed: Array | None = None
    effort: Array | None = None
    estimate: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    details: dict[str, Array] = field(default_factory=dict)
    # Groups of final opinions with gaps between them.
    clusters: Array | None = None
    # record="trace": each agent's target.
    target: Array | None = None
    # Stand for the agents' names, and count them. Both are leaves, so that any runs stack.
    tag: Any = None
    size: Any = None
    final_mean_error: Array | None = None
    # Given a threshold: the share of agents at or past it.
    final_share: Array | None = None
    # The error of the outcome that was aimed at.
    final_outcome: Array | None = None
    # The world's last state, if it has one.
    world_state: Any = None
    # With adoption: the share who have adopted at the end; and under "trace" who has, T + 1 by n.
    final_adopted: Array | None = None
    adopted: Array | None = None
    # With a rival: what it spent; and under "trace" its effort, T by n.
    rival_cost: Array | None = None
    rival_effort: Array | None = None
    # record="opinions" and "trace".
    final_opinions: Array | None = None

    @property
    def final_network(self) -> Network | None:
        """The ties at the end, in a world that changes them. Each is one agent's listening."""
        if not isinstance(ties := self.world_state, Mixing):
            return None
        if is_traced(ties) or np.ndim(self.cost):
            raise InputError(
                "final_network is of one run, outside jit. Take one of a batch, as with "
                "jax.tree.map(lambda leaf: leaf[0], batch)."
            )
        own = np.asarray(ties.own_weight) * (np.asarray(ties.degree) > 0)
        # Rounding leaves a trace of a tie to oneself where there is none.
        loops = np.flatnonzero(own > 1e-5 * np.asarray(ties.degree))
        parts = map(np.append, ties.listed(), (loops, loops, own[loops].astype(float)))
        return Network(ties.size, *parts, directed=True, labels=labels_of(self.tag))  # type: ignore[misc, arg-type]

    @property
    def status(self) -> Any:
        """'ok' or why not; a list for a batch."""
        return jax.tree.map(status.DESCRIPTIONS.__getitem__, self.status_code.tolist())

    @property
    def agents(self) -> tuple[str, ...]:
        """The agents' names, in the order of every per-agent axis."""
        if self.tag is None or is_traced(self.tag):
            raise InputError("The agents' names are not known here, as under jit. Ask outside it.")
        return names_behind(self.tag, int(np.max(self.size)))

    @property
    def _tag(self) -> Any:
        return self.tag

    def to_pandas(self) -> Any:
        """A row for each round and agent; under "curves" for each round, and under "final" one.

        A batch has the column `run` too.
        """
        return resolve_name("jaxopinion.reporting.frames:run_frame")(self)

    def plot(self) -> Any:
        """A Matplotlib figure of opinions, error and effort, or of the curves that were kept."""
        return resolve_name("jaxopinion.reporting.run_figures:overview")(self)

    def __repr__(self) -> str:
        # Under jit, and in a tree of shapes or axes, there are no numbers to show.
        kinds = (Array, np.ndarray, np.generic)
        if is_traced(self) or not all(isinstance(x, kinds) for x in (self.cost, self.status_code)):
            return f"<Run of {self.final_error!r}>"
        shape = np.shape(self.final_error)
        parts = [f"a batch of {' × '.join(map(str, shape))}"] if shape else []
        if self.size is not None:
            parts.append(count_of(int(np.max(self.size, initial=0)), "agent"))
        if self.error_curve is not None:
            parts.append(count_of(self.error_curve.shape[-1] - 1, "round"))
        mean = "mean " if shape else ""
        parts.append(f"{mean}final error {np.mean(self.final_error):.4g}")
        parts.append(f"{mean}cost {np.mean(self.cost):.4g}")
        codes = np.unique(self.status_code).astype(int)
        said = (status.DESCRIPTIONS[code].partition(":")[0] for code in codes)
        return f"<Run: {', '.join(parts)}, {' or '.join(said)}>"
