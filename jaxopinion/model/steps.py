"""The steps of a round, each stated once. Worlds, filters, plans and fits all call these.

    y = x + min(h∘g(u)∘exp(−fatigue·U), 1)∘(d − x),   g(u) = (1 + s)·u / (1 + s·u)
    y += fade·(x(0) − y)
    x′ = y + share∘(heard − y)

U is the effort that an agent has had before. The functions take deviations x − d, as arrays of JAX
or of NumPy. Who is heard, and so the talk, is the caller's to give.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Habits(NamedTuple):
    """What all people have in common. A habit that is None is absent, so no program holds it."""

    fatigue: Any = None
    satiation: Any = None
    fade: Any = None
    openness_fade: Any = None
    # For `model.talk`, which stands for any world's talk: 1 if it settles and 0 if it stops after
    # one exchange; the share heard from strangers; and the widest gap across which people hear.
    settling: Any = None
    strangers: Any = None
    confidence: Any = None
    # Fatigue and satiation count this much for each unit of effort.
    weight: Any = None


# The habits that every world has as settings.
WEARING = ("fatigue", "satiation", "fade", "openness_fade")


def _arrays(*values: Any) -> Any:
    return jnp if any(isinstance(value, Array) for value in values) else np


def felt(habits: Habits, effort: Any, had: Any) -> Any:
    """The dose: as much effort as would push as far, were it felt in full."""
    if (weight := habits.weight) is not None:
        return felt(habits._replace(weight=None), weight * effort, weight * had) / weight
    if habits.satiation is not None:
        effort = effort * ((1 + habits.satiation) / (1 + habits.satiation * effort))
    if habits.fatigue is not None:
        tired = habits.fatigue * had
        effort = effort * _arrays(tired).exp(-tired)
    return effort


def reweighted(habits: Habits, weight: Any) -> tuple[Habits, Any]:
    """The same behaviour under another weight of effort, and the factor that each h then needs."""
    ratio = (1 if habits.weight is None else habits.weight) / (1 if weight is None else weight)
    fatigue, satiation = habits.fatigue * ratio, habits.satiation * ratio
    factor = (1 + habits.satiation) / (1 + satiation)
    return habits._replace(fatigue=fatigue, satiation=satiation, weight=weight), factor


def shift_of(push: Any, deviation: Any) -> Any:
    """How far the push h·dose moves each agent. Above 1 it acts as 1."""
    return -_arrays(push).where(push > 1, 1, push) * deviation


def shift_between(push: Any, deviation: Any, rival_push: Any, rival_deviation: Any) -> Any:
    """The same for two pushes, each towards its own target. Together they act as 1 at most."""
    both = -shift_of(push, 1) - shift_of(rival_push, 1)
    shift = shift_of(push, deviation) + shift_of(rival_push, rival_deviation)
    return shift / _arrays(both).where(both > 1, both, 1)


def faded(habits: Habits, deviation: Any, start: Any) -> Any:
    return deviation if habits.fade is None else deviation + habits.fade * (start - deviation)


def before_talk(habits: Habits, deviation: Any, push: Any, start: Any) -> Any:
    return faded(habits, deviation + shift_of(push, deviation), start)


def left_open(habits: Habits, round: Any) -> Any:
    """The share of their openness that people have left in this round; None for all of it."""
    return None if habits.openness_fade is None else (1 - habits.openness_fade) ** round


def exchange(opinion: Any, share: Any, gap: Any) -> Any:
    """Each closes a share of the gap to what they hear."""
    return opinion + share * gap
