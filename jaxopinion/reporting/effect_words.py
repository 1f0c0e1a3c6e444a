"""A campaign's effect in plain words, for the terminal and for the page."""

import math
from collections.abc import Mapping

from jaxopinion.errors import count_of
from jaxopinion.evidence.result import ENDS, Effect

EFFECTS = {
    "effect": "Effect on those visited",
    "assigned_effect": "On all who were drawn",
    "holdout_effect": "On those visited, by the holdout alone",
}
SPILLOVERS = {"spillover": "Spillover", "effect_on_others": "Effect on the others"}
_VERDICTS = {
    "helps": "The campaign moved people towards the target",
    "none": "The log shows no effect of the campaign",
    "backfires": "The campaign backfired: it moved people away from the target",
    "unknown": "The log cannot tell effort from drift, so it cannot say what the campaign did",
}
Ranged = tuple[float, float, float]


def shown_unit(found: Effect) -> tuple[float, str]:
    """What turns the survey's units into those that are shown, and their name."""
    if found.extra_people is not None:
        return 100 / found.scale.width, "percentage points"
    return 1.0, "points"


def points(found: Effect, value: float, signed: bool = True) -> str:
    """A distance on the survey's scale, to about a thousandth of that scale."""
    if math.isnan(value):
        return "-"
    factor = shown_unit(found)[0]
    digits = max(0, math.ceil(3 - math.log10(factor * found.scale.width) - 0.5))
    return f"{round(factor * value, digits) + 0.0:{'+' * signed},.{digits}f}"


def answer(found: Effect, opinion: float) -> str:
    """A mean answer, from the unit scale."""
    if found.extra_people is not None and not math.isnan(opinion):
        return f"{opinion:.0%}"
    return points(found, found.scale.from_unit(opinion), signed=False)


def _span(found: Effect, lower: float, upper: float) -> str:
    return "-" if math.isnan(lower) else f"{points(found, lower)} to {points(found, upper)}"


def _ranged(found: Effect, name: str) -> Ranged:
    value, lower, upper = (getattr(found, name + end) for end in ENDS)
    return value, lower, upper


def series(found: Effect, name: str) -> list[Ranged]:
    """Each value with its interval. Empty if the only number is 0, as without ties."""
    rows = list(zip(*(getattr(found, name + end) or () for end in ENDS)))
    return rows if any(abs(end) > 0 for row in rows for end in row) else []


def _last(found: Effect) -> tuple[int, Ranged] | None:
    """The last survey with an effect, if the main figure is not of that one."""
    rows = enumerate(series(found, "effect"), found.first_round + 1)
    known = [(survey, row) for survey, row in rows if math.isfinite(row[0])]
    return known[-1] if known and known[-1][0] != found.main_survey else None


def headline(found: Effect) -> str:
    text = _VERDICTS[found.verdict or "unknown"]
    if found.faded:
        return f"{text} at first, and that did not last."
    if found.verdict in ("helps", "backfires") and found.main_survey is not None and _last(found):
        return f"{text} at first. The log cannot tell whether that lasted."
    return f"{text}."


def main_figure(found: Effect) -> str:
    """The one figure to believe, and what the last survey adds to it."""
    if found.verdict in (None, "unknown"):
        return ""
    value, lower, upper = _ranged(found, "main_effect")
    size, scale = f"{points(found, abs(value), signed=False)} {shown_unit(found)[1]}", found.scale
    if found.main_survey is None:
        text = f"In the survey after their visits, people stood {size} "
        text += f"{'further from' if value < 0 else 'nearer'} the target"
        text += " than similar people who had no visit"
    else:
        text = f"In survey {found.main_survey}, those who had been visited stood {size} "
        text += f"{'lower' if value < 0 else 'higher'} than they would with no campaign"
    if found.extra_people is None:
        text += f", on the scale of {scale.low:g} to {scale.high:g}"
    text += f" (95% interval {_span(found, lower, upper)})."
    text += " Chance alone could give that." * (found.verdict == "none")
    if last := _last(found):
        survey, (value, lower, upper) = last
        figure = f"{points(found, value)} ({_span(found, lower, upper)})"
        text += f" By survey {survey}, all of the campaign together had moved them by {figure}."
        if found.verdict == "none" and not lower <= 0 <= upper:
            text += " Among several surveys, that too may be chance."
    return text + _holdout(found)


def _holdout(found: Effect) -> str:
    """What the stricter check says of the last survey."""
    known = [row for row in series(found, "holdout_effect") if math.isfinite(row[1])]
    if not known:
        return ""
    value, lower, upper = known[-1]
    text = " The control group that was drawn by lot (the holdout) alone gives"
    text += f" {points(found, value)} ({_span(found, lower, upper)})"
    return text + ", which does not by itself prove an effect" * (lower <= 0 <= upper) + "."


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def cost(found: Effect) -> str:
    reached = "1 person" if found.reached == 1 else f"{found.reached:,} people"
    text = f"Effort reached {reached}, at a cost of {_amount(found.cost or 0)}."
    if found.cost_per_person is None:
        return text
    fewest, people, most = sorted(map(abs, _ranged(found, "extra_people")))
    each, least, dearest = map(_amount, _ranged(found, "cost_per_person"))
    return (
        f"{text} It won over about {people:,.0f} of them ({fewest:,.0f} to {most:,.0f}), at a cost "
        f"of {each} each ({least} to {dearest})."
    )


def smallest(found: Effect) -> str:
    if found.smallest_effect is None or math.isnan(found.smallest_effect):
        return ""
    size = f"{points(found, found.smallest_effect, signed=False)} {shown_unit(found)[1]}"
    return f"A study like this detects an effect of {size} or more, four times in five."


def effect_rows(found: Effect, titles: Mapping[str, str]) -> list[list[str]]:
    """A header, then a row for each survey after the first. Empty if there is no effect to give."""
    columns = [["Survey", *(str(found.first_round + k + 1) for k in range(found.rounds))]]
    for name, title in titles.items():
        if rows := series(found, name):
            columns.append([title, *(points(found, row[0]) for row in rows)])
            columns.append(["95% interval", *(_span(found, *row[1:]) for row in rows)])
    return [list(row) for row in zip(*columns)] if len(columns) > 1 else []


def differences(found: Effect) -> str:
    values = f"the {count_of(len(found.effect_by or ()), 'value')} of '{found.by}'"
    if found.effects_differ is None:
        return f"The log cannot compare the effects for {values}."
    how = "more" if found.effects_differ else "no more"
    return f"The effects for {values} differ by {how} than chance."


def rows_by(found: Effect) -> list[list[str]]:
    """For the survey of the main figure, or else the last."""
    if not found.effect_by:
        return []
    survey = found.first_round + found.rounds if found.main_survey is None else found.main_survey
    rows = [[str(found.by), "People", f"Effect in survey {survey}", "95% interval"]]
    for name, part in found.effect_by.items():
        value, *ends = (part["effect" + end][survey - found.first_round - 1] for end in ENDS)
        rows.append([name, f"{part['people']:,}", points(found, value), _span(found, *ends)])
    return rows
