"""The user's cache folder, which keeps compiled programs between commands."""

import os
import tempfile
import warnings
from argparse import Namespace
from pathlib import Path

_OFF = {"off", "0", "false", "no", "none"}


def cache_folder(arguments: Namespace) -> Path | None:
    """None if the cache is switched off or cannot be written."""
    chosen = os.environ.get("JAXOPINION_CACHE", "")
    if arguments.no_cache or chosen.lower() in _OFF:
        return None
    if not chosen:
        from platformdirs import user_cache_dir

        chosen = user_cache_dir("jaxopinion", appauthor=False)
    try:
        # Compiled programs are code, so nobody else may write here.
        Path(chosen).mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=chosen).close()
    except OSError:
        return None
    return Path(chosen)


def keep_compilations(arguments: Namespace) -> None:
    import jax

    folder = cache_folder(arguments)
    if folder is None or jax.config.jax_compilation_cache_dir:
        return
    jax.config.update("jax_compilation_cache_dir", str(folder / "xla"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged entry or a full disk only costs a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
