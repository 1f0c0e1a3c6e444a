"""Whether people adopt sooner once those whom they listen to have."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from jaxopinion.errors import InputError
from jaxopinion.evidence.columns import categories, filled
from jaxopinion.fitting.hazard import FAINT, FIRM, Risks, Slope, last_slope, solve
from jaxopinion.graphs.network import attention_of
from jaxopinion.limits import check_memory

CAUTION = (
    "Such a link does not prove influence: people who are tied are often alike, and meet the same "
    "prices, news and campaigns. Only a randomised trial can tell these apart."
)
_FOLDS, _MOST_CATEGORIES = 10, 300
_EXPOSURES = {"none": 0, "up to 1/3": 1 / 3, "up to 2/3": 2 / 3, "more": np.inf}


class Dates(NamedTuple):
    agents: list[str]
    periods: list[str]
    # Each one's place among the periods. One past the last is never.
    adopted: np.ndarray
    # The weights of ties, with a row for each listener.
    ties: Any
    groups: np.ndarray | None
    covariates: Mapping[str, np.ndarray]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class AdoptionFit:
    """The chance logistic(base + peers·s + covariates). docs/adoption-dates.md has the fields."""

    peers: float
    peers_lower: float
    peers_upper: float
    within_villages: tuple[float, float, float] | None
    people: int
    villages: int
    left_out: str
    held_out_loss: dict[str, float]
    improvement: dict[str, float]
    covariates: dict[str, float]
    periods: list[str] = field(repr=False)
    adopters: list[int] = field(repr=False)
    base: list[float] = field(repr=False)
    by_exposure: list[dict[str, Any]] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...]
    caution: str = CAUTION

    def plot(self) -> Any:
        """Adoption over time, and by the share of one's ties that had adopted."""
        return resolve_name("jaxopinion.reporting.adoption_figures:dates_figure")(self)


def fit_dates(dates: Dates, tell: Callable[[str], None]) -> AdoptionFit:
    size, adopted = len(dates.agents), dates.adopted
    adopters = np.bincount(adopted, minlength=len(dates.periods) + 1)
    # Where all who were left adopt, the base is infinite and the period says nothing more.
    periods = len(dates.periods) - int(adopters[-1] == 0)
    titles, traits, spreads = _traits(dates.covariates, size)
    cure = "Join periods, or drop covariates."
    check_memory(60 * size * periods * (len(titles) + 16), "Fitting these dates", cure)
    person, period = np.nonzero(adopted[:, None] >= np.arange(periods))
    before = 1.0 * (adopted[:, None] < np.arange(periods))
    attention = attention_of(dates.ties.sum(axis=1), "random-walk")
    exposure = attention[person] * (dates.ties @ before)[person, period]
    village = dates.groups
    if village is None:
        village = connected_components(dates.ties)[1]
    members, so_far = np.bincount(village), np.zeros((village.max() + 1, periods))
    np.add.at(so_far, village, before)
    share = (so_far / np.maximum(members - 1, 1)[:, None])[village[person], period]

    def risks(*last: np.ndarray) -> Risks:
        columns = np.column_stack([traits[person], *last])
        return Risks(period, periods, adopted[person] == period, columns)

    models = {"ties": risks(exposure), "village_share": risks(share), "no_network": risks()}
    if periods < 2 or not (peers := last_slope(models["ties"], village[person])):
        raise InputError(
            "In no period do those who have yet to adopt differ in how many of their ties had, so "
            "there is nothing to compare. It takes dates in several periods, not a yes or no, and "
            "people whose ties differ."
        )
    tell("comparing within villages")
    within = last_slope(risks(share, exposure), village[person])
    few = "With under three villages of like size, the interval rests on the model alone."
    notes = () if peers.by_units or np.isinf(peers.upper - peers.lower) else (few,)
    by_group = dates.groups is not None and len(members) > 1
    units = village if by_group else np.unique(dates.agents, return_inverse=True)[1]
    fold = np.random.default_rng(0).permutation(units.max() + 1)[units[person]] % _FOLDS
    loss = {name: _held_out(model, fold, tell) for name, model in models.items()}
    plain = models["no_network"]
    return AdoptionFit(
        peers=peers.value,
        peers_lower=peers.lower,
        peers_upper=peers.upper,
        within_villages=None if within is None else within[:3],
        people=size,
        villages=int((members > 1).sum()),
        left_out="groups" if by_group else "people",
        held_out_loss=loss,
        improvement={name: 1 - loss[name] / loss["no_network"] for name in list(loss)[:2]},
        covariates=dict(zip(titles, (peers.terms[periods:-1] / spreads).tolist())),
        periods=dates.periods,
        adopters=adopters[:-1].tolist(),
        base=peers.terms[:periods].tolist() + [np.inf] * (len(dates.periods) - periods),
        by_exposure=_by_exposure(
            exposure,
            adopted=plain.adopts,
            ties=special.expit(models["ties"].log_odds(peers.terms)),
            no_network=special.expit(plain.log_odds(solve(plain, FAINT).terms)),
        ),
        notes=(*dates.notes, *notes),
        warnings=tuple(_warnings(peers, within)),
    )


def _warnings(peers: Slope, within: Slope | None) -> Iterator[str]:
    if np.isinf(peers.upper - peers.lower):
        yield (
            "The dates leave peers without a limit: few have a tie that adopted, or ties foretell "
            "adoption without fail. Go by the interval, and not by the estimate."
        )
    if peers.lower > 0 and (within is None or within.lower <= 0):
        yield "Within villages the link is not clear, so it may be that some are simply keener."


def _traits(given: Mapping[str, np.ndarray], size: int) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Titles, centred columns, and what each was divided by so that its unit does not matter."""
    columns: dict[str, np.ndarray] = {}
    for title, values in given.items():
        if values.dtype != object:
            columns |= zip([title, f"{title}=(empty)"], filled(values))
            continue
        names, place = categories(values)
        if len(names) > min(_MOST_CATEGORIES, size // 2):
            raise InputError(
                f"The covariate '{title}' has {len(names):,} categories for {size:,} people, which "
                "is too many to adjust for. Join some, or drop it."
            )
        usual = np.bincount(place).argmax()
        columns |= {f"{title}={name}": place == k for k, name in enumerate(names) if k != usual}
    columns = {title: column for title, column in columns.items() if np.ptp(1.0 * column)}
    table = np.array(list(columns.values()), float).reshape(-1, size).T
    spreads = np.where(np.isin(table, (0, 1)).all(axis=0), 1, table.std(axis=0))
    return list(columns), (table - table.mean(axis=0)) / spreads, spreads


def _held_out(risks: Risks, fold: np.ndarray, tell: Callable[[str], None]) -> float:
    """The mean log loss of each fold, under the terms that the other folds give."""
    loss, terms = 0.0, None
    for k in np.unique(fold):
        tell(f"forecasting those left out, part {k + 1}")
        terms = solve(risks.only(fold != k), FIRM, terms).terms
        loss += risks.only(fold == k).loss(terms)
    return loss / len(fold)


def _by_exposure(exposure: np.ndarray, **chances: np.ndarray) -> list[dict[str, Any]]:
    band = np.searchsorted(list(_EXPOSURES.values()), exposure - 1e-9)
    return [
        {"exposure": title, "cases": int(rows.sum())}
        | {name: float(values[rows].mean()) for name, values in chances.items()}
        for k, title in enumerate(_EXPOSURES)
        if (rows := band == k).any()
    ]


def like_adoption(opinions: np.ndarray) -> tuple[str, ...]:
    """A warning for a log of yes and no in which nobody ever goes back."""
    seen = np.isfinite(opinions)
    so_far = np.fmax.accumulate(opinions)
    rises = np.isin(opinions[seen], (0, 1)).all() and (np.diff(so_far, axis=0) > 0).any()
    if len(opinions) < 3 or not rises or (opinions < so_far).any():
        return ()
    return (
        "Every answer is no or yes, and nobody goes back to no. That is adoption, which a model of "
        "opinions forecasts poorly. Give a row for each person with the period of their first yes, "
        "and name that column with --adopted-at. In Python, call fit_adoption.",
    )
