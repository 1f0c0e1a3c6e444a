"""The terms of a campaign, each declared once.

Keywords, flags, the keys of campaign and sweep files, their checks and their help come from here.
Whatever plays a campaign finds a new one in `problem.terms`. Nothing here imports NumPy.
"""

import inspect
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar, get_args

# A point on the scale of opinions, a distance on it, and an amount that may be unlimited.
OPINION, DISTANCE, MONEY = "opinion", "distance", "money"
# Whether being below the target is an error, and whether being above it is.
GOALS = {"exact": (1.0, 1.0), "at-least": (1.0, 0.0), "at-most": (0.0, 1.0)}
# The measure that each of our outcomes is reported by.
OUTCOMES = {"max": "final_error", "mean": "final_mean_error", "share": "final_share"}
# A sweep has a column for each of the others too.
REPORTED = OUTCOMES | {"polarization": "polarization", "disagreement": "disagreement"}
REPORTED["adoption"] = "final_adopted"
# Our parts, by name. The class of 'two-phase' is `jaxopinion.TwoPhase`.
PARTS = {
    "controller": (
        "none", "schedule", "uniform", "two-phase", "optimal", "nrs-ofo", "targeted", "probe",
        "robust", "trained", "random", "degree", "nomination", "neediest",
    ),
    "estimator": ("known", "prior", "gradient", "least-squares", "kalman"),
    "world": ("settled", "stepwise", "bounded-confidence", "signed", "deffuant", "rewiring"),
    "outcome": tuple(REPORTED),
}  # fmt: skip
_AIMS = f"{', '.join(PARTS['outcome'])} or a module:Class"


class Term(NamedTuple):
    default: Any
    help: str
    # What stands for its value in a command's help. A pair has two words, and choices are a|b.
    shown: str = ""
    unit: str = ""
    # The lowest and the highest number, and whether the lowest is itself too low.
    range: tuple[float, float, bool] = (0, math.inf, False)
    # Whether agents may each have their own. One that is not `shown` is then only a column.
    per_agent: bool = False
    # Its type in a flag or a file. That comes from the declaration, where Any is a number.
    kind: Any = float


class Terms(TypedDict, total=False):
    target: Annotated[Any, Term(1.0, "the opinion to steer to", "D", OPINION, per_agent=True)]
    horizon: Annotated[int, Term(50, "rounds", "T")]
    budget: Annotated[
        Any,
        Term(None, "the total of price x effort, or inf (default: one unit per agent)", "C", MONEY),
    ]
    noise: Annotated[Any, Term(0.0, "standard deviation of observation error", "S", DISTANCE)]
    max_rate: Annotated[
        Any, Term(0.9, "the most of a gap that one round may close", "R", range=(0, 1, True))
    ]
    prior: Annotated[Any, Term(None, "what is known of the susceptibilities", "LO HI")]
    price: Annotated[Any, Term(None, "what a unit of effort costs", per_agent=True)]
    max_effort: Annotated[Any, Term(None, "the most effort in one round", per_agent=True)]
    outcome: Annotated[
        Any,
        Term(
            "max",
            f"what the campaign is judged by, where max is the farthest person: {_AIMS}",
            "NAME",
            kind=str,
        ),
    ]
    threshold: Annotated[Any, Term(None, "the opinion that a share should get past", "X", OPINION)]
    goal: Annotated[str, Term("exact", "the side of the target that will do", "|".join(GOALS))]
    quota: Annotated[Any, Term(None, "a Quota on what a round spends, or a list", per_agent=True)]
    whole_units: Annotated[bool, Term(False, "give effort in whole numbers")]
    round_budget: Annotated[Any, Term(None, "the most that one round may cost", "C", MONEY)]
    over: Annotated[str, Term("final", "judge the end, or the mean over all rounds", "final|all")]


TERMS: dict[str, Term] = {
    name: term if kind is Any else term._replace(kind=kind)
    for name, declared in Terms.__annotations__.items()
    for kind, term in [get_args(declared)]
}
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
