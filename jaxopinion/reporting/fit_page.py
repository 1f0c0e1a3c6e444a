"""report.html of a fit: one page for a reader who knows nothing of the model."""

import base64
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from jaxopinion.evidence.groups import members_of
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.result import Fit
from jaxopinion.io.world_files import settings_in_use
from jaxopinion.reporting import effect_figures, effect_words
from jaxopinion.reporting.effect_words import points

_MOST_NAMED, _MOST_GROUPS = 10, 60
# The mean of fewer would give away a person's answer.
_SMALLEST_GROUP = 5
_QUOTED = re.compile(r"""(?<!\w)['"]""")
_TALKS = {
    "settled": "Between surveys, people talk until their opinions settle.",
    "stepwise": "Between surveys, people move part of the way towards those whom they hear.",
    "bounded-confidence": "People listen only to those whose opinion is near their own.",
    "signed": "People move towards those whom they trust, and away from those whom they distrust.",
}
_HABITS = {
    "fatigue": "Each further visit to the same person does less.",
    "satiation": "Twice the effort at one time does less than twice as much.",
    "fade": "In each round, people slip {:.0%} of the way back to their first opinion.",
    "openness_fade": "In each round, people become {:.0%} less open to talk.",
}


def fit_page(fit: Fit, log: Log, notes: Sequence[str], names: bool = False) -> bytes:
    """`log` has the agents of `fit`, in that order. Only with `names` does the page name any."""
    visited = np.sum(log.effort, axis=0) > 0
    responders, figures = _responder_rows(fit, visited), {}
    if effect_words.series(fit, "effect"):
        figures["effect"] = effect_figures.effect_figure(fit)
    if visited.any() and np.isfinite(np.diff(log.opinions, axis=0))[log.effort > 0].any():
        figures["visited"] = effect_figures.visited_figure(fit, log)
    if responders:
        figures["responders"] = effect_figures.responders_figure(fit, log)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxopinion.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("fit.html").render(
        fit=fit,
        source=PurePath(log.source).name,
        people=len(fit.agents),
        surveys=np.flatnonzero(np.isfinite(log.opinions).any(axis=1)).tolist() or [0],
        visited=int(visited.sum()),
        words=effect_words,
        warnings=[text if names else _without_names(text, log) for text in fit.effect_warnings],
        model_warnings=[text for text in fit.warnings if text not in fit.effect_warnings],
        groups=_group_rows(fit, log, visited),
        responders=responders if names else [],
        figures={name: _embedded(figure) for name, figure in figures.items()},
        distance=lambda value: points(fit, fit.scale.width * value, signed=False),
        assumed=list(_assumed(fit)),
        assumed_of_the_trial=list(_assumed_of_the_trial(fit)),
        # Whatever a note quotes from a file may be a name.
        notes=[note for note in notes if names or not _QUOTED.search(note)],
        all_notes=len(notes),
    )
    # A file's name need not be valid text.
    return page.encode(errors="backslashreplace")


def _embedded(figure: Figure) -> dict[str, Any]:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    return {
        "data": base64.b64encode(image.getvalue()).decode(),
        "width": int(100 * figure.get_figwidth()),
    }


def _without_names(text: str, log: Log) -> str:
    for name in log.agents if _QUOTED.search(text) else ():
        text = text.replace(repr(name), "\0")
    return re.sub(r"(: )?\0(, \0)*( and [\d,]+ more)?", "", text)


def _group_rows(fit: Fit, log: Log, visited: np.ndarray) -> list[list[str]]:
    """The answers as given, in the groups of the log."""
    answers = np.ma.masked_invalid(log.opinions)
    first, last = np.flatnonzero(answers.count(axis=1))[[0, -1]]
    rows = []
    for members in members_of(log) if log.groups and visited.any() else ():
        if len(members) >= _SMALLEST_GROUP:
            means = answers[sorted({first, last})][:, members].mean(axis=1).filled(np.nan)
            cells = [effect_words.answer(fit, mean) for mean in means]
            name = str((log.groups or ())[members[0]])
            rows.append([name, f"{len(members):,}", f"{visited[members].sum():,}", *cells])
    titles = [f"Mean answer in survey {log.first_round + k}" for k in sorted({first, last})]
    return [["Group", "People", "Visited", *titles], *rows] if 1 < len(rows) <= _MOST_GROUPS else []


def _responder_rows(fit: Fit, visited: np.ndarray) -> list[list[str]]:
    known = np.flatnonzero(visited & np.isfinite(fit.susceptibility))
    if fit.verdict in ("none", "unknown") or not len(known):
        return []
    most = known[np.argsort(-np.abs(fit.susceptibility[known]), kind="stable")[:_MOST_NAMED]]
    spans = [
        f"{fit.lower[k]:.0%} to {fit.upper[k]:.0%}" if fit.lower[k] <= fit.upper[k] else "-"
        for k in most
    ]
    rows = [[fit.agents[k], f"{fit.susceptibility[k]:.0%}", span] for k, span in zip(most, spans)]
    return [["Person", "Share of the way", "95% interval"], *rows]


def _assumed_of_the_trial(fit: Fit) -> Iterator[str]:
    if fit.assigned_effect is not None:
        yield "Being drawn in the lottery changed nothing for those who were not reached."
    else:
        yield (
            "Who was visited depended only on chance and on what the log records. If visitors "
            "picked people who were about to change anyway, the effect is overstated."
        )
    if fit.holdout_effect is not None:
        yield "The holdout, whom a lottery kept free of visits, tests that assumption."
    yield "People who skipped a survey changed as similar people did who answered it."
    if not effect_words.series(fit, "spillover"):
        yield "Visits did not move the people who serve as the comparison."


def _assumed(fit: Fit) -> Iterator[str]:
    if np.nansum(fit.openness):
        yield "People influence each other only through the ties that the fit was given or found."
        yield _TALKS[fit.world_name]
    else:
        yield "Nobody influences anybody else, so visits do nothing for those who had none."
    if np.isfinite(fit.susceptibility).any():
        yield "A visit moves each person their own share of the way to the target."
    yield from map(str, fit.responses)
    used = settings_in_use(fit.world)
    yield from (text.format(used[name]) for name, text in _HABITS.items() if name in used)
    if fit.drift is not None:
        drift = points(fit, fit.scale.width * fit.drift)
        yield f"Campaign or not, everyone drifts by {drift} from one survey to the next."
    if np.isfinite(fit.noise):
        noise = points(fit, fit.scale.width * fit.noise, signed=False)
        yield f"An answer differs from the person's true opinion by about {noise}, by chance."
