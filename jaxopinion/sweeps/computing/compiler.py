"""Getting a program: from memory, from the cache, or by compiling it. Each is got once."""

import threading
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax

from jaxopinion.limits import usable_cores
from jaxopinion.numerics.builds import Build, cpu_options, is_tiled
from jaxopinion.numerics.compiling import with_known_options
from jaxopinion.numerics.fresh import edition, hash_of
from jaxopinion.simulation.by_name import all_built_in, blaming_users_code
from jaxopinion.sweeps.computing import programs
from jaxopinion.sweeps.computing.one_kernel import can_be_one_kernel
from jaxopinion.sweeps.computing.program_cache import ProgramCache
from jaxopinion.sweeps.computing.programs import Inputs, Measures, Recipe
from jaxopinion.sweeps.planning.costs import REGISTER
from jaxopinion.sweeps.watching import Watcher

# It takes the leaves of its Inputs.
Program = Callable[..., tuple[Measures, Any]]

# Each program keeps up to a few thousand, and Linux ends a process that has 65,530.
_MOST_MAPS = 35_000

_programs: dict[Any, Future[Program]] = {}
# Those with a user's class, by the hash of their trace too.
_own_programs: dict[Any, Program] = {}
_requesting = threading.Lock()
# Tracing holds the interpreter's lock. In turns, the first program is compiling sooner.
_tracing = threading.Lock()
_lapack = threading.Lock()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), "compiler")


def make_room() -> bool:
    """Forgets earlier sweeps' programs if they hold too many memory maps. Says whether it did."""
    try:
        crowded = Path("/proc/self/maps").read_bytes().count(b"\n") > _MOST_MAPS
    except OSError:
        return False
    if crowded:
        with _requesting:
            _programs.clear()
            _own_programs.clear()
    return crowded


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
    def __init__(
        self, watcher: Watcher, kept: ProgramCache | None, quick_builds: bool = False
    ) -> None:
        """`quick_builds` allows the builds that compile sooner and run slower."""
        self.watcher, self._kept, self.quick_builds = watcher, kept, quick_builds
        # A user's code may have changed since another sweep, so each traces it anew.
        self.edition = None if quick_builds else uuid.uuid4().hex
        self._own: dict[Any, Future[Program]] = {}
        make_room()

    def request(self, recipe: Recipe, device: Any, inputs: Inputs) -> Future[Program]:
        """Starts on the program, unless some thread already has."""
        leaves, structure = jax.tree.flatten(inputs)
        types = tuple((leaf.shape, leaf.dtype.name) for leaf in leaves)
        key = (recipe, device, structure, types)
        own = not all_built_in(*inputs.parts)
        requested, get = (self._own, self._get_own) if own else (_programs, self._get)
        x64 = jax.enable_x64.value

        def work() -> Program:
            with jax.enable_x64(x64), jax.default_device(device):
                return get(recipe, device, inputs, types)

        with _requesting:
            known = requested.get(key)
            if known is None or (known.done() and known.exception()):
                requested[key] = _pool().submit(work)
            return requested[key]

    def as_the_code_is(self) -> Any:
        return edition(self.edition) if self.edition else nullcontext()

    def _get_own(self, recipe: Recipe, device: Any, inputs: Inputs, types: Any) -> Program:
        with self.as_the_code_is():
            with _tracing, self.watcher.timing("trace"):
                traced = trace(recipe, inputs)
                key = (recipe, device, types, traced.out_tree, code := hash_of(traced.jaxpr))
                if code and (known := _own_programs.get(key)):
                    return known
                text = (lowered := traced.lower()).as_text()
            program = self._build(recipe, recipe, device, lowered, text, len(types))
        program = partial(_run_alone, program) if "lapack_" in text else program
        return _own_programs.setdefault(key, program) if code else program

    def _get(self, recipe: Recipe, device: Any, inputs: Inputs, types: Any) -> Program:
        kept, asked, origin = self._kept, recipe, None
        if kept and kept.trusts_source:
            # What the program is made from, whatever its build.
            origin = f"{_built(recipe, Build.FULL)} {jax.tree.structure(inputs)} {types}"
            if program := self._load(kept, asked, device, origin):
                return program
        with _tracing, self.watcher.timing("trace"):
            text = (lowered := trace(recipe, inputs).lower()).as_text()
            if recipe.shape.one_kernel and not can_be_one_kernel(text):
                recipe = recipe._replace(shape=recipe.shape._replace(one_kernel=False))
                text = (lowered := trace(recipe, inputs).lower()).as_text()
        return self._build(asked, recipe, device, lowered, origin or text, len(types))

    def _build(
        self, asked: Recipe, recipe: Recipe, device: Any, lowered: Any, origin: str, inputs: int
    ) -> Program:
        """`origin` is the program's text, unless the cache trusts the source."""
        kept = self._kept
        if kept and not kept.trusts_source and (found := self._load(kept, asked, device, origin)):
            return found
        options = _wanted_options(recipe, device.platform)
        build = partial(with_known_options, lowered.compile, options)
        with self.watcher.compiling():
            if kept and (kept.trusts_source or _says_all(origin, inputs)):
                return kept.store(_key(kept, asked, device, origin), build)
            return build()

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


def trace(recipe: Recipe, inputs: Inputs) -> Any:
    """With plain leaves for arguments, a stored program names none of our classes or a user's."""
    leaves, structure = jax.tree.flatten(inputs)

    def run_blocks(*leaves: Any) -> tuple[Measures, Any]:
        return programs.run_blocks(recipe, jax.tree.unflatten(structure, leaves))

    # Two programs that drop different arguments could otherwise have the same text.
    with blaming_users_code(*inputs.parts):
        return jax.jit(run_blocks, keep_unused=True).trace(*leaves)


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
