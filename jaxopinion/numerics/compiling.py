"""Compiling with XLA's tuning options, of which a later XLA may drop some."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from threading import Lock
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax._src.config import persistent_cache_min_compile_time_secs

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
def jitted(function: Callable[..., Any], static: tuple[int, ...] = (), **options: Any) -> Any:
    return jax.jit(function, static_argnums=static, compiler_options=options)


# A cache that finds programs by our source, while the process runs no other code; else empty.
_cache: list[Any] = []
_programs: dict[Any, "Program"] = {}
_tracing = Lock()


def keep_programs_in(kept: Any) -> None:
    """A later process then traces no `Lightly` function. None ends that."""
    _cache[:] = [] if kept is None else [kept]


class Program(NamedTuple):
    """One that is traced or loaded. Any thread may `build` it, and it is built once."""

    out_info: Any
    build: Callable[[], Any]


@dataclass(frozen=True)
class Lightly:
    """`jax.jit` for small arrays, which on a CPU run as fast under a build that is far quicker.

    Only the outermost jit takes options, so one such function cannot call another. The first
    `static` arguments are static.
    """

    function: Callable[..., Any]
    build: Build = Build.LIGHT
    static: int = 0

    @property
    def _options(self) -> dict[str, Any]:
        on_cpu = jax.default_backend() == "cpu"
        return cpu_options(self.build, dense=True, opinions=0, over_ties=True) if on_cpu else {}

    def _jitted(self, options: dict[str, Any]) -> Any:
        return jitted(self.function, tuple(range(self.static)), **options)

    def __call__(self, *given: Any) -> Any:
        if _cache:
            return self.program(*given).build()(*jax.tree.leaves(given[self.static :]))
        return with_known_options(lambda options: self._jitted(options)(*given), self._options)

    def program(self, *given: Any) -> Program:
        """A later call with such arguments finds what is made of this."""
        if not _cache:
            traced = self._jitted(self._options).trace(*given)
            return Program(traced.out_info, partial(_try_to_compile, traced))
        static, (leaves, structure) = given[: self.static], jax.tree.flatten(given[self.static :])
        types = tuple(map(_type_of, leaves))
        key = (self, static, structure, types, jax.enable_x64.value)
        if key not in _programs:
            with _tracing:
                _programs[key] = _programs.get(key) or self._kept(static, structure, types, leaves)
        return _programs[key]

    def _kept(self, static: Any, structure: Any, types: Any, leaves: list[Any]) -> Program:
        kept, device, function = _cache[0], jax.local_devices()[0], self.function
        origin = f"{function.__module__}.{function.__qualname__} {static} {structure} {types}"
        key = kept.key(device, self._options, origin)
        if found := kept.load(key, device):
            return Program(found.out_info, lambda: found)

        def of_leaves(*leaves: Any) -> Any:
            return function(*static, *jax.tree.unflatten(structure, leaves))

        lowered, building = jax.jit(of_leaves).lower(*leaves), Lock()
        compiled = partial(with_known_options, lowered.compile, self._options)
        once = cache(partial(kept.store, key, compiled))

        def build() -> Any:
            # JAX's own cache would keep a second copy.
            with building, persistent_cache_min_compile_time_secs(math.inf):
                return once()

        return Program(lowered.out_info, build)


def _type_of(leaf: Any) -> Any:
    if not hasattr(leaf, "dtype"):
        return type(leaf)
    return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)


def _try_to_compile(traced: Any) -> None:
    # An option that XLA refuses is dealt with when the program is called.
    with suppress(jax.errors.JaxRuntimeError):
        traced.lower().compile()
