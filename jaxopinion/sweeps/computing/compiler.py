"""Getting a program: from memory, from the cache, or by compiling it. Each is got once."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import jax

from jaxopinion.limits import usable_cores
from jaxopinion.model.settings import is_built_in
from jaxopinion.numerics.builds import Build, cpu_options
from jaxopinion.numerics.compiling import with_known_options
from jaxopinion.numerics.tiling import is_tiled
from jaxopinion.simulation.by_name import blaming_users_code
from jaxopinion.sweeps.computing import programs
from jaxopinion.sweeps.computing.one_kernel import can_be_one_kernel
from jaxopinion.sweeps.computing.program_cache import ProgramCache
from jaxopinion.sweeps.computing.programs import Inputs, Measures, Recipe
from jaxopinion.sweeps.planning.costs import REGISTER
from jaxopinion.sweeps.watching import Watcher

# It takes the leaves of its Inputs.
Program = Callable[..., tuple[Measures, Any]]

_programs: dict[Any, Future[Program]] = {}
_requesting = threading.Lock()
# Tracing holds the interpreter's lock. In turns, the first program is compiling sooner.
_tracing = threading.Lock()
_lapack = threading.Lock()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), "compiler")


def _wanted_options(recipe: Recipe, platform: str) -> dict[str, Any]:
    if platform != "cpu":
        return {}
    shape = recipe.shape
    return cpu_options(
        shape.build,
        dense=recipe.dense,
        tiled=is_tiled(recipe.size, shape.width),
        one_kernel=shape.one_kernel,
        over_ties=recipe.visits_ties,
        narrow=shape.width <= 2 * REGISTER,
        opinions=recipe.size * shape.width,
    )


class Compiler:
    def __init__(self, watcher: Watcher, kept: ProgramCache | None, hasty: bool = False) -> None:
        """`hasty` allows the builds that compile sooner and run slower."""
        self.watcher, self._kept, self.hasty = watcher, kept, hasty

    def request(self, recipe: Recipe, device: Any, inputs: Inputs) -> Future[Program]:
        """Starts on the program, unless some thread already has."""
        leaves, structure = jax.tree.flatten(inputs)
        types = tuple((leaf.shape, leaf.dtype.name) for leaf in leaves)
        key = (recipe, device, structure, types)
        with _requesting:
            known = _programs.get(key)
            if known is None or (known.done() and known.exception()):
                x64 = jax.enable_x64.value
                _programs[key] = _pool().submit(self._get, recipe, device, inputs, types, x64)
            return _programs[key]

    def _get(self, recipe: Recipe, device: Any, inputs: Inputs, types: Any, x64: bool) -> Program:
        kept, asked = self._kept, recipe
        with jax.enable_x64(x64), jax.default_device(device):
            # What the program is made from, whatever its build.
            origin = f"{_built(recipe, Build.FULL)} {jax.tree.structure(inputs)} {types}"
            if kept and kept.trusts_source and (program := self._load(kept, asked, device, origin)):
                return program
            with _tracing, self.watcher.timing("trace"):
                lowered, text = _lower(recipe, inputs)
                if recipe.shape.one_kernel and not can_be_one_kernel(text):
                    recipe = recipe._replace(shape=recipe.shape._replace(one_kernel=False))
                    lowered, text = _lower(recipe, inputs)
            if kept and not kept.trusts_source:
                origin, program = text, self._load(kept, asked, device, text)
            else:
                program = None
            if program is None:
                options = _wanted_options(recipe, device.platform)
                build = partial(with_known_options, lowered.compile, options)
                with self.watcher.compiling():
                    if kept and (kept.trusts_source or _says_all(text, len(types))):
                        program = kept.store(_key(kept, asked, device, origin), build)
                    else:
                        program = build()
        own = not all(map(is_built_in, (*inputs.policy, inputs.world)))
        return partial(_run_alone, program) if own and "lapack_" in text else program

    def _load(self, kept: ProgramCache, recipe: Recipe, device: Any, origin: str) -> Program | None:
        """A better build serves too, so that an edit which shortens the work compiles nothing."""
        with self.watcher.timing("load"):
            better = (_built(recipe, build) for build in Build if build >= recipe.shape.build)
            found = (kept.load(_key(kept, one, device, origin), device) for one in better)
            return next(filter(None, found), None)


def _built(recipe: Recipe, build: Build) -> Recipe:
    return recipe._replace(shape=recipe.shape._replace(build=build))


def _key(kept: ProgramCache, recipe: Recipe, device: Any, origin: str) -> str:
    return kept.key(device, _wanted_options(recipe, device.platform), origin)


def _lower(recipe: Recipe, inputs: Inputs) -> tuple[Any, str]:
    """With plain leaves for arguments, a stored program names none of our classes or a user's."""
    leaves, structure = jax.tree.flatten(inputs)

    def run_blocks(*leaves: Any) -> tuple[Measures, Any]:
        return programs.run_blocks(recipe, jax.tree.unflatten(structure, leaves))

    # Two programs that drop different arguments could otherwise have the same text.
    with blaming_users_code(*inputs.policy, inputs.world):
        lowered = jax.jit(run_blocks, keep_unused=True).lower(*leaves)
    return lowered, lowered.as_text()


def _says_all(text: str, inputs: int) -> bool:
    """Whether a program is all in its text.

    A callback is a pointer into this process. Newer JAX passes large constants as more arguments,
    and stores their values with the program.
    """
    signature = text.partition("@main(")[2].partition("\n")[0]
    return "callback" not in text and signature.count("%arg") == inputs


def _run_alone(program: Program, *leaves: Any) -> tuple[Measures, Any]:
    """Batched LAPACK calls deadlock if they fill jaxlib's thread pool, so these take turns."""
    with _lapack:
        return jax.block_until_ready(program(*leaves))
