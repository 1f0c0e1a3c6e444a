"""Forecasts of a withheld survey: on public experiments, and on made-up logs of other shapes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

import jaxopinion as jo
from benchmarks.measuring import table, timed
from jaxopinion.fitting.result import Fit

FOLDER = "JAXOPINION_SURVEYS"
SOURCE = "https://github.com/joshua-a-becker/emergent-network-structure"
SEEDS = range(100, 105)


class Survey(NamedTuple):
    # (surveys, n), on the unit scale.
    answers: np.ndarray
    group: np.ndarray
    # None where everyone hears everyone in their group.
    ties: sparse.csr_array | None = None

    def attention(self) -> sparse.csr_array:
        ties = _complete(self.group) if self.ties is None else self.ties
        ties = ties + sparse.diags_array(1.0 * (ties.sum(axis=1) == 0))
        return (sparse.diags_array(1 / ties.sum(axis=1)) @ ties).tocsr()

    def fit(self, surveys: int) -> Fit:
        names = tuple(map(str, range(len(self.group))))
        effort = np.zeros((surveys - 1, len(names)))
        log = jo.Log(names, self.answers[:surveys], effort, groups=tuple(map(str, self.group)))
        return jo.fit(log, "complete" if self.ties is None else jo.load_network(self.ties))


def _complete(group: np.ndarray) -> sparse.csr_array:
    member = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
    return member @ member.T - sparse.eye_array(len(group))


def _both_ways(one: np.ndarray, other: np.ndarray, size: int) -> sparse.csr_array:
    ties = sparse.csr_array((1.0 * (one != other), (one, other)), shape=(size, size))
    ties.eliminate_zeros()
    return ties + ties.T


def _talk(
    kind: str, attention: sparse.csr_array, openness: np.ndarray, x: np.ndarray
) -> np.ndarray:
    if kind == "stepwise":
        return x + openness * (attention @ x - x)
    system = sparse.eye_array(len(x)) - sparse.diags_array(openness) @ attention
    return spsolve(system.tocsc(), (1 - openness) * x)


def _rms(missed: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(missed**2)))


def _one_openness(survey: Survey, surveys: int, kind: str, since: int) -> np.ndarray:
    """The next answers under the one openness that best fits those from `since` to `surveys`."""
    attention, answers = survey.attention(), survey.answers[:surveys]
    # A gap takes the person's last answer, else the mean of the group.
    rows = pd.DataFrame(answers).ffill().T
    rows = rows.fillna(rows.groupby(survey.group).transform("mean")).fillna(0.5).to_numpy().T

    def after(openness: float, x: np.ndarray) -> np.ndarray:
        return _talk(kind, attention, np.full(len(x), openness), x)

    def error(openness: float) -> float:
        guesses = np.array([after(openness, x) for x in rows[since:-1]])
        return _rms(guesses - answers[since + 1 :] + 0 * answers[since:-1])

    best = optimize.minimize_scalar(error, bounds=(0, 0.999), options={"xatol": 1e-4})
    return after(best.x, rows[-1])


def _errors(survey: Survey, surveys: int, fitted: Fit) -> list[float]:
    """Of "nothing changes", settled, stepwise and the fit, in the survey after `surveys`."""
    last, withheld = survey.answers[surveys - 1 : surveys + 1]

    def error(guess: np.ndarray) -> float:
        return _rms(guess - withheld + 0 * last)

    plain = [
        min(error(_one_openness(survey, surveys, kind, since)) for since in {0, surveys - 2})
        for kind in ("settled", "stepwise")
    ]
    return [error(last), *plain, error(fitted.forecast)]


def _guesses(rows: pd.DataFrame, keys: list[str]) -> Survey:
    group, guesses = rows.groupby(keys).ngroup().to_numpy(), rows.filter(regex=r"^response_\d$")
    logs = np.log10(guesses.where(guesses > 0))
    logs = logs.sub(logs["response_1"].groupby(group).transform("median"), axis=0)
    return Survey((logs.clip(-1.5, 1.5).to_numpy().T + 1.5) / 3, group)


def _experiments(folder: Path) -> Iterator[tuple[str, Survey]]:
    kinds = pd.read_csv(folder / "becker2017.csv").groupby("network")
    rows, keys = kinds.get_group("Centralized"), ["group_number", "task"]
    stars, hubs = _guesses(rows, keys), np.flatnonzero(rows["is_central"])
    hub, size = hubs[stars.group[hubs].argsort()][stars.group], len(rows)
    yield "Stars", stars._replace(ties=_both_ways(np.arange(size), hub, size))
    yield "Four neighbours", _guesses(kinds.get_group("Decentralized"), keys)
    yield "Delphi", _guesses(pd.read_csv(folder / "delphi.csv"), ["trial"])


def _real_rows(folder: Path) -> Iterator[list[object]]:
    for name, survey in _experiments(folder):
        for surveys in range(len(survey.answers) - 1, 1, -1):
            seconds, fitted = timed(lambda: survey.fit(surveys))  # noqa: B023
            errors = _errors(survey, surveys, fitted)
            yield [
                name,
                f"{len(survey.group):,}",
                surveys,
                *(f"{error:.4f}" for error in errors),
                next(iter(fitted.worlds)),
                f"{fitted.openness_own_share.mean():.0%}",
                f"{seconds:.0f}",
            ]


@dataclass(frozen=True)
class Shape:
    """A made-up experiment. Openness is even between its two ends, unlike the fit's population."""

    groups: int = 20
    size: int = 25
    surveys: int = 3
    ties: str = "complete"
    talk: str = "stepwise"
    openness: tuple[float, float] = (0.1, 0.7)
    never_move: float = 0.0
    openness_fade: float = 0.0
    # The chance that a person sits a round out, and the deviation of moves of their own.
    sits_out: float = 0.0
    shock: float = 0.0
    noise: float = 0.03
    gaps: float = 0.0
    levels: int = 0

    def draw(self, seed: int) -> tuple[Survey, np.ndarray]:
        """With one more survey than the fit is given; and each true mean openness."""
        rng, everyone = np.random.default_rng(seed), np.arange(self.groups * self.size)
        group, place = np.divmod(everyone, self.size)
        first, count, ties = group * self.size, len(everyone), None
        if self.ties == "star":
            ties = _both_ways(everyone, first, count)
        elif self.ties == "ring":
            ties = sum(_both_ways(everyone, first + (place + k) % self.size, count) for k in (1, 2))
        attention = Survey(everyone, group, ties).attention()
        openness = rng.uniform(*self.openness, count) * (rng.random(count) >= self.never_move)
        path = [rng.beta(2, 2, count)]
        for round in range(self.surveys):
            left = (1 - self.openness_fade) ** round
            after = _talk(self.talk, attention, left * openness, path[-1])
            after = after + rng.normal(0, self.shock, count)
            path.append(np.where(rng.random(count) < self.sits_out, path[-1], after))
        answers = np.clip(rng.normal(path, self.noise), 0, 1)
        if self.levels:
            answers = np.round(answers * (self.levels - 1)) / (self.levels - 1)
        answers[rng.random(answers.shape) < self.gaps] = np.nan
        return Survey(answers, group, ties), (1 - self.sits_out) * openness


SHAPES = {
    "Groups of 25": Shape(),
    "Two surveys": Shape(surveys=2),
    "Two surveys on stars, settled": Shape(surveys=2, ties="star", talk="settled"),
    "Rings, settled": Shape(surveys=4, ties="ring", talk="settled"),
    "Groups of 4, 30% gaps": Shape(groups=125, size=4, gaps=0.3),
    "7 points, 20% gaps": Shape(surveys=4, levels=7, gaps=0.2, noise=0.05),
    "Fading, 30% never move": Shape(surveys=4, openness_fade=0.3, never_move=0.3),
    "Noise 0.1": Shape(ties="ring", noise=0.1),
    "30 people, 10 surveys": Shape(1, 30, 10, "ring", openness=(0.0, 0.3), noise=0.01),
    "One openness for all": Shape(ties="ring", openness=(0.3, 0.3)),
    "One openness, two surveys, no noise": Shape(
        surveys=2, ties="ring", openness=(0.3, 0.3), noise=0
    ),
    "One openness, shocks, no noise": Shape(openness=(0.3, 0.3), shock=0.03, noise=0),
    "Half sit each round out, no noise": Shape(surveys=4, sits_out=0.5, noise=0),
    "The same, two surveys": Shape(surveys=2, sits_out=0.5, noise=0),
    "Nobody moves": Shape(openness=(0.0, 0.0)),
    "8,000 people, 10% gaps": Shape(groups=200, size=40, gaps=0.1),
}


def _made_up_row(name: str, shape: Shape) -> list[object]:
    errors, covered, worlds, seconds = [], [], [], []
    for seed in SEEDS:
        survey, openness = shape.draw(seed)
        took, fitted = timed(lambda: survey.fit(shape.surveys))  # noqa: B023
        *plain, ours = _errors(survey, shape.surveys, fitted)
        errors.append([plain[0], min(plain), ours])
        covered.append((fitted.openness_lower <= openness) & (openness <= fitted.openness_upper))
        worlds.append(next(iter(fitted.worlds)))
        seconds.append(took)
    usual = max(worlds, key=worlds.count)
    return [
        name,
        *(f"{error:.4f}" for error in np.mean(errors, axis=0)),
        sum(ours <= best + 5e-5 for _, best, ours in errors),
        f"{np.mean(covered):.0%}",
        f"{usual} ({worlds.count(usual)})",
        f"{np.median(seconds):.1f}",
    ]


def report(folder: Path | None) -> tuple[str, dict[str, bytes]]:
    folder = folder or Path(os.environ.get(FOLDER, ""))
    if not (folder / "becker2017.csv").exists() or not (folder / "delphi.csv").exists():
        raise SystemExit(
            f"Give --data a folder with becker2017.csv and delphi.csv. They are 'Reanalysis "
            f"Data/pnas.1615978114.sd01.csv' and 'Replication Data/delphi_data.csv' in {SOURCE}."
        )
    real = table(
        [
            *("Data", "People", "Surveys given", "Nothing changes", "`settled`", "`stepwise`"),
            *("`fit`", "Its world", "Own data", "Seconds"),
        ],
        list(_real_rows(folder)),
    )
    made_up = table(
        [
            *("Log", "Nothing changes", "Best plain forecast", "`fit`", "Seeds no worse"),
            *("Openness covered", "Usual world (seeds)", "Seconds"),
        ],
        [_made_up_row(name, shape) for name, shape in SHAPES.items()],
    )
    page = f"""
# Forecasts of a withheld survey

[`fit`](../../docs/fitting.md) gets the first surveys of a log, and forecasts the next. Each error is a root
mean square on the unit scale, among people who answered both that survey and the one before. The plain
forecasts are "nothing changes", and `settled` or `stepwise` with one openness for everybody, fitted by
least squares to all the surveys given or to the last two, whichever turns out better.

## Public experiments

People guess a quantity, see what others guessed, and guess again. Nobody intervenes, so these data test
the model of talk. [Trials](trials.md) test the model of effort.

{real}

| Data | Credit | File in [the source]({SOURCE}) | Ties |
|---|---|---|---|
| Stars | Becker, Brackbill and Centola, PNAS 2017 | `Reanalysis Data/pnas.1615978114.sd01.csv`, `Centralized` | As recorded |
| Four neighbours | The same | The same, `Decentralized` | Not recorded; taken as complete |
| Delphi | Joshua Becker and co-authors | `Replication Data/delphi_data.csv` | Not recorded; taken as complete |

The files are those of commit `016e61a`, and are not part of this project. Save them as `becker2017.csv`
and `delphi.csv` in a folder, and name it with `--data` or in `{FOLDER}`. A guess is put on the unit scale by
taking log10, subtracting its group's first median, and mapping −1.5 to 1.5 onto 0 to 1. A guess of 0 or
less is missing. "Own data" is the mean share of an openness that comes from the person's own answers.

These data were in view while the method was designed, so they are no blind test. In particular, the fading
that the forecast assumes for a log of two surveys is about what they show.

## Made-up logs

Means over {len(SEEDS)} seeds, from a generator in plain NumPy. Unless the row says otherwise: 500 people in complete
groups of 25, three surveys given, `stepwise` talk, openness even on [0.1, 0.7], and noise 0.03. The best
plain forecast is picked for each seed with hindsight. "Openness covered" is the share of true values
inside the 95% intervals. Where people sit rounds out, the true value is their mean openness over many rounds.

{made_up}
"""
    return page, {}
