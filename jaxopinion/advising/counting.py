"""A share as the survey will show it, where answers come on a scale of few points."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxopinion.evidence.log import Log
from jaxopinion.model.problem import Problem

_MOST_STEPS = 20


def counting_answers(problem: Problem, log: Log) -> tuple[Problem, bool]:
    """With the threshold halfway to the point before it, from where answers round up to it.

    Also says whether the answers are such.
    """
    threshold, answers = problem.terms["threshold"], log.opinions[~np.isnan(log.opinions)]
    width = log.scale.width
    tried: Any = [width] * (width in range(2, _MOST_STEPS)) + [*range(1, _MOST_STEPS + 1)]
    fitting = (k for k in tried if np.abs(answers * k - np.round(answers * k)).max() < 1e-4)
    if threshold is None or (steps := next(fitting, None)) is None:
        return problem, False
    # The side that counts, as `outcomes.margin` has it.
    room, sides = problem.target - threshold, problem.rules.sides
    side: Any = np.sign(np.where(room == 0, problem.target - 0.4999, room))
    one_way = 0 if sides is None else np.sign(np.sum(sides[0] - sides[1]))
    side = one_way or side.mean()
    edge = side * (np.ceil(side * threshold * steps - 1e-6) - 0.5) / steps
    if not one_way and (abs(side) < 1 or np.any(side * (problem.target - edge) <= 0)):
        return problem, False
    return replace(problem, terms=problem.terms | {"threshold": float(edge)}), True
