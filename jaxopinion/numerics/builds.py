"""How hard XLA's CPU back end works on a program. This module imports no JAX."""

import os
from enum import IntEnum
from typing import Any

_NO_UNROLLING = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling"
_SMALL_BLOCK = 20_000
# The shorter and the longer side of the largest product that XLA writes out as tiled code. A larger
# one goes to a library, or inside one kernel becomes a bare triple loop.
SHORT_SIDE, LONG_SIDE = 32, 128


class Build(IntEnum):
    """Each compiles two or three times slower than the one before, and runs faster."""

    QUICK = 0
    LIGHT = 1
    FULL = 2


# Level 1 builds a quarter sooner than LLVM's usual 3, and the loops here run as fast.
_LLVM_LEVELS = {Build.QUICK: 0, Build.LIGHT: 1}


def let_programs_skip_unrolling() -> None:
    """Call this before JAX starts, and only in a process of our own.

    Unrolling loops takes half the compile time of a narrow block, and gains it nothing. XLA takes
    this flag for a whole process only, but a single program can clear it.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_backend_extra_options" not in flags and (not flags or flags.lstrip().startswith("-")):
        os.environ["XLA_FLAGS"] = f"{flags} {_NO_UNROLLING}".strip()


def share_the_card() -> None:
    """Before JAX starts. It would claim 75% of a GPU's memory, and so fail a second process."""
    if not any(name.startswith(("XLA_PYTHON_CLIENT_", "XLA_CLIENT_")) for name in os.environ):
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"


def is_tiled(size: int, width: int) -> bool:
    return max(size, width) <= LONG_SIDE and min(size, width) <= SHORT_SIDE


def cpu_options(
    build: Build,
    *,
    dense: bool,
    opinions: int,
    tiled: bool = False,
    one_kernel: bool = False,
    narrow: bool = False,
    over_ties: bool = False,
) -> dict[str, Any]:
    options: dict[str, Any] = {
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_enable_fast_min_max": True,
        "xla_cpu_enable_concurrency_optimized_scheduler": False,
        "xla_cpu_copy_insertion_use_region_analysis": True,
    }
    # Host threads fill the cores, so the program itself should use one.
    if dense:
        options["xla_cpu_multi_thread_eigen"] = False
    # XLA's own code beats its library on small products, and on sums of gathered rows.
    if one_kernel or tiled or over_ties or not dense:
        options["xla_cpu_experimental_ynn_fusion_type"] = ""
    # Past 32 terms XLA makes three loops of each sum, for an accuracy that short ones do not need.
    # It would also write out a number for every pair of agents.
    if one_kernel or (dense and (over_ties or build < Build.FULL)):
        options["xla_disable_hlo_passes"] = "tree_reduction_rewriter"
    # On a small sparse graph, sharing a loop among threads costs more than it saves. And jax 0.10
    # would drop barriers before it fuses.
    if not dense:
        alone = ",cpu-parallel-task-assigner" * (opinions <= _SMALL_BLOCK)
        options["xla_disable_hlo_passes"] = f"cse_barrier_expander{alone}"
    if build < Build.FULL:
        options["xla_cpu_use_fusion_emitters"] = False
        options["xla_llvm_disable_expensive_passes"] = True
        options["xla_backend_optimization_level"] = _LLVM_LEVELS[build]
    unrolls = build == Build.FULL and not (one_kernel and narrow)
    if unrolls and _NO_UNROLLING in os.environ.get("XLA_FLAGS", "").split():
        options["xla_backend_extra_options"] = ""
    return options
