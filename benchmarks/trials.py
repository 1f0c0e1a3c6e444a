"""The effect that `fit` finds: in real trials, under sham effort, and in made-up campaigns."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxopinion as jo
from benchmarks.campaign_logs import Campaign, mostly_low
from benchmarks.measuring import COMMAND, ONE_OPERATION, run_command, table, tell
from jaxopinion.evidence.result import Effect
from jaxopinion.fitting.result import Fit

FILES = {"Canvassing": "canvassing.csv", "Chats": "chats.csv"}
WITH_TIES = ("voting_pairs", "insurance")
SCALE = jo.Scale(0, 100)
SHAMS, CAMPAIGNS = range(1000, 1100), range(1000, 1050)
SHAM_SHARE = 0.3


class Trial(NamedTuple):
    # (surveys, n), from 0 to 100.
    answers: np.ndarray
    treated: np.ndarray

    @classmethod
    def read(cls, file: Path) -> "Trial":
        rows = pd.read_csv(file)
        return cls(rows.filter(like="opinion").to_numpy(float).T, rows["effort_0"].to_numpy(float))

    def fit(self) -> Fit:
        effort = np.zeros_like(self.answers[1:])
        effort[0] = self.treated
        log = jo.Log(tuple(map(str, range(len(self.treated)))), self.answers / 100, effort)
        return jo.fit(log, "none", scale=SCALE)

    def randomised(self, survey: int) -> tuple[float, float]:
        """By regression on the first answer and the treatment, with a robust error (HC1)."""
        seen = np.isfinite(self.answers[[0, survey]]).all(axis=0)
        known = np.array([self.treated, self.answers[0], 1 + 0 * self.treated])[:, seen].T
        weights, answers = np.linalg.pinv(known), self.answers[survey, seen]
        left = answers - known @ (weights @ answers)
        variance = ((weights[0] * left) ** 2).sum() * len(left) / (len(left) - 3)
        return weights[0] @ answers, variance**0.5

    def sham(self, seed: int) -> "Trial":
        answers = self.answers[:, self.treated == 0]
        return Trial(answers, mostly_low(answers[0], SHAM_SHARE, np.random.default_rng(seed)))


def _bounds(fitted: Effect, name: str = "effect") -> np.ndarray:
    return np.array([getattr(fitted, name + end) for end in ("", "_lower", "_upper")])


def _trial_rows(trials: dict[str, Trial]) -> Iterator[list[object]]:
    for name, trial in trials.items():
        fitted = trial.fit()
        for survey, (ours, lower, upper) in enumerate(_bounds(fitted).T, 1):
            effect, error = trial.randomised(survey)
            push = effect / np.nanmean(100 - trial.answers[0, trial.treated > 0])
            means = (push, fitted.susceptibility.mean())
            yield [
                *(name, survey, f"{effect:.1f} ± {error:.1f}"),
                *(f"{ours:.1f} ({lower:.1f} to {upper:.1f})", f"{abs(ours - effect) / error:.2f}"),
                f"{(upper - lower) / (2 * 1.96 * error):.2f}",
                *(f"{mean:.3f}" * (survey == 1) for mean in means),
            ]


def _sham_row(name: str, trial: Trial) -> list[object]:
    tell(f"  sham effort: {name}")
    fits = [trial.sham(seed).fit() for seed in SHAMS]
    effect, lower, upper = np.stack(list(map(_bounds, fits)), axis=1)
    held = (lower <= 0) & (upper >= 0)
    return [
        *(name, f"{len(fits[0].agents):,}", f"{held[:, 0].mean():.0%}", f"{held.mean():.0%}"),
        *(f"{effect[:, 0].mean():+.1f}", f"{np.mean([f.susceptibility.mean() for f in fits]):.3f}"),
    ]


def _campaign_row(susceptibility: float) -> list[object]:
    tell(f"  campaigns with h = {susceptibility}")
    own, others, means, shown = [], [], [], []
    for seed in CAMPAIGNS:
        drawn = Campaign(susceptibility, ("settled", "stepwise")[seed % 2]).draw(seed)
        network = jo.load_network(drawn.ties, directed=True)
        fitted = jo.fit(drawn.log, network, pool=True, scale=SCALE)
        own.append(_bounds(fitted) - 100 * drawn.effect)
        others.append(_bounds(fitted, "effect_on_others") - 100 * drawn.effect_on_others)
        means.append(fitted.susceptibility.mean())
        shown.append(fitted.verdict != "none")

    def covered(missed: list[np.ndarray]) -> str:
        return f"{np.mean([(lower <= 0) & (upper >= 0) for _, lower, upper in missed]):.0%}"

    missed, lower, upper = np.mean(own, axis=0)
    return [
        *(susceptibility, covered(own), ", ".join(f"{width:.1f}" for width in upper - lower)),
        *(
            f"{missed.mean():+.1f}",
            covered(others),
            f"{np.mean(means):.3f}",
            f"{np.mean(shown):.0%}",
        ),
    ]


def _rows_with_ties(folder: Path) -> Iterator[list[str]]:
    voters, farmers = (pd.read_csv(folder / name / "people.csv") for name in WITH_TIES)
    voters["effort"] = (voters["arm"] == "vote") * voters["answered_door"]
    farmers["effort"] = (1 - farmers["second_round"]) * farmers["intensive"]
    voting = jo.read_log(voters, columns={"opinion": "voted"}, covariates=["answered_door"])
    insurance = jo.read_log(farmers, columns={"opinion": "takeup"})
    homes, friends = (
        jo.load_network(folder / name / "ties.csv", directed=directed)
        for name, directed in zip(WITH_TIES, (False, True))
    )
    for name, log, network, goal in (
        ("Voting", voting, homes, "9.5, and 5.8 on partners, each ± 3"),
        ("Insurance, without the ties", insurance, None, "7.5"),
        ("Insurance, with the ties", insurance, friends, "7.5"),
    ):
        found = jo.measure_effect(log, network, scale=SCALE)
        figures = (_bounds(found, figure)[:, 0] for figure in ("effect", "spillover"))
        cells = [
            "-" if np.isnan(x) else f"{x:.1f} ± {(upper - lower) / 3.92:.1f}"
            for x, lower, upper in figures
        ]
        yield [name, f"{len(log.agents):,}", goal, *cells]


def _duration() -> str:
    """Of the whole command, with an empty cache."""
    drawn = Campaign(0.2, people=1000, surveys=5).draw(CAMPAIGNS[0])
    with tempfile.TemporaryDirectory() as scratch:
        log, ties = Path(scratch, "log.csv"), Path(scratch, "ties.csv")
        drawn.log.to_pandas().to_csv(log, index=False)
        pd.DataFrame(np.argwhere(drawn.ties), columns=["source", "target"]).to_csv(
            ties, index=False
        )
        words = [*COMMAND, "fit", log, "--network", ties, "--directed", "--pool"]
        before = os.times()
        seconds = run_command(words, JAXOPINION_CACHE=str(Path(scratch, "cache"))).seconds
    used = sum(os.times()[2:4]) - sum(before[2:4])
    start = min(run_command([sys.executable, "-c", ONE_OPERATION]).seconds for _ in range(3))
    return f"{seconds / start:.1f} starts: {seconds:.1f} s, with {used:.0f} s of processor time"


def report(folder: Path | None) -> tuple[str, dict[str, bytes]]:
    wanted = [*FILES.values(), *WITH_TIES]
    if folder is None or not all((folder / file).exists() for file in wanted):
        raise SystemExit(
            f"Give --data a folder with {', '.join(wanted)}. results/accuracy/trials.md "
            "says where they come from."
        )
    trials = {name: Trial.read(folder / file) for name, file in FILES.items()}
    real = table(
        [
            *("Trial", "Survey", "Randomised estimate", "`fit` (95% interval)"),
            *("Standard errors apart", "Width against the trial's", "Push", "Mean h"),
        ],
        list(_trial_rows(trials)),
    )
    shams = table(
        [
            "Controls of",
            "People",
            "First interval holds 0",
            "All intervals",
            "First effect",
            "Mean h",
        ],
        [_sham_row(name, trial) for name, trial in trials.items()],
    )
    campaigns = table(
        [
            *("True mean h", "Effect covered", "Width in each survey", "Mean error"),
            *("Effect on the others covered", "Mean h", "Says that effort did something"),
        ],
        [_campaign_row(susceptibility) for susceptibility in (0.0, 0.2)],
    )
    with_ties = table(
        ["Trial", "People", "The arms' own difference", "`effect`", "`spillover`"],
        list(_rows_with_ties(folder)),
    )
    page = f"""
# The effect of a campaign

What [`fit`](../../docs/effects.md) says that effort did. Effects are in points of 100.
[Forecasts](surveys.md) have a page of their own.

## Randomised trials

Each is fitted as by `jaxopinion fit FILE --network none --scale 0 100 --target 100 --pool`. The randomised
estimate is from a regression of the later answer on the first answer and the treatment, ± its robust standard
error. The push is the first such estimate over the treated people's mean gap to the target.

{real}

The goals, for the first survey: within 1.5 standard errors or 10%, an interval 0.6 to 1.6 times as wide, and a
mean h within 30% of the push.

| File | Credit | Source | Rows and columns |
|---|---|---|---|
| `canvassing.csv` | Broockman and Kalla, Science 2016 | `data/uncleaned_transphobia.rda` in [causalToolbox](https://github.com/forestry-labs/causalToolbox), commit `75acc74` | The 501 who answered the door. Opinions are `therm_trans_t0` to `t4`, and effort is `treat_ind` |
| `chats.csv` | Hackenburg, Tappin and co-authors, 2025 | `data_prepared.rds` of study 2 in [scaling-conversational-AI](https://github.com/kobihackenburg/scaling-conversational-AI), commit `aba03fe` | Every control, and 3,000 sampled from `treatment-1`. Opinions are `pre_average` and `post_average` |

The files are not part of this project. Save each with a row for each person and the columns `opinion_0`,
`effort_0`, `opinion_1` and so on, and name their folder with `--data`. Both were in view while the method was
designed, so they are no blind test. Neither records a network.

## Randomised trials with ties

Each has one yes/no answer a person, and no survey before. Figures are in percentage points, ± a standard error.

{with_ties}

| Folder | Credit | Source | Effort |
|---|---|---|---|
| `voting_pairs` | Nickerson, APSR 2008 | `data/voters.rdata` in [inferference](https://github.com/bsaul/inferference), commit `2f0a019`: the households in which just one of two voters opened the door | Heard the plea to vote. `answered_door` is a covariate, and the answer is `voted` |
| `insurance` | Cai, de Janvry and Sadoulet, AEJ: Applied 2015 | `0422survey.dta` and `0422allinforawnet.dta` in [regression-adjustments](https://github.com/ajchin/regression-adjustments), commit `81ffb4f` | An intensive session in the first round. The answer is `takeup` |

Each folder has `people.csv` and `ties.csv`. The insurance paper's own spillover also counts friends who were not surveyed,
so it does not follow from these ties. Both trials were in view while the method was checked.

## Sham effort

Only the controls are kept, and {SHAM_SHARE:.0%} of them are marked as visited after the first survey: those with the lowest
answers, after adding noise of half the answers' deviation. The true effect is 0, so 95% of the intervals should
hold it. Each row has {len(SHAMS)} such draws, of the same people, and the last two columns are means over them.

{shams}

## Made-up campaigns

Each row has {len(CAMPAIGNS)} campaigns from a generator in plain NumPy: 240 people who each hear four others, four surveys,
noise of 6 points, and a drift of 2 points a round. Half have `settled` talk and half `stepwise`, and `fit` is not
told which. In each round a quarter are visited, picked as for sham effort. Talk here carries a push further than the one tie
that is measured, so a real effect is understated, and its interval is stretched upwards. With so few campaigns, a share
covered is good to about 3 points.

{campaigns}

## Speed

`fit --pool` on such a campaign of 1,000 people and five surveys, with an empty cache, takes
{_duration()}. A start is the time to import JAX and run one operation. The goal is 15.
"""
    return page, {}
