"""Agents' names, and matching values to agents by them."""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, count_of, some_of
from jaxopinion.numerics.tracing import is_tracer

Labels = Sequence[str] | np.ndarray
# Among the notes of a log whose names mean nothing outside it.
NUMBERED_NOTE = "No column names the agents, so they are numbered by row from 1."
_tagged: dict[tuple[float, ...], Labels] = {}


def tag_of(labels: Labels | None) -> np.ndarray:
    """Three numbers that stand for these names in this process, exact even in float32.

    Names as static data would stop societies from stacking, and recompile every program. A tag is
    a leaf like any other, so it survives jit, vmap and tree maps.
    """
    if labels is None:
        return np.zeros(3)
    written = labels.tobytes() if isinstance(labels, np.ndarray) else ascii(tuple(labels)).encode()
    tag = np.frombuffer(hashlib.sha256(written).digest()[:12], np.uint32) // 256 + 1.0
    _tagged.setdefault(tuple(tag.tolist()), labels)
    return tag


def labels_of(tag: Any) -> Labels | None:
    """None where agents are only numbered, or the tag stands for no one list of names."""
    return _tagged.get(tuple(np.ravel(tag).tolist()))


def names_behind(tag: Any, size: int) -> tuple[str, ...]:
    """The names of one graph's agents, or those that a whole batch shares."""
    first, *others = np.unique(np.reshape(tag, (-1, 3)), axis=0)
    labels = labels_of(first)
    if others or (labels is None and first.any()):
        raise InputError(
            "This is a batch whose agents have different names, or its names were lost. Take one "
            "of the batch, as with jax.tree.map(lambda leaf: leaf[0], batch)."
        )
    return as_text(range(size) if labels is None else labels)


class Tagged:
    """Takes its names along in a pickle: another process does not know what a tag stands for."""

    @property
    def _tag(self) -> Any:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        tags = np.zeros(0) if self._tag is None or is_tracer(self._tag) else self._tag
        return self.__dict__ | {"_labels": [labels_of(tag) for tag in np.reshape(tags, (-1, 3))]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for labels in state.pop("_labels", ()):
            tag_of(labels)
        self.__dict__.update(state)


def all_tagged() -> list[tuple[tuple[float, ...], Labels]]:
    return list(_tagged.items())


def as_text(labels: Labels | range) -> tuple[str, ...]:
    return tuple(map(str, labels.tolist() if isinstance(labels, np.ndarray) else labels))


def rank_by_name(labels: Labels | None, size: int) -> np.ndarray:
    """Each agent's place among the names: the shorter first, so that 9 comes before 10."""
    if labels is None:
        return np.arange(size, dtype=float)
    if isinstance(labels, np.ndarray):
        order: Any = np.argsort(labels, kind="stable")
    else:
        order = np.array(sorted(range(size), key=labels.__getitem__))
        order = order[np.argsort(np.fromiter(map(len, labels), int, size)[order], kind="stable")]
    rank = np.empty(size)
    rank[order] = np.arange(size)
    return rank


def spelling(name: str) -> str:
    """A name without what other programs change: padding, and how accents are stored."""
    return unicodedata.normalize("NFC", name.replace("\xa0", " ")).strip().replace("\r", "\n")


def locate(names: Sequence[str], agents: Sequence[str]) -> dict[str, int]:
    """The position among `agents` of each of the distinct `names` that is one of them."""
    index = {name: k for k, name in enumerate(agents)}
    found = {name: index[name] for name in names if name in index}
    if len(found) < len(names):
        spellings, taken = {spelling(name): k for name, k in index.items()}, set(found.values())
        for name in names:
            # Other programs also write 7 as 7.0.
            match = spellings.get(spelling(name), spellings.get(name.removesuffix(".0")))
            if name not in found and match is not None and match not in taken:
                found[name] = match
                taken.add(match)
    return found


def order_by_name(given: Iterable[Any], agents: Sequence[str], what: str, cure: str) -> np.ndarray:
    """For each agent, the position of its name in `given`, which must hold each exactly once."""
    names = list(map(str, given))
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError(f"{what} names the agent {twice!r} twice. Keep one.")
    found = locate(names, agents)
    faults = []
    if unknown := [name for name in names if name not in found]:
        faults.append(f"names {count_of(len(unknown), 'unknown agent')} ({some_of(unknown)})")
    if absent := [agents[k] for k in sorted(set(range(len(agents))) - set(found.values()))]:
        faults.append(f"lacks {count_of(len(absent), 'agent')} ({some_of(absent)})")
    if faults:
        raise InputError(f"{what} {' and '.join(faults)}. {cure}")
    return np.argsort([found[name] for name in names])
