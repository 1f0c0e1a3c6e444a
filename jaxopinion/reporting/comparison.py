"""Reading a sweep's axes: what goes along x, what makes a panel, and what makes a line."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxopinion.sweeps.storage.columns import POLICY_NAMES
from jaxopinion.sweeps.storage.results import Results
from jaxopinion.terms import REPORTED

BUDGETS = ("budget_per_agent", "budget")
_PREFERRED_X = (*BUDGETS, "noise", "confidence", "n", "horizon")
# With more lines than this, each policy shows its best setting only.
_MOST_LINES = 8
WORDS = {
    "final_error": "final error",
    "final_mean_error": "final error of the average person",
    "final_share": "share past the threshold",
    "final_outcome": "outcome's final error",
    "final_adopted": "share who have adopted",
    "polarization": "polarization",
    "disagreement": "disagreement",
}


def shown(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "none" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value)


def describe(row: Any, columns: list[str]) -> str:
    return ", ".join(
        shown(row[name])
        if name in ("policy", "network", "world")
        else f"{name.replace('_', ' ')} = {shown(row[name])}"
        for name in columns
        if not pd.isna(row[name])
    )


def in_order_of(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Numbers ascending, and names in the order that the sweep gave them."""
    frame = frame.sort_values("setting", kind="stable")
    ranks = [pd.factorize(frame[c], sort=frame[c].dtype.kind in "if")[0] for c in columns[::-1]]
    return frame.iloc[np.lexsort(ranks)] if ranks else frame


def labels_of(frame: pd.DataFrame, columns: list[str]) -> list[str]:
    return (
        [describe(row, columns) for row in frame[columns].to_dict("records")]
        if columns
        else [""] * len(frame)
    )


def _needed(frame: pd.DataFrame, columns: list[str]) -> list[str]:
    """The columns that tell rows apart beyond what those before them do."""
    kept: list[str] = []
    groups = 1
    for name in columns:
        if (finer := frame.groupby([*kept, name], dropna=False).ngroups) > groups:
            kept, groups = [*kept, name], finer
    return kept


@dataclass(frozen=True)
class Comparison:
    """A sweep's summary, seen along the axis `x`."""

    summary: pd.DataFrame
    # Axes that the planner is given, and axes that it chooses.
    conditions: list[str]
    choices: list[str]
    x: str | None = None
    # What the outcome is judged by.
    measure: str = "final_error"

    @property
    def mean(self) -> str:
        """The summary's column."""
        return f"{self.measure}_mean"

    @property
    def sign(self) -> int:
        """1 if less is better."""
        return -1 if self.measure in ("final_share", "final_adopted") else 1

    @property
    def judged(self) -> str:
        return WORDS[self.measure]

    @property
    def meaning(self) -> str:
        """A sentence for a reader who has not met the measure."""
        errors = "The error is how far an opinion ends from the target. " * (
            "error" in self.measure
        )
        return f"{errors}{'Lower' if self.sign > 0 else 'Higher'} is better."

    @property
    def finding(self) -> str:
        """Which line leads, and how often."""
        keys = [self.points[name] for name in ("panel", *self.place)]
        cases = (self.sign * self.points[self.mean]).groupby(keys, dropna=False)
        wins = self.points.loc[cases.idxmin(), "series"].value_counts()
        if len(self.series) < 2:
            return ""
        often = f" in {wins.iloc[0]} of the {wins.sum()} cases" if wins.sum() > 1 else ""
        return f" The best average is that of {wins.index[0]}{often}."

    def along(self, x: str | None) -> "Comparison":
        return replace(self, x=x)

    @cached_property
    def place(self) -> list[str]:
        """What tells a panel's points apart: x, and beside names the axes that only some have."""
        if self.x is None or self.x in self.numeric:
            return [self.x] if self.x else []
        lacking = self.summary[self.conditions].isna().groupby(self.summary[self.x]).all().any()
        return [self.x, *(name for name in lacking.index[lacking] if name != self.x)]

    @property
    def panels(self) -> list[str]:
        return [name for name in self.conditions if name not in self.place]

    @cached_property
    def numeric(self) -> list[str]:
        """The axes that a line can run along. An endless budget stands at what was spent."""
        return [
            name
            for name in self.conditions + self.choices
            if self.summary[name].dtype.kind in "if"
            and (name in BUDGETS or not np.isinf(self.summary[name]).any())
        ]

    @cached_property
    def axes(self) -> list[str]:
        """The numeric axes that change while the others stay, the most telling first."""

        def values(name: str) -> int:
            others = [c for c in ("policy", *self.conditions) if c != name]
            return int(self.summary.groupby(others, dropna=False)[name].nunique().max())

        counts = {name: values(name) for name in self.numeric}
        usual = {name: place for place, name in enumerate(_PREFERRED_X)}
        return sorted(
            (name for name, count in counts.items() if count > 1),
            key=lambda name: (name in self.choices, -counts[name], usual.get(name, len(usual))),
        )

    @cached_property
    def best_only(self) -> bool:
        free = [name for name in self.choices if name != self.x]
        lines = self.summary.groupby(["policy", *free], dropna=False).ngroups
        return bool(free) and lines > _MOST_LINES

    @property
    def chosen(self) -> str:
        said = f" Each policy is at the setting with the best mean {self.judged} there."
        return said if self.best_only else ""

    @cached_property
    def points(self) -> pd.DataFrame:
        """The summary's rows to draw, with `panel`, `series`, `variant` and `level` added."""
        x, points = self.x, self.summary.dropna(subset=self.mean)
        if x in self.conditions and x in self.numeric:
            # A network or a world may lack this axis.
            points = points.dropna(subset=x)
        points = points.assign(panel=labels_of(points, self.panels), variant="", level=False)
        if self.best_only:
            place = points.groupby(["policy", "panel", *self.place], dropna=False)
            tried = place.size().groupby("policy").max()
            points = points.loc[place[self.mean].agg("idxmin" if self.sign > 0 else "idxmax")]
            names = [f"{p} (best of {tried[p]})" if tried[p] > 1 else p for p in points["policy"]]
        else:
            free = [name for name in self.choices if name != x]
            # A setting that a policy has at one value tells none of its lines apart.
            several = self.summary.groupby("policy")[free].transform("nunique", dropna=False) > 1
            points["variant"] = labels_of(points[free].where(several.loc[points.index]), free)
            names = [f"{p}, {v}" if v else p for p, v in zip(points["policy"], points["variant"])]
        points = points.assign(series=names)
        if x in self.choices and x in self.numeric:
            # A policy that lacks this setting is a level to compare with, at each of its values.
            has = points[x].notna()
            lacking = points[~has].drop(columns=x).assign(level=True)
            # Or it has the setting, and there left it automatic.
            lacking.loc[lacking["series"].isin(points["series"][has]), "series"] += f", {x} not set"
            levels = lacking.merge(points.loc[has, [x]].drop_duplicates(), how="cross")
            points = pd.concat([points[has], levels], ignore_index=True)
        return points.sort_values([x, "setting"] if x in self.numeric else "setting")

    @cached_property
    def series(self) -> list[str]:
        return list(self.points.sort_values("setting")["series"].unique())

    def best_settings(self) -> pd.DataFrame:
        """The setting with the best mean outcome under each condition."""
        ranked = self.summary.dropna(subset=self.mean)
        ranked = ranked.sort_values(self.mean, ascending=self.sign > 0, kind="stable")
        best = ranked.drop_duplicates(self.conditions) if self.conditions else ranked.head(1)
        return best.sort_values(self.conditions)

    def pairs(self) -> pd.DataFrame:
        """Each learner beside its own controller with `known`; else each line beside the first."""
        points, same = self.points, ["panel", *self.place]
        known = points[points["estimator"] == "known"]
        paired = points[points["estimator"] != "known"].merge(
            known, on=[*same, "controller", "variant"], suffixes=("", "_other")
        )
        if paired.empty and not points.empty:
            # Doing nothing is the one to compare with only if there is no other.
            spends = points.groupby("series")["cost_mean"].max() > 0
            spending = [name for name in self.series if spends[name]]
            first = points["series"] == (spending if spending[1:] else self.series)[0]
            others = ~first & (points["series"].isin(spending) | (not spending[1:]))
            paired = points[others].merge(points[first], on=same, suffixes=("", "_other"))
        return paired.drop_duplicates(["setting", *same])


def by_outcome(summary: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Settings that aim at different outcomes have no measure in common to be compared by."""
    return (
        dict(list(summary.groupby("outcome", sort=False)))
        if "outcome" in summary
        else {"max": summary}
    )


def measure_in(summary: pd.DataFrame) -> str:
    """What settings with one outcome are judged by."""
    if "over" in summary and (summary["over"] == "all").any():
        return "final_outcome"
    return REPORTED.get(next(iter(summary.get("outcome", ())), "max"), "final_outcome")


def compare(results: Results, summary: pd.DataFrame) -> Comparison:
    """Of the settings with the summary's first outcome."""
    summary = next(iter(by_outcome(summary).values()), summary)
    given = {key for table in results.manifest["spec"]["policy"] for key in table}
    within = (
        summary.groupby("policy")[[a for a in results.axes if a != "policy"]]
        .nunique(dropna=False)
        .max()
        > 1
    )
    varied = [name for name in results.axes if name not in POLICY_NAMES and within[name]]
    choices = [name for name in varied if name in given]
    conditions = [name for name in varied if name not in given]
    if "budget_per_agent" in summary and "budget" in conditions:
        conditions.remove("budget")
    conditions = _needed(
        summary, sorted(conditions, key=lambda name: (name != "network", name != "world"))
    )
    comparison = Comparison(summary, conditions, choices, measure=measure_in(summary))
    # The first figure holds every run, so its axis is one that no condition lacks.
    whole = (x for x in comparison.axes if x in choices or summary[x].notna().all())
    named = [x for x in conditions if x not in comparison.numeric and summary[x].notna().all()]
    longest = max(named, key=lambda x: summary[x].nunique(), default=None)
    return comparison.along(next(whole, longest))
