"""Compiling with XLA's tuning options, of which a later XLA may drop some."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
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
def jitted(function: Callable[..., Any], static: tuple[str, ...] = (), **options: Any) -> Any:
    return jax.jit(function, static_argnames=static, compiler_options=options)


@dataclass(frozen=True)
class Lightly:
    """`jax.jit` for small arrays, which on a CPU run as fast under a build that is far quicker.

    Only the outermost jit takes options, so one such function cannot call another.
    """

    function: Callable[..., Any]
    build: Build = Build.LIGHT
    static: tuple[str, ...] = ()

    def _with_jit(self, use: Callable[[Any], Any]) -> Any:
        on_cpu = jax.default_backend() == "cpu"
        options = cpu_options(self.build, dense=True, opinions=0, over_ties=True) if on_cpu else {}
        return with_known_options(lambda o: use(jitted(self.function, self.static, **o)), options)

    def __call__(self, *given: Any, **named: Any) -> Any:
        return self._with_jit(lambda function: function(*given, **named))

    def traced(self, *given: Any) -> Any:
        """A later call finds what is made of this: its trace, its lowering and its program."""
        return self._with_jit(lambda function: function.trace(*given))
