"""report.html of a fit: one page for a reader who knows nothing of the model."""

import base64
import io
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from jaxopinion.evidence.log import Log
from jaxopinion.fitting.result import Fit
from jaxopinion.io.world_files import settings_in_use
from jaxopinion.reporting import effect_figures
from jaxopinion.reporting.effect_words import effect_rows, headline, latest_effect, points

_MOST_NAMED = 10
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


def fit_page(fit: Fit, log: Log, notes: Sequence[str]) -> bytes:
    """`log` has the agents of `fit`, in that order."""
    visited = np.sum(log.effort, axis=0) > 0
    effects, responders = effect_rows(fit), _responder_rows(fit, visited)
    figures = {}
    if effects:
        figures["effect"] = effect_figures.effect_figure(fit)
    if visited.any():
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
        visited=int(visited.sum()),
        headline=headline(fit),
        latest=latest_effect(fit),
        effects=effects,
        responders=responders,
        figures={name: _embedded(figure) for name, figure in figures.items()},
        distance=lambda value: points(fit, fit.scale.width * value, signed=False),
        assumed=list(_assumed(fit)),
        notes=notes,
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


def _assumed(fit: Fit) -> Iterator[str]:
    if fit.verdict not in (None, "unknown"):
        yield (
            "Who was visited depended only on chance and on the answers in the log. If visitors "
            "picked people who were about to change anyway, the effect is overstated."
        )
        if fit.holdout_effect is not None:
            yield "People who were held out by lottery check that, and overrule it if it fails."
        yield "People who skipped a survey changed as like people did who answered it."
    if np.nansum(fit.openness):
        yield "People influence each other only through the ties that the fit was given or found."
        yield _TALKS[fit.world_name]
    else:
        yield "Nobody influences anybody else, so visits do nothing for those who had none."
    if np.isfinite(fit.susceptibility).any():
        yield "A visit moves each person their own share of the way to the target."
    used = settings_in_use(fit.world)
    yield from (text.format(used[name]) for name, text in _HABITS.items() if name in used)
    if fit.drift is not None:
        drift = points(fit, fit.scale.width * fit.drift)
        yield f"Campaign or not, everyone drifts by {drift} from one survey to the next."
    if np.isfinite(fit.noise):
        noise = points(fit, fit.scale.width * fit.noise, signed=False)
        yield f"An answer differs from the person's true opinion by about {noise}, by chance."
