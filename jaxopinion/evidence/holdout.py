"""Who is kept free of effort, so that a campaign's effect can be measured."""

import hashlib
from collections.abc import Sequence

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.evidence.log import Log

# In standard errors, the effect that a test at 5% finds four times in five.
_ERRORS = 2.8
# Until a second survey shows it, answers are taken to correlate with the first by at most this.
_STEADIEST, _ENOUGH_PAIRS = 0.8, 20


def lottery(agents: Sequence[str], seed: int = 0) -> np.ndarray:
    """A number in [0, 1) for each name, which depends on nothing else but the seed."""
    texts = (f"{seed}:{agent}".encode(errors="surrogatepass") for agent in agents)
    tickets = b"".join(hashlib.sha256(text).digest()[:4] for text in texts)
    return np.frombuffer(tickets, ">u4") / 2**32


def held_out(agents: Sequence[str], share: float) -> np.ndarray:
    """Each is held out with chance `share`, whatever their order and whoever else takes part."""
    if np.asarray(share).dtype.kind not in "iuf" or not 0 <= share < 1:
        raise InputError(
            f"holdout = {share!r} is out of range. Give a share from 0 to under 1, such as 0.2."
        )
    return lottery(agents) < share


def smallest_provable(log: Log, held: np.ndarray, more_people: float, noise: float) -> float | None:
    """The effect on those visited that the holdout alone would show four times in five.

    It is on the unit scale, if effort goes on to reach `more_people` who have had none.
    """
    first, answered = log.opinions[0], np.isfinite(log.opinions).mean()
    reached = min((log.effort.any(axis=0) & ~held).sum() + more_people, (~held).sum())
    arms = answered * np.array([held.sum(), (~held).sum()])
    if arms.min() < 2 or not reached or np.isfinite(first).sum() < 3:
        return None
    both = np.isfinite(first + log.opinions[-1])
    if log.rounds and both.sum() >= _ENOUGH_PAIRS and np.ptp(first[both]):
        before, after = first[both], log.opinions[-1, both]
        spread = np.std(after - np.polyval(np.polyfit(before, after, 1), before))
    else:
        whole = max(np.nanvar(first), noise**2, 1e-12)
        spread = np.sqrt(whole * (1 - min(1 - noise**2 / whole, _STEADIEST) ** 2))
    return float(_ERRORS * spread * np.sqrt((1 / arms).sum()) * (~held).sum() / reached)
