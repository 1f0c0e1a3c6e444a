"""The one loop over rounds, which runs, sweeps, advice, training and `Environment` all use."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopinion.simulation.loop import Planner, RunState, begin, first_survey, play_round
from jaxopinion.worlds.reality import Reality

# Rounds whose noise is drawn at once under a traced horizon. One at a time is slower.
_STRETCH = 10


class Played(NamedTuple):
    last: Any
    # What `watch` gave at the start and after each round. Rows past a traced horizon are padding.
    watched: Any
    # What `play` gave beside the state, for each round. A traced number of rounds keeps none.
    acted: Any = None


def rollout(
    planner: Planner,
    reality: Reality,
    start: Any = None,
    first: Any = 0,
    rounds: Any = None,
    watch: Callable[[RunState], Any] = lambda _: None,
    play: Callable[..., tuple[Any, Any]] = play_round,
) -> Played:
    """The whole campaign; or so many `rounds` from the state `start`, in round `first`.

    A fixed number of rounds can be differentiated in reverse, and a traced one shares its program.
    """
    rounds = planner.problem.horizon if rounds is None else rounds
    play = partial(play, planner, reality)
    if not isinstance(rounds, int | np.integer):
        return _counted(planner, reality, start, first, rounds, watch, play)
    noise = reality.noise(first + jnp.arange(int(start is not None), rounds + 1))
    if start is None:
        start, noise = begin(planner, reality, _row(noise, 0)), _row(noise, slice(1, None))

    def one_round(state: Any, given: Any) -> tuple[Any, Any]:
        state, acted = play(state, *given)
        return state, (watch(state), acted)

    last, (later, acted) = lax.scan(one_round, start, (first + jnp.arange(rounds), noise))
    watched = jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), watch(start), later)
    return Played(last, watched, acted)


def _counted(
    planner: Planner, reality: Reality, start: Any, first: Any, rounds: Any, watch: Any, play: Any
) -> Played:
    problem, opens = planner.problem, start is None
    if opens:
        start = begin(planner, reality, jnp.zeros(problem.mixing.size, problem.budget.dtype))
    blank = jax.tree.map(
        lambda value: jnp.broadcast_to(value, (problem.table_rounds + 1, *value.shape)),
        watch(start),
    )

    def one_round(round: Array, now: Played, noise: Array | None = None) -> Played:
        state, _ = play(now.last, round, noise)
        write = partial(lax.dynamic_update_index_in_dim, index=round - first + 1, axis=0)
        return Played(state, jax.tree.map(write, now.watched, watch(state)))

    def stretch(number: Array, now: Played) -> Played:
        at, state = first + number * _STRETCH, now.last
        noise = reality.noise(at + jnp.arange(_STRETCH + 1))
        if opens:
            # The opening survey is taken here, so that the program holds the generator only once.
            opening = first_survey(planner, reality, start, noise[0])
            opened = partial(jax.tree.map, partial(jnp.where, number == 0))
            state = state._replace(rival=opened(opening.rival, state.rival))
            state = state._replace(observed=opened(opening.observed, state.observed))
            if planner.estimator.tracks_opinions:
                state = state._replace(learning=opened(opening.learning, state.learning))
        return lax.fori_loop(
            at,
            jnp.minimum(at + _STRETCH, first + rounds),
            lambda round, now: one_round(round, now, noise[round - at + 1]),
            now._replace(last=state),
        )

    if problem.noise is None or reality.surveys is not None:
        return lax.fori_loop(first, first + rounds, one_round, Played(start, blank))
    return lax.fori_loop(0, lax.div(rounds + _STRETCH - 1, _STRETCH), stretch, Played(start, blank))


def _row(noise: Array | None, index: Any) -> Array | None:
    return None if noise is None else noise[index]
