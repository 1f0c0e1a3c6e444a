"""The paper's formulas, as functions that work under jit and vmap."""

from jaxopinion.theory.floor import reachable_floor
from jaxopinion.theory.formulas import (
    combined_error,
    contraction,
    cost_factor,
    estimate_error_bound,
    excitation_level,
    excitation_margin,
    exponential_bound,
    lyapunov,
    product_bound,
    regressor_bound,
    schedule_cost,
)

__all__ = [
    "combined_error",
    "contraction",
    "cost_factor",
    "estimate_error_bound",
    "excitation_level",
    "excitation_margin",
    "exponential_bound",
    "lyapunov",
    "product_bound",
    "reachable_floor",
    "regressor_bound",
    "schedule_cost",
]
