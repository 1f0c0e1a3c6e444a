"""What the log shows that could make a sound comparison mislead."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from jaxopinion.errors import count_of, some_of
from jaxopinion.evidence.columns import NO_VALUE, categories, column_of
from jaxopinion.evidence.log import Log
from jaxopinion.evidence.regression import means_within
from jaxopinion.evidence.trial import Trial

_CLEAR, _VERY_CLEAR, _LEAST_GAP = 0.01, 1e-4, 0.03
_LOTTERY = re.compile(r"assign|lotter|random|alloc|offer|invit|encourag|treat|\b(arm|itt)\b", re.I)


def uneven_answers(trial: Trial, first_round: int) -> Iterator[str]:
    """Of the survey in which the arms differ most clearly in how many answered."""
    gaps, found = np.isnan(trial.answers), []
    if not trial.known or not gaps[1:].any():
        return
    first = next(iter(trial.known))
    asked = ~gaps[: first + 1].all(axis=0) if not gaps[: first + 1].all() else np.ones_like(gaps[0])
    begun = np.logical_or.accumulate(trial.design.draws > 0)
    for survey in range(first + 1, len(gaps)):
        arm, missing = begun[survey - 1], gaps[survey]
        if (arm & asked).any() and (~arm & asked).any():
            shares = [missing[side & asked].mean() for side in (arm, ~arm)]
            if abs(shares[0] - shares[1]) >= _LEAST_GAP:
                both = replace(trial, design=trial.design.by_lottery(arm), hearing=None)
                outcome = np.where(asked, missing, np.nan)
                found.append(
                    (both.slope(outcome[None], arm[None], arm[None]).chance, survey, shares)
                )
    if found and min(found)[0] < _CLEAR / (len(gaps) - first - 1):
        _, survey, shares = min(found)
        yield (
            f"In survey {first_round + survey}, answers are missing for {shares[0]:.0%} of those "
            f"chosen for effort, and for {shares[1]:.0%} of the others. If those who dropped out "
            "differ from those who stayed, the effect is wrong by more than its interval shows."
        )


def overlooked_columns(trial: Trial, log: Log) -> Iterator[str]:
    """Columns that seem to be part of the design, and were not named."""
    design, had = trial.design, trial.had_effort[-1]
    if design.found_groups:
        yield (
            f"Effort went by whole groups, those of {design.found_groups}, so each group counts "
            "as one unit. Name the column of groups with --group to confirm this."
        )
    lotteries, strata = [], []
    for title in log.columns:
        if title not in (*log.block, *log.covariates, log.assigned) and not had.all():
            names, place = categories(column_of(log, title, "assigned"))
            if (
                len(names) == 2
                and NO_VALUE not in names
                and _is_like_a_lottery(trial, title, place)
            ):
                lotteries.append(title)
            elif _chance_of_shares(trial, place, had) < _VERY_CLEAR:
                strata.append(title)
    if lotteries and not log.assigned:
        title = min(lotteries, key=lambda title: not _LOTTERY.search(title.replace("_", " ")))
        yield (
            f"Effort keeps to one value of {some_of(lotteries)}, and did not reach all who have "
            f"it. If such a column is the lottery, name it as in --assigned '{title}', since those "
            "who were reached may differ from the rest. If it says who could be reached, name it "
            "with --covariate."
        )
    if strata and design.kind == "lottery" and not (design.follows_answers or log.assigned):
        yield (
            f"The share with effort differs by {some_of(strata)}, more than one lottery would "
            "give. If people were drawn within such a column, name it with --block."
        )


def _is_like_a_lottery(trial: Trial, title: str, place: np.ndarray) -> bool:
    could, had = trial.design.could, trial.had_effort[-1]
    count, reached = np.bincount(place, could, 2), np.bincount(place, could & had, 2)
    most = int(reached.argmax())
    if count[most] == reached[most] or not count.all():
        return False
    if _LOTTERY.search(title.replace("_", " ")):
        return bool(np.ptp(reached / count) > 0.1)
    chosen = len(np.unique(trial.design.units[had]))
    return not reached.min() and (count[most] / count.sum()) ** chosen < _VERY_CLEAR


def _chance_of_shares(trial: Trial, place: np.ndarray, had: np.ndarray) -> float:
    """Pearson's test within the strata, for people who were drawn one by one."""
    shares = means_within(place[trial.design.could], had[trial.design.could])
    is_mixed = np.mean((shares > 0) & (shares < 1)) > 0.6
    if trial.design.whole_groups or not (is_mixed and place.any() and trial.known):
        return 1.0
    everyone = np.arange(trial.size)
    controls = trial.controls([next(iter(trial.known.values()))], 0 * everyone, everyone)
    left = controls.left(1.0 * had[:, None])[:, 0]
    spread = (np.bincount(place, left) ** 2 / np.maximum(np.bincount(place, left**2), 1)).sum()
    return float(special.chdtrc(place.max(), spread))


def breaches(log: Log, kept: np.ndarray) -> Iterator[str]:
    names = sorted(log.agents[k] for k in np.flatnonzero(kept & log.effort.any(axis=0)))
    if not kept.any():
        yield "The holdout's share is so small that it holds nobody."
    elif names:
        yield (
            f"The log shows effort on {len(names):,} of the {count_of(int(kept.sum()), 'agent')} "
            f"in the holdout: {some_of(names)}. That weakens its test. Check that the holdout's "
            "share is the one that advise was given."
        )
