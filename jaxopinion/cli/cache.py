"""How commands keep compiled programs."""

import atexit
import os
import re
import sys
import warnings
from argparse import Namespace
from contextlib import suppress
from functools import cache as cache_result
from pathlib import Path
from typing import Any

from jaxopinion.cli.output import tell
from jaxopinion.numerics.builds import let_programs_skip_unrolling
from jaxopinion.sweeps import cache

_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([\w<>.-]+)'")


def _note(message: str) -> None:
    tell(f"Note: {message}")


def cache_folder(arguments: Namespace, quiet: bool = False) -> Path | None:
    if arguments.no_cache:
        return None
    return cache.cache_folder() if quiet else cache.cache_folder(_note)


@cache_result
def claim_process() -> bool:
    """Whether the command has this process to itself. If so, XLA is set up to build sooner."""
    alone = "jax" not in sys.modules
    if alone:
        let_programs_skip_unrolling()
    return alone


def keep_compilations(arguments: Namespace) -> None:
    """For the commands that run no sweep. One that is alone need not even trace its programs."""
    import jax

    from jaxopinion.numerics.compiling import keep_programs_in
    from jaxopinion.sweeps.computing.program_cache import ProgramCache

    root = None if os.environ.get("JAX_COMPILATION_CACHE_DIR") else cache_folder(arguments)
    folder = root and cache.private_folder(root / f"xla-{cache.processor()}", _note)
    if root is None or folder is None:
        return
    if claim_process() and (kept := ProgramCache(root, by_source=True)).trusts_source:
        keep_programs_in(kept)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    atexit.register(cache.prune, root)
    # A full disk only costs a later compilation.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", "Error reading persistent compilation cache")
    show = warnings.showwarning

    def heal(message: Any, *where: Any) -> None:
        # JAX writes no entry that exists, so a damaged one must go. It names only the program.
        if not (damaged := _UNREADABLE.match(str(message))):
            return show(message, *where)
        for path in folder.glob(f"{damaged[1]}-*-cache"):
            with suppress(OSError):
                path.unlink()

    warnings.showwarning = heal  # type: ignore[assignment]
