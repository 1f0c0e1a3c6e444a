"""The settings that every world has, and the talk that each defines."""

import inspect
import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from jax import Array

from jaxopinion.errors import InputError
from jaxopinion.model.adoption import Adoption
from jaxopinion.model.scene import Scene
from jaxopinion.model.settings import Settings, later, number, with_numbers
from jaxopinion.model.steps import WEARING, Habits
from jaxopinion.numerics.arrays import Number, is_traced

# The value at which each optional step does nothing.
IDLE = dict.fromkeys((*WEARING, "shock", "hidden_ties"), 0)
IDLE["response_rate"] = 1


@dataclass(frozen=True)
class World(Settings):
    """How people really respond and talk.

    A round takes the steps of `model.steps` with the world's own `talk`, or with its `step` if it
    has a memory. Last, opinions get noise of deviation `shock` and are clipped to [0, 1].

    Answers are rounded to `levels` points, and each is given with chance `response_rate`. The
    planner's graph lacks each tie with chance `hidden_ties`, and with `hidden_openness` it gives
    everyone the mean openness. With `adoption`, people also decide for a yes or no.

    A state that is a `Mixing` takes the place of the scene's own, so a world can change its ties.
    """

    _: KW_ONLY
    fatigue: Number = number(0.0, 0)
    fade: Number = number(0.0, 0, 1)
    shock: Number = number(0.0, 0, scaled=True)
    levels: int | None = number(None, 2)
    response_rate: Number = number(1.0, 0, 1)
    hidden_ties: Number = number(0.0, 0, 1)
    hidden_openness: bool = False
    openness_fade: Number = number(0.0, 0, 1)
    satiation: Number = later(number(0.0, 0))
    adoption: Adoption | None = field(default=None, metadata={"loaded": True, "type": Adoption})
    # The same rule as flags, files and sweeps have it.
    adoption_base: Number = later(number(None, -math.inf))
    adoption_opinion: Number = later(number(None, -math.inf))
    adoption_peers: Number = later(number(None, -math.inf))
    # The campaign's rival, which is part of the world to the planner.
    _rival: Any = field(default=None, repr=False, metadata={"loaded": True})

    # Whether negative ties mean anything here.
    has_distrust: ClassVar[bool] = False
    # Whether talk holds a number for each tie, and its time against a product with V.
    visits_ties: ClassVar[bool] = False
    slowness: ClassVar[float] = 1

    def prepare(self, scene: Scene) -> Any:
        """Anything to work out once for a run. `talk` finds it in `scene.prepared`."""
        return None

    def init(self, scene: Scene) -> Any:
        """The first state: any pytree of arrays."""
        return None

    def step(self, state: Any, opinion: Array, scene: Scene) -> tuple[Any, Array]:
        """The next state, and the opinions after talk."""
        return state, self.talk(opinion, scene)

    def talk(self, opinion: Array, scene: Scene) -> Array:
        """The opinions after talk, in a world that needs no state."""
        raise NotImplementedError(
            f"{type(self).__name__} must define talk(self, opinion, scene), or "
            "step(self, state, opinion, scene)."
        )

    @property
    def talks_by_v(self) -> bool:
        """Whether a round ends with a product with V, as the planner believes."""
        return False

    @property
    def is_the_papers(self) -> bool:
        optional = [self.levels, self._rival, *(getattr(self, name) for name in IDLE)]
        return self.talks_by_v and not self.hidden_openness and all(x is None for x in optional)

    @property
    def hides_graph(self) -> bool:
        return self.hidden_ties is not None or self.hidden_openness


def overrides(world: World, method: str) -> bool:
    """Of a method of `World`. A world that talks may have a setting or a helper of either name."""
    ours, own = getattr(World, method), getattr(type(world), method)
    if own is ours or not callable(own):
        return False
    try:
        inspect.signature(own).bind(*inspect.signature(ours).parameters)
    except TypeError:
        return type(world).talk.__module__.startswith("jaxopinion.")
    return True


def adoption_of(world: World) -> Adoption | None:
    # A user's world may have a setting of this name.
    if isinstance(world.adoption, Adoption):
        return world.adoption
    numbers = {name: getattr(world, f"adoption_{name}") for name in ("base", "opinion", "peers")}
    given = {name: x for name, x in numbers.items() if x is not None}
    if given and "base" not in given:
        raise InputError("adoption needs a base: the log-odds to adopt in a round, such as -4.")
    return with_numbers(Adoption(0.0), given) if given else None


def habits_of(world: World) -> Habits:
    return Habits(**{name: getattr(world, name) for name in WEARING})


def lean(world: World) -> World:
    """With None for each step that does nothing, so that no program holds it."""
    given = {name: getattr(world, name) for name in IDLE}
    idle = (n for n, x in given.items() if not is_traced(x) and x is not None and x == IDLE[n])
    return with_numbers(world, dict.fromkeys(idle))
