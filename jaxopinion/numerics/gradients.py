"""Where a gradient through a run leaves something out, the caller is told."""

import warnings
from functools import partial
from typing import Any

import jax
from jax import lax

from jaxopinion.errors import InputWarning


def held_fixed(values: Any, what: str) -> Any:
    """`stop_gradient`, with a warning once a derivative passes this way."""
    leaves, structure = jax.tree.flatten(values)
    traced = [k for k, leaf in enumerate(leaves) if isinstance(leaf, jax.core.Tracer)]
    for k, leaf in zip(traced, _watched(what, [leaves[k] for k in traced])):
        leaves[k] = leaf
    return lax.stop_gradient(jax.tree.unflatten(structure, leaves))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _watched(what: str, values: Any) -> Any:
    return values


@_watched.defjvp
def _warn(what: str, values: Any, tangents: Any) -> Any:
    warnings.warn(
        f"This derivative holds {what} fixed, so it may differ from the change that a new run "
        "would show. For that, compare two runs with the same seed.",
        InputWarning,
        stacklevel=2,
    )
    return values[0], tangents[0]
