"""The sheet that a team carries, and the places that the drawing shows."""

import re
from argparse import Namespace
from typing import Any

import numpy as np

from jaxopinion.advising.advice import Advice
from jaxopinion.cli.inputs import People
from jaxopinion.evidence.log import Log
from jaxopinion.io.tables.columns import header_key
from jaxopinion.model.quotas import column_in

# Any other would lose something as a number, as a telephone's leading 0.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,7})(\.\d{0,5}[1-9])?", re.ASCII)


def own_columns(log: Log, people: People) -> dict[str, np.ndarray]:
    """What the user's files say of each person, as text, with None for a gap."""

    def text(value: Any) -> Any:
        return (
            value if not isinstance(value, float) else None if np.isnan(value) else f"{value:.15g}"
        )

    of_log = {"group": log.groups} if log.groups else {}
    others = {k: x for k, x in (of_log | dict(log.columns)).items() if k not in people.own}
    return people.own | {k: np.array(list(map(text, x)), object) for k, x in others.items()}


def _sorting_columns(arguments: Namespace, own: dict[str, Any]) -> list[str]:
    wanted = ["team", "village", *map(column_in, arguments.quota or ()), "group"]
    found = (title for key in wanted for title in own if header_key(title) == header_key(key))
    return list(dict.fromkeys(found))


def _in_reading_order(text: str | None) -> tuple[Any, ...]:
    """Team 2 comes before team 10, and an empty cell last."""
    parts = re.split(r"([0-9]+)", (text or "").casefold())
    return text is None, [part.zfill(20) if k % 2 else part for k, part in enumerate(parts)]


def places(arguments: Namespace, log: Log, people: People) -> dict[str, np.ndarray]:
    """The people of each village, by its title; none if the files name no villages."""
    own = own_columns(log, people)
    titles = [title for title in own if header_key(title) in ("village", "group")]
    if not titles:
        return {}
    title = max(titles, key=header_key)
    names = sorted(set(own[title]), key=_in_reading_order)
    return {
        f"No {title}" if x is None else f"{title} {x}" if x.isdecimal() else x: own[title] == x
        for x in names
    }


def visits(arguments: Namespace, advice: Advice, log: Log, people: People) -> dict[str, list[Any]]:
    own = own_columns(log, people)
    first = _sorting_columns(arguments, own)
    keys: list[Any] = [*(own[title] for title in first), advice.agents]
    rows = sorted(
        np.flatnonzero(advice.effort), key=lambda k: [_in_reading_order(x[k]) for x in keys]
    )
    answered = ~np.isnan(log.opinions[:, rows])
    last = log.rounds - answered[::-1].argmax(axis=0)
    answers = log.scale.from_unit(log.opinions[last, rows]).round(9)
    ours = {
        "round": [advice.round] * len(rows),
        "agent": [advice.agents[k] for k in rows],
        "effort": advice.effort[rows].tolist(),
        "price": (people.given.get("price", 1) * np.ones(len(log.agents)))[rows].tolist(),
        "last_answer": np.where(answered.any(axis=0), answers, np.array(None)).tolist(),
        "answered_in_round": [
            log.first_round + int(round) if ever else None
            for round, ever in zip(last, answered.any(axis=0))
        ],
    }
    theirs = {
        title + " (yours)" * (title in ours): [
            float(x) if x and _PLAIN_NUMBER.fullmatch(x) else x for x in own[title][rows]
        ]
        for title in dict.fromkeys([*first, *own])
    }
    return dict(list(theirs.items())[: len(first)]) | ours | theirs
