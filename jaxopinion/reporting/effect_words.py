"""A campaign's effect in plain words, for the terminal and for the page."""

import math

from jaxopinion.fitting.result import Fit

EFFECTS = {
    "effect": "Effect on those visited",
    "effect_on_others": "On the others",
    "holdout_effect": "On those visited, by the holdout alone",
}
_VERDICTS = {
    "helps": "The campaign moved people towards the target.",
    "none": "The log shows no effect of the campaign.",
    "backfires": "The campaign backfired: it moved people away from the target.",
    "unknown": "The log cannot tell effort from drift, so it cannot say what the campaign did.",
}


def points(fit: Fit, value: float, signed: bool = True) -> str:
    """A distance on the survey's scale, to about a thousandth of that scale."""
    if math.isnan(value):
        return "-"
    digits = max(0, math.ceil(3 - math.log10(fit.scale.width) - 0.5))
    return f"{round(value, digits) + 0.0:{'+' * signed},.{digits}f}"


def _span(fit: Fit, lower: float, upper: float) -> str:
    return "-" if math.isnan(lower) else f"{points(fit, lower)} to {points(fit, upper)}"


def series(fit: Fit, name: str) -> list[tuple[float, float, float]]:
    """Each value with its interval. Empty if the only number is 0, as without ties."""
    rows = list(zip(*(getattr(fit, name + end) or () for end in ("", "_lower", "_upper"))))
    return rows if any(abs(end) > 0 for row in rows for end in row) else []


def headline(fit: Fit) -> str:
    return _VERDICTS[fit.verdict or "unknown"]


def latest_effect(fit: Fit) -> str:
    known = [(k, row) for k, row in enumerate(series(fit, "effect")) if math.isfinite(row[0])]
    if not known:
        return ""
    k, (value, lower, upper) = known[-1]
    doubt = ""
    if lower <= 0 <= upper:
        doubt = " Chance alone could give that."
    elif fit.verdict == "none":
        doubt = " But no effect shows in the survey right after a visit, so this may be chance."
    return (
        f"In survey {fit.first_round + k + 1}, those who had been visited stood "
        f"{points(fit, abs(value), signed=False)} points {'lower' if value < 0 else 'higher'} than "
        f"they would with no campaign, on the scale of {fit.scale.low:g} to {fit.scale.high:g} "
        f"(95% interval {_span(fit, lower, upper)}).{doubt}"
    )


def effect_rows(fit: Fit) -> list[list[str]]:
    """A header, then a row for each survey after the first. Empty if there is no effect to give."""
    columns = [["Survey", *(str(fit.first_round + k + 1) for k in range(fit.rounds))]]
    for name, title in EFFECTS.items():
        if rows := series(fit, name):
            columns.append([title, *(points(fit, row[0]) for row in rows)])
            columns.append(["95% interval", *(_span(fit, *row[1:]) for row in rows)])
    return [list(row) for row in zip(*columns)] if len(columns) > 1 else []
