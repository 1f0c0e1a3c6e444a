"""Whether a stored folder's rows are of the kind that this release computes.

The same spec and files can give other rows after a correction, as when a file was misread, or when
something that a user's class reads has changed.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jaxopinion.errors import InputError
from jaxopinion.simulation.by_name import parts_of
from jaxopinion.sweeps.computing.compiler import Compiler
from jaxopinion.sweeps.computing.own_traces import changed_among
from jaxopinion.sweeps.executors.local import run_locally
from jaxopinion.sweeps.planning.chunks import Chunk, Part
from jaxopinion.sweeps.planning.plan import Plan
from jaxopinion.sweeps.storage.chunk_files import sift
from jaxopinion.sweeps.storage.manifest import Manifest, check_continues, read_manifest
from jaxopinion.sweeps.storage.revisions import latest_in
from jaxopinion.sweeps.storage.store import read_settings

# Each measure, with the absolute difference that rounding can make.
_COMPARED = {"final_error": 1e-7, "disagreement": 1e-7, "cost": 1e-7, "estimate_error": 1e-5}
_COMPARED_FOR_OWN = _COMPARED | {"final_outcome": 1e-7}
_RELATIVE = {"float64": 1e-4, "float32": 1e-2}
# A search amplifies rounding.
_RELATIVE_FOR_OPTIMAL = 0.2
# With a user's class, so many seeds are computed again, and only rounding may differ.
_OWN_SEEDS, _RELATIVE_FOR_OWN = 2, {"float64": 1e-6, "float32": 1e-3}
_KEPT = "Nothing was changed, and the folder still opens."


def check_same_kind(folder: Path, manifest: Manifest, plan: Plan, compiler: Compiler) -> None:
    """Where the same spec may mean something else now, compute stored rows again to see."""
    if not (folder / "manifest.json").exists():
        return
    stored = read_manifest(folder)
    check_continues(folder, stored, manifest)
    if _may_be_corrected(stored, manifest, plan):
        settings = read_settings(folder)
        same_grid = settings is None or settings.equals(plan.settings)
        if not same_grid or _differing(folder, stored, manifest, plan, compiler, own=False):
            raise InputError(
                f"{folder} holds rows that this release computes otherwise: the reading of an "
                f"input file, the default prior or a controller has been corrected. {_KEPT} Give "
                "another --out."
            )
    if traces := manifest.get("traces"):
        changed = changed_among(stored.get("traces", {}), traces)
        if changed := changed or _differing(folder, stored, manifest, plan, compiler, own=True):
            raise InputError(
                f"{folder} holds rows that your code now computes otherwise: {changed[0]} has "
                f"changed, or a variable or a file that it reads. {_KEPT} Give another --out, or "
                "undo the change."
            )


def _may_be_corrected(stored: Manifest, manifest: Manifest, plan: Plan) -> bool:
    # Since folders have had revisions, no controller depends on the currency or the agents' order.
    names = {group.controller for group in plan.groups}
    if "revision" not in stored and any(
        ("price" in e.rules and names & {"nrs-ofo", "optimal"})
        or (e.rank is not None and "probe" in names)
        for e in plan.ensembles
    ):
        return True
    if "instances" in stored:
        return stored["instances"] != manifest.get("instances")
    # Before instances were hashed, only files and fixed susceptibilities were understood otherwise.
    fixed = any(isinstance(e.traits["susceptibility"], np.ndarray) for e in plan.ensembles)
    return fixed or bool(plan.inputs)


def _differing(
    folder: Path, stored: Manifest, manifest: Manifest, plan: Plan, compiler: Compiler, own: bool
) -> list[str]:
    """The policies whose rows differ, for each in each world on each ensemble.

    With `own` they are those with a user's class, and else the others.
    """
    import pyarrow.compute as pc

    now = manifest.get("revision", {})
    mixed = stored.get("earlier_revisions") or latest_in(stored, now) != now
    checked = [
        group
        for group in plan.groups
        if plan.is_built_in(group) != own
        and not (mixed and now.keys() & {group.controller, group.estimator})
    ]
    kinds = {
        group: (group.ensemble, *map(type, parts_of(*plan.actors(group)))) for group in checked
    }
    wanted = set(kinds.values())
    settings = [k for group in checked for k in range(group.first, group.first + group.count)]
    parts, files = [Part(*part) for part in stored["parts"]], {}
    for file in sift(folder)[0]:
        if held := wanted & set(map(kinds.get, plan.groups_in(range(*parts[file.part][:2])))):
            wanted -= held
            files[Chunk(file.part, file.seeds[: _OWN_SEEDS if own else 1])] = file.path
    differing: list[str] = []

    def compare(chunk: Chunk, new: pa.Table) -> None:
        chosen = pc.field("seed").isin(list(chunk.seeds)) & pc.field("setting").isin(settings)
        old, new = (
            table.filter(chosen).sort_by([("seed", "ascending"), ("setting", "ascending")])
            for table in (pq.read_table(files[chunk]), new)
        )
        searching = np.isin(old["controller"].to_pylist(), ["optimal", "robust"])
        usual = (_RELATIVE_FOR_OWN if own else _RELATIVE)[plan.precision]
        relative = np.where(searching, _RELATIVE_FOR_OPTIMAL, usual)
        for name, absolute in (_COMPARED_FOR_OWN if own else _COMPARED).items():
            if name not in old.column_names:
                continue
            slack = absolute if plan.precision == "float64" else 1e-4
            one, other = (table[name].to_numpy() for table in (old, new))
            same = np.isclose(one, other, rtol=relative, atol=slack, equal_nan=True)
            differing.extend(old["policy"].filter(~same).to_pylist())

    run_locally(plan, parts, list(files), compare, compiler)
    return differing
