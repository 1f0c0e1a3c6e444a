"""The terms of a campaign, each declared once.

Keywords, flags, the keys of campaign and sweep files, their checks and their help come from here.
Whatever plays a campaign finds a new one in `problem.terms`. Nothing here imports NumPy.
"""

import inspect
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar

# A point on the scale of opinions, a distance on it, and an amount that may be unlimited.
OPINION, DISTANCE, MONEY = "opinion", "distance", "money"
# Whether being below the target is an error, and whether being above it is.
GOALS = {"exact": (1.0, 1.0), "at-least": (1.0, 0.0), "at-most": (0.0, 1.0)}
# The measure that each of our outcomes is reported by.
OUTCOMES = {"max": "final_error", "mean": "final_mean_error", "share": "final_share"}


class Term(NamedTuple):
    default: Any
    help: str
    # What stands for its value in a command's help. A pair has two.
    shown: Any = None
    unit: str = ""
    # The lowest and the highest number, and whether the lowest is itself too low.
    range: tuple[float, float, bool] = (0, math.inf, False)
    choices: tuple[str, ...] = ()
    # Whether agents may each have their own. One that is not `shown` is then only a column.
    per_agent: bool = False
    # Its type in a flag or a file.
    kind: Any = float


class Terms(TypedDict, total=False):
    target: Annotated[
        Any,
        Term(
            1.0, "the opinion to steer to (default: the scale's top)", "D", OPINION, per_agent=True
        ),
    ]
    horizon: Annotated[int, Term(50, "rounds (default 50)", "T", kind=int)]
    budget: Annotated[
        Any,
        Term(None, "the total of price x effort, or inf (default: one unit per agent)", "C", MONEY),
    ]
    noise: Annotated[Any, Term(0.0, "standard deviation of observation error", "S", DISTANCE)]
    max_rate: Annotated[
        Any, Term(0.9, "cap on the push h*u (default 0.9)", "R", range=(0, 1, True))
    ]
    prior: Annotated[Any, Term(None, "what is known of the susceptibilities", ("LO", "HI"))]
    price: Annotated[Any, Term(None, "what a unit of effort costs", per_agent=True)]
    max_effort: Annotated[Any, Term(None, "the most effort in one round", per_agent=True)]
    outcome: Annotated[
        Any,
        Term(
            "max",
            "aim at the largest error (max, the default), the mean one (mean), the share past the "
            "threshold (share), or your own Outcome (module:Class)",
            "NAME",
            kind=str,
        ),
    ]
    threshold: Annotated[Any, Term(None, "the opinion that people should get past", "X", OPINION)]
    goal: Annotated[
        str,
        Term(
            "exact",
            "exact (default), or the side of the target that is good enough",
            choices=tuple(GOALS),
            kind=str,
        ),
    ]
    whole_units: Annotated[bool, Term(False, "give effort in whole numbers", kind=bool)]
    round_budget: Annotated[Any, Term(None, "the most that one round may cost", "C", MONEY)]


TERMS: dict[str, Term] = {name: x.__metadata__[0] for name, x in Terms.__annotations__.items()}
DEFAULTS = {name: term.default for name, term in TERMS.items()}
FLAGS = tuple(name for name, term in TERMS.items() if term.shown or not term.per_agent)

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_terms(**defaults: Any) -> Callable[[Function], Function]:
    """Spells out a function's `**terms` for `help()`, with any defaults of its own."""

    def spelled_out(function: Any) -> Any:
        signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        *own, _ = signature.parameters.values()
        terms = (inspect.Parameter(k, keyword, default=x) for k, x in (DEFAULTS | defaults).items())
        function.__signature__ = signature.replace(parameters=[*own, *terms])
        listed = "".join(f"\n- {name}: {term.help}" for name, term in TERMS.items())
        function.__doc__ = f"{inspect.getdoc(function)}\n\nThe terms of the campaign:\n{listed}"
        return function

    return spelled_out


def measure_of(outcome: str) -> str:
    return OUTCOMES.get(outcome, "final_outcome")
