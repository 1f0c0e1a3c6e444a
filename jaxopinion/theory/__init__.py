"""The paper's formulas, as functions that work under jit and vmap."""

from jaxopinion.theory.bounds import (
    cost_factor,
    exponential_bound,
    product_bound,
    schedule_cost,
)
from jaxopinion.theory.floor import reachable_floor
from jaxopinion.theory.learning import (
    combined_error,
    contraction,
    estimate_error_bound,
    excitation_level,
    excitation_margin,
    lyapunov,
    regressor_bound,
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
