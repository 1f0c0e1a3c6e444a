"""Keeps JAX from running a user's code as it was when it was last traced.

JAX finds a compiled program by its function and the shapes of its arguments, so it misses a changed
global, attribute or file. A trace holds all of those, and so its hash misses none.
"""

import hashlib
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from jaxopinion.numerics.arrays import is_traced

# JAX shares no trace between two values of this, also of functions that a user has jitted.
_edition = jax.make_user_context(None)


def edition(name: str | None = None) -> AbstractContextManager[Any]:
    """Without a name, one in which everything is traced anew."""
    return _edition(name or uuid.uuid4().hex)


def trace_hash(function: Callable[..., Any], *given: Any) -> str | None:
    """Of all that the function computes. None if a trace cannot show that, as for a callback."""
    return hash_of(jax.make_jaxpr(lambda *given: function(*given))(*given))


def as_it_is_now(function: Callable[..., Any], *given: Any) -> AbstractContextManager[Any]:
    """Within it, jitted functions that use the code behind `function` are up to date."""
    with edition():
        name = trace_hash(function, *given)
    return edition(name)


class _OpaqueError(Exception):
    pass


def hash_of(trace: ClosedJaxpr) -> str | None:
    digest = hashlib.sha256()

    def add(item: Any) -> None:
        if isinstance(item, ClosedJaxpr):
            add([item.consts, item.jaxpr])
        elif isinstance(item, Jaxpr):
            add_program(item)
        elif isinstance(item, list | tuple):
            digest.update(b"(%d" % len(item))
            for part in item:
                add(part)
        elif hasattr(item, "shape") and hasattr(item, "dtype") and not isinstance(item, type):
            add_array(item)
        elif not callable(item) and " at 0x" not in (text := repr(item)):
            digest.update(text.encode())

    def add_array(array: Any) -> None:
        if is_traced(array):
            raise _OpaqueError
        if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
            array = jax.random.key_data(array)
        values = np.asarray(array)
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(b"" if values.dtype == object else values.tobytes())

    def add_program(program: Jaxpr) -> None:
        numbers: dict[Any, int] = {}

        def add_variables(variables: Any) -> None:
            for variable in variables:
                if isinstance(variable, Literal):
                    add_array(np.asarray(variable.val))
                else:
                    digest.update(b"%d," % numbers.setdefault(variable, len(numbers)))

        add_variables([*program.constvars, *program.invars])
        for step in program.eqns:
            if "callback" in step.primitive.name:
                raise _OpaqueError
            add([step.primitive.name, sorted(step.params.items())])
            add_variables([*step.invars, *step.outvars])
        add_variables(program.outvars)

    try:
        add(trace)
    except _OpaqueError:
        return None
    return digest.hexdigest()
