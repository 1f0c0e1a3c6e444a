"""learned.json, in which `fit --out` leaves what it learned."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.fitting.learned import Learned
from jaxopinion.fitting.responses import Response
from jaxopinion.fitting.seen import Seen
from jaxopinion.io.tables.text import PathLike
from jaxopinion.model.scale import Scale
from jaxopinion.model.steps import Habits

LEARNED_FILE, FORMAT_VERSION = "learned.json", 1
_CURE = "`jaxopinion fit LOG --pool --out DIR` writes one."
_NUMBERS = {item.name: item.type for item in fields(Learned) if item.type in (float, np.ndarray)}


def learned_bytes(learned: Learned) -> bytes:
    content: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "rounds": learned.rounds,
        "first_round": learned.first_round,
        "scale": [learned.scale.low, learned.scale.high],
        "habits": {name: x for name, x in learned.habits._asdict().items() if x is not None},
        "agents": learned.agents,
        **{name: _listed(getattr(learned, name)) for name in _NUMBERS},
        "verdict": learned.verdict,
        "responses": [response._asdict() for response in learned.responses],
    }
    if (seen := learned.seen) is not None:
        tables = {"opinions": _listed(seen.opinions), "effort": _listed(seen.effort)}
        content["seen"] = seen._asdict() | tables
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _listed(value: Any) -> Any:
    return np.where(np.isfinite(value), value, np.array(None)).tolist()


def read_learned(path: PathLike) -> Learned:
    """A folder stands for its learned.json."""
    file = Path(path) / LEARNED_FILE if Path(path).is_dir() else Path(path)
    try:
        content = json.loads(file.read_text(encoding="utf-8-sig"))
        if (version := content["format_version"]) <= FORMAT_VERSION:
            return _record(content)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. {_CURE}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is not the record of a fit ({cause}). {_CURE}") from None
    raise InputError(f"{file} has format {version}, from a newer jaxopinion. Upgrade to read it.")


def _record(content: dict[str, Any]) -> Learned:
    agents, numbers = tuple(map(str, content["agents"])), {}
    for name, kind in _NUMBERS.items():
        value: Any = np.array(content[name], float)
        if value.shape != (() if kind is float else (len(agents),)):
            raise ValueError(f"{name} has {value.size:,} values")
        numbers[name] = float(value) if kind is float else value
    return Learned(
        agents=agents,
        habits=Habits(**{name: float(value) for name, value in content["habits"].items()}),
        scale=Scale(*content["scale"]),
        rounds=int(content["rounds"]),
        first_round=int(content["first_round"]),
        seen=_seen(**content["seen"]) if content.get("seen") else None,
        verdict=content.get("verdict"),
        responses=tuple(_response(**each) for each in content.get("responses", ())),
        **numbers,  # type: ignore[arg-type]
    )


def _response(column: Any, chance: Any, values: list[Any], ratios: Any) -> Response:
    values, ratios = zip(*zip(values, map(float, ratios), strict=True))  # type: ignore[assignment]
    return Response(str(column), float(chance), tuple(values), ratios)


def _seen(agents: list[Any], opinions: Any, effort: Any, numbered: bool) -> Seen:
    opinions, effort = (np.array(x, float).reshape(len(x), len(agents)) for x in (opinions, effort))
    return Seen(tuple(map(str, agents)), opinions, effort, bool(numbered))
