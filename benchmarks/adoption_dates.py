"""`fit --adopted-at` on two public studies, and its interval on made-up villages."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

import jaxopinion as jo
from benchmarks.measuring import table, tell
from jaxopinion.fitting.adoption import AdoptionFit

STUDIES = {
    "korean_family_planning": ("Korea", ["sons", "education", "radio", "worker_visits"]),
    "medical_innovation": ("Doctors", ["journals", "years_band", "salesman"]),
}
SEEDS = range(2000, 2400)


class Villages(NamedTuple):
    count: int
    size: int
    peers: float = 1.0
    # Deviations between villages.
    of_peers: float = 0.0
    of_base: float = 0.0

    def intervals(self, seed: int) -> list[Any]:
        rng, everyone = np.random.default_rng(seed), self.count * self.size
        village, listener = np.arange(everyone) // self.size, np.repeat(np.arange(everyone), 4)
        place = (listener + rng.integers(1, self.size, len(listener))) % self.size
        ties = sparse.csr_array(
            (np.full(len(listener), 0.25), (listener, village[listener] * self.size + place)),
            (everyone, everyone),
        )
        base = rng.normal(-2.5, self.of_base, self.count)[village]
        peers = rng.normal(self.peers, self.of_peers, self.count)[village]
        date = np.full(everyone, np.nan)
        for period in range(1, 9):
            chance = special.expit(base + peers * (ties @ np.isfinite(date)))
            date[np.isnan(date) & (rng.random(everyone) < chance)] = period
        fitted = jo.fit_adoption(
            pd.DataFrame({"id": range(everyone), "village": village, "date": date}),
            ties,
            adopted_at="date",
            group="village",
        )
        return _intervals(fitted)


def _intervals(fitted: AdoptionFit) -> list[Any]:
    return [(fitted.peers, fitted.peers_lower, fitted.peers_upper), fitted.within_villages]


CASES = {
    "One network of 300": Villages(1, 300),
    "2 villages of 100": Villages(2, 100),
    "4 villages of 30, no influence": Villages(4, 30, 0.0),
    "4 villages of 100": Villages(4, 100),
    "25 villages of 40": Villages(25, 40),
    "6 of 100, whose `peers` differ by 1": Villages(6, 100, of_peers=1.0),
    "25 of 40, no influence, bases differ by 0.5": Villages(25, 40, 0.0, of_base=0.5),
}


def _real_rows(folder: Path) -> Iterator[list[str]]:
    for name, (title, traits) in STUDIES.items():
        ties = jo.load_network(folder / name / "ties.csv", directed=True)
        for adjusted, covariates in (
            ("Nothing", []),
            (", ".join(f"`{trait}`" for trait in traits[:-1]), traits[:-1]),
            ("All covariates", traits),
        ):
            asked = {"adopted_at": "adopted_at", "covariates": covariates, "group": "village"}
            fitted = jo.fit_adoption(folder / name / "people.csv", ties, **asked)
            both = ("{:.2f} ({:.2f} to {:.2f})".format(*each) for each in _intervals(fitted))
            gains = (f"{gain:+.2%}" for gain in fitted.improvement.values())
            yield [title, adjusted, *both, f"{fitted.held_out_loss['no_network']:.4f}", *gains]


def _made_up_rows() -> Iterator[list[str]]:
    for title, case in CASES.items():
        tell(f"  {title}")
        with warnings.catch_warnings(action="ignore", category=jo.InputWarning):
            found = np.transpose([case.intervals(seed) for seed in SEEDS], (1, 2, 0))
        row = [title, f"{case.peers:g}"]
        for value, lower, upper in found:
            covered = np.mean((lower <= case.peers) & (case.peers <= upper))
            row += [f"{value.mean():.2f}", f"{covered:.1%}", f"{np.median(upper - lower):.2f}"]
        yield row


def report(folder: Path | None) -> tuple[str, dict[str, bytes]]:
    if folder is None or not all((folder / name).exists() for name in STUDIES):
        raise SystemExit(
            f"Give --data a folder with {', '.join(STUDIES)}. results/accuracy/adoption_dates.md "
            "says where they come from."
        )
    scores = ["Log loss with no network", "Gain from ties", "Gain from the village's share"]
    real = table(
        ["Study", "Adjusted for", "`peers` (95% interval)", "Within villages", *scores],
        [*_real_rows(folder)],
    )
    columns = [
        "Villages",
        "True `peers`",
        "Mean estimate",
        "Intervals that hold it",
        "Median width",
        "Within villages: mean",
        "Hold it",
        "Width",
    ]
    page = f"""
# Adoption from real dates

## Two public studies

Each row is `fit --adopted-at adopted_at --directed --group village`, so forecasts are for villages left out of the fit.
A gain is the share by which the log loss falls. Neither study assigned anything, and both recorded ties and covariates
once, after most adoptions. So a link here does not prove influence.

{real}

| Folder | Credit | People | Covariates |
|---|---|---|---|
| `korean_family_planning` | Park, Chung, Han and Lee (1974); Rogers and Kincaid (1981) | 1,047 women in 25 villages, over 10 years | `sons`, `education`, `radio`, `worker_visits` |
| `medical_innovation` | Coleman, Katz and Menzel (1966) | 125 doctors in 4 towns, over 17 months | `journals`, `years_band`, `salesman` |

Both are as prepared by Valente (1995): `data/kfamily.rdata` and `data/medInnovations.rdata` in
[netdiffuseR](https://github.com/USCCANA/netdiffuseR), commit `f16350e`. The files are not part of this project. Give each
folder a `people.csv` with `id`, `village`, `adopted_at` and the covariates, and a `ties.csv` in which `source` named
`target`. Name their parent with `--data`. Both were in view while the method was designed.

## Made-up villages

Each row has {len(SEEDS)} draws from a generator in plain NumPy: four ties a person within the village, eight periods, and a base
of −2.5. A share covered is good to about 1 point. Differences between villages are standard deviations. In the last
row nobody influences anybody, but some villages are keener than others.

{table(columns, [*_made_up_rows()])}
"""
    return page, {}
