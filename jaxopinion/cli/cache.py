"""The user's cache folder, which keeps compiled programs between commands."""

import os
import platform
import tempfile
import warnings
import zlib
from argparse import Namespace
from contextlib import suppress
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


def _processor() -> str:
    """Machines that share a home folder must not run code compiled for each other's processors."""
    described = platform.machine()
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        described += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return f"{zlib.crc32(described.encode()):08x}"


def keep_compilations(arguments: Namespace) -> None:
    import jax

    folder = cache_folder(arguments)
    if folder is None or os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        return
    jax.config.update("jax_compilation_cache_dir", str(folder / f"xla-{_processor()}"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A damaged entry or a full disk only costs a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
