"""manifest.json: what a results folder holds, and whether a spec may add to it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from jaxopinion.errors import InputError
from jaxopinion.version import __version__

FORMAT_VERSION = 1
_REQUIRED = {"spec", "inputs", "seeds", "first_seed", "parts", "settings", "title", "versions"}


class Manifest(TypedDict):
    format_version: int
    title: str
    description: str
    command: str
    seeds: int
    first_seed: int
    settings: int
    precision: str
    device: str
    versions: dict[str, str]
    # The sweep file with its axes written out, as it was given, and the hash of the former.
    spec: dict[str, Any]
    spec_text: str
    spec_hash: str
    # The hash of each input file.
    inputs: dict[str, str]
    notes: list[str]
    # These two are absent from older folders: guesses that may be wrong, and a hash of what the
    # inputs were understood to mean.
    warnings: NotRequired[list[str]]
    instances: NotRequired[str]
    # So are these: hashes of what a user's classes compute; the revision of the methods that may
    # improve; and the rows that earlier revisions computed.
    traces: NotRequired[dict[str, str]]
    revision: NotRequired[dict[str, Any]]
    earlier_revisions: NotRequired[list[dict[str, Any]]]
    # And the measures that its rows have.
    measures: NotRequired[list[str]]
    # Each part's first setting, the setting after its last, and the seeds in a first chunk.
    parts: list[list[int]]


def read_manifest(folder: Path) -> Manifest:
    path = folder / "manifest.json"
    if not path.is_file():
        raise InputError(
            f"{folder} is not a results folder: it has no manifest.json. "
            "Give the folder that `jaxopinion sweep` wrote."
        )
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        found = manifest["format_version"]
        newer = found > FORMAT_VERSION
        whole = newer or manifest.keys() >= _REQUIRED
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        whole = False
    if not whole:
        raise InputError(
            f"{path} is damaged, or is not a jaxopinion manifest. Restore it, or use another "
            "folder. Any rows are still readable with pyarrow or pandas."
        )
    if newer:
        raise InputError(
            f"{path} has format version {found}, newer than the version {FORMAT_VERSION} that "
            f"jaxopinion {__version__} reads. Upgrade jaxopinion."
        )
    return manifest


def check_continues(folder: Path, stored: Manifest, new: Manifest) -> None:
    changes = list(_differences("", stored["spec"], new["spec"]))
    changes += [
        f"the content of {name} has changed"
        for name, digest in new["inputs"].items()
        if stored["inputs"].get(name, digest) != digest
    ]
    if new["seeds"] < stored["seeds"]:
        changes.append(f"seeds was {stored['seeds']} and is now {new['seeds']}; it may only rise")
    if changes:
        more = f"; and {len(changes) - 4} more" if len(changes) > 4 else ""
        raise InputError(
            f"{folder} holds the results of another sweep: {'; '.join(changes[:4])}{more}. "
            "Nothing was changed. Give another --out, or undo the difference."
        )


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _differences(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif key in ("network", "policy", "world") and old and new and len(old) == len(new):
        for number, pair in enumerate(zip(old, new), 1):
            yield from _differences(f"{key}[{number}]" if len(old) > 1 else f"{key}.", *pair)
    elif old != new:
        yield f"{key.replace('..', '.')} was {_brief(old)} and is now {_brief(new)}"


def _brief(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = "not set" if value is None else json.dumps(value)
    return text if len(text) <= 90 else f"{text[:87]}..."
