"""A campaign's effect in plain words, for the terminal and for the page."""

import math

from jaxopinion.fitting.result import Fit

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


def _series(fit: Fit, name: str) -> list[tuple[float, float, float]]:
    """Empty where there is no number at all."""
    rows = list(zip(*(getattr(fit, name + end) or () for end in ("", "_lower", "_upper"))))
    return rows if any(math.isfinite(row[0]) for row in rows) else []


def headline(fit: Fit) -> str:
    return _VERDICTS[fit.verdict or "unknown"]


def latest_effect(fit: Fit) -> str:
    known = [(k, row) for k, row in enumerate(_series(fit, "effect")) if math.isfinite(row[0])]
    if not known:
        return ""
    k, (value, lower, upper) = known[-1]
    doubt = " By then, chance alone could give that." * (
        fit.verdict != "none" and lower < 0 < upper
    )
    return (
        f"In survey {fit.first_round + k + 1}, those who had had effort stood "
        f"{points(fit, abs(value), signed=False)} {'lower' if value < 0 else 'higher'} than they "
        f"would with no campaign, on the scale of {fit.scale.low:g} to {fit.scale.high:g} "
        f"(95% interval {_span(fit, lower, upper)}).{doubt}"
    )


def effect_rows(fit: Fit) -> list[list[str]]:
    """A header, then a row for each survey after the first. Empty if there is no effect to give."""
    titles = {
        "effect": "Effect on those with effort",
        "effect_on_others": "On the others",
        "holdout_effect": "By the holdout alone",
    }
    columns = [["Survey", *(str(fit.first_round + k + 1) for k in range(fit.rounds))]]
    for name, title in titles.items():
        rows = _series(fit, name)
        if any(end for row in rows for end in row if math.isfinite(end)):
            columns.append([title, *(points(fit, row[0]) for row in rows)])
            columns.append(["95% interval", *(_span(fit, *row[1:]) for row in rows)])
    return [list(row) for row in zip(*columns)] if len(columns) > 1 else []
