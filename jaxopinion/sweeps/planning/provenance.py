"""What a results folder records about the sweep that it came from."""

import hashlib
import json
import math
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.errors import Doubt, doubts_among
from jaxopinion.sweeps.planning.chunks import Part
from jaxopinion.sweeps.planning.plan import Plan
from jaxopinion.sweeps.planning.spec import Spec
from jaxopinion.sweeps.storage.columns import measures_of
from jaxopinion.sweeps.storage.manifest import FORMAT_VERSION, Manifest
from jaxopinion.sweeps.storage.revisions import revision_of
from jaxopinion.version import versions


def _plain(value: Any) -> Any:
    """Strict JSON with no unset keys, so that a key added later changes no older spec."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return "inf" if value == math.inf else value


def _instances_hash(plan: Plan) -> str:
    digest = hashlib.sha256()
    for ensemble in plan.ensembles:
        network = ensemble.network
        ties: Any = (
            () if ensemble.generator else (network.listener, network.speaker, network.weight)
        )
        ties += tuple(part for later in network.later for part in later)
        described = (network.size, network.directed, plan.prior or ensemble.prior)
        for item in (described, *ties, *ensemble.traits.values(), *ensemble.marks.values()):
            is_array = isinstance(item, np.ndarray)
            digest.update(np.ascontiguousarray(item).data if is_array else repr(item).encode())
    return digest.hexdigest()


def make_manifest(
    spec: Spec, plan: Plan, parts: Sequence[Part], out: Path | None, device: str
) -> Manifest:
    resolved = _plain(plan.resolved)
    command = ["jaxopinion", "sweep", spec.source, "--out", str(out)]
    return {
        "format_version": FORMAT_VERSION,
        "title": spec.top.title or spec.name,
        "description": spec.top.description,
        "command": shlex.join(command) if spec.text else "jaxopinion.sweep(spec)",
        "seeds": len(plan.seeds),
        "first_seed": plan.seeds.start,
        "settings": plan.settings.num_rows,
        "precision": plan.precision,
        "device": device,
        "versions": dict(versions()),
        "spec": resolved,
        "spec_text": spec.text,
        "spec_hash": hashlib.sha256(json.dumps(resolved, sort_keys=True).encode()).hexdigest(),
        "inputs": plan.inputs,
        "notes": [note for note in plan.notes if not isinstance(note, Doubt)],
        "warnings": doubts_among(plan.notes),
        "instances": _instances_hash(plan),
        "revision": revision_of(
            (name for g in plan.groups for name in (g.controller, g.estimator, *g.rival.values())),
            versions()["jax"],
        ),
        "measures": list(measures_of(resolved)),
        "parts": [list(part) for part in parts],
    }
