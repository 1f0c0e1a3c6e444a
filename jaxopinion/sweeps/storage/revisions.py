"""Which rows of a folder were computed by which revision of a method, and under which JAX."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxopinion.sweeps.storage.chunk_files import uncovered
from jaxopinion.sweeps.storage.manifest import Manifest

# The methods that may improve in place. Raise a number when that changes its rows.
REVISIONS = {"robust": 4, "kalman": 4, "trained": 5}
Done = Mapping[int, list[range]]


def revision_of(names: Iterable[str], jax: str) -> dict[str, Any]:
    """Empty if none of these methods is among the names, since other rows never change."""
    methods = {name: REVISIONS[name] for name in sorted(REVISIONS.keys() & set(names))}
    return methods | {"jax": jax} if methods else {}


def latest_in(stored: Manifest, now: Mapping[str, Any]) -> dict[str, Any]:
    """That of the rows which are not listed as earlier. A folder that names none has the first."""
    return stored.get("revision") or dict.fromkeys(now, 1) | {"jax": stored["versions"].get("jax")}


def earlier_rows(stored: Manifest, now: Mapping[str, Any], done: Done) -> list[dict[str, Any]]:
    """The stored rows that are not of the revision `now`, as ranges of seeds in each part."""
    earlier, rest = [], dict(done)
    for entry in stored.get("earlier_revisions", ()):
        listed = {int(part): [range(*r) for r in rs] for part, rs in entry["seeds"].items()}
        others = {part: _without(seeds, listed.get(part, [])) for part, seeds in rest.items()}
        # A row that was lost since is computed anew, and so is no longer of that revision.
        earlier.append((entry["revision"], {p: _without(rest[p], others[p]) for p in rest}))
        rest = others
    if now and latest_in(stored, now) != now:
        earlier.append((latest_in(stored, now), rest))
    return [
        {"revision": revision, "seeds": {str(p): _pairs(rs) for p, rs in rows.items() if rs}}
        for revision, rows in earlier
        if any(rows.values())
    ]


def notice(manifest: Manifest) -> str | None:
    """What to tell of a folder whose rows are of several revisions."""
    now = manifest.get("revision", {})
    changes = {
        f"{name} (revision {old}, now {now[name]})"
        if name != "jax"
        else f"JAX ({old}, now {now[name]})"
        for entry in manifest.get("earlier_revisions", ())
        for name, old in entry["revision"].items()
        if old != now.get(name, old)
    }
    if not changes:
        return None
    return (
        f"Some stored rows predate an improved or changed {' and '.join(sorted(changes))}. They "
        "are kept, and manifest.json lists them under earlier_revisions. For rows of one kind, "
        "give another --out."
    )


def _without(ranges: list[range], others: list[range]) -> list[range]:
    return [gap for seeds in ranges for gap in uncovered(seeds, others)]


def _pairs(ranges: list[range]) -> list[list[int]]:
    pairs: list[list[int]] = []
    for seeds in sorted(ranges, key=lambda seeds: seeds.start):
        joins = pairs and pairs[-1][1] == seeds.start
        pairs.append([pairs.pop()[0] if joins else seeds.start, seeds.stop])
    return pairs
