"""Compiling with XLA's tuning options, of which a later XLA may drop some."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import jax.numpy as jnp

from jaxopinion.numerics.builds import Build, cpu_options


@cache
def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(jnp.negative).lower(0).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def with_known_options(build: Any, options: dict[str, Any]) -> Any:
    """`build(options)`, and if that fails, again without the options that XLA refuses."""
    try:
        return build(options)
    except jax.errors.JaxRuntimeError:
        known = {name: value for name, value in options.items() if _is_known(name, value)}
        if known == options:
            raise
        return build(known)


@cache
def lightly(
    function: Callable[..., Any], build: Build = Build.LIGHT, **static: Any
) -> Callable[..., Any]:
    """`jax.jit` for small arrays, which on a CPU run as fast under a build that is far quicker.

    Only the outermost jit takes options, so one such function cannot call another.
    """

    @cache
    def jitted(**options: Any) -> Any:
        return jax.jit(function, compiler_options=options, **static)

    @wraps(function)
    def call(*given: Any, **named: Any) -> Any:
        on_cpu = jax.default_backend() == "cpu"
        options = cpu_options(build, dense=True, opinions=0, over_ties=True) if on_cpu else {}
        return with_known_options(lambda known: jitted(**known)(*given, **named), options)

    return call
