"""Fit one world to everyone at once: a population, and each person as a draw from it.

Three steps take turns. Tracking says what each person heard. Given that, people are independent,
and what they share is set to make their answers likeliest. Their traits follow by Bayes' rule.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import optimize

from jaxopinion.fitting.pooled import population
from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.cells import Cells
from jaxopinion.fitting.pooled.climbing import climb
from jaxopinion.fitting.pooled.likelihood import Tried, log_likelihood
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.pooled.posterior import Evidence, Grid, Trait, summarise
from jaxopinion.fitting.pooled.search import Search
from jaxopinion.fitting.pooled.tracking import Forecasts, Traits, track
from jaxopinion.fitting.ties import Heard

_OPENNESS_BINS, _SUSCEPTIBILITY_BINS = 20, 12
_FEWEST_TURNS, _MOST_TURNS = 2, 7
# What people share is fitted to a sample of this many cells times rounds, from the first rounds.
_SAMPLE_CELLS, _SAMPLE_ROUNDS, _FEWEST_SAMPLED = 120_000, 24, 16
# A block of people has this many cells, which fit the processor's cache.
_BLOCK_CELLS = 12_000
# The bytes that a fit holds for each person and cell, and for each person and round.
_CELL_BYTES, _ROUND_BYTES = 80, 200


@dataclass(frozen=True, eq=False)
class Pooled:
    behaviour: Behaviour
    # The numbers that `population.masses` takes.
    population: np.ndarray
    grid: Grid
    openness: Trait
    susceptibility: Trait
    # Each person's chance of being one who never moves.
    never_moves: np.ndarray
    never_responds: float = 0.0
    log_likelihood: float = -np.inf
    # What `summarise` made the susceptibilities of.
    response: tuple[Cells, np.ndarray, np.ndarray] | None = None

    @property
    def traits(self) -> Traits:
        return Traits(*self.openness[:2], *self.susceptibility[:2])

    def follow(self, panel: Panel) -> Forecasts:
        return track(panel, self.behaviour, self.traits)


def bytes_needed(size: int, rounds: int, has_effort: bool) -> int:
    cells = (_OPENNESS_BINS + 1) * (_SUSCEPTIBILITY_BINS + 1 if has_effort else 1)
    return size * (_CELL_BYTES * cells + _ROUND_BYTES * (rounds + 10) * (6 if has_effort else 1))


def fit_pooled(
    panel: Panel, wanted: Behaviour, fitted: tuple[str, ...] = (), like: Pooled | None = None
) -> Pooled:
    """`wanted` gives the kind of talk, and `fitted` names the optional settings to look for.

    The search starts from `like`, a fit of a similar world to the same people.
    """
    fitted += () if wanted.drift is None else ("drift",)
    model = _first_guess(panel, wanted, fitted, like)
    for turn in range(1, _MOST_TURNS + 1):
        followed = model.follow(panel)
        if wanted.talk == "bounded-confidence":
            bound = _likeliest_confidence(panel, model, followed)
            model = replace(model, behaviour=replace(model.behaviour, confidence=bound))
            followed = model.follow(panel)
        before = model
        found = _fit_people(
            panel, followed.heard, _fit_shared(panel, followed.heard, model, fitted)
        )
        model = _damped(before, found, followed.heard)
        if turn >= _FEWEST_TURNS and _has_settled(before, found):
            break
    return found


def _damped(before: Pooled, found: Pooled, heard: Heard) -> Pooled:
    """Where people hear pushes that no survey saw, too high a susceptibility for the others gives
    too low a one for oneself. Whole steps would swing ever wider if openness is above a half.
    The same holds for drift.
    """
    if found.behaviour.settles:
        return found
    own = 1 - found.openness.mean * heard.reach.mean(axis=0)
    step, old = (own**2).sum() / max(own.sum(), 1e-300), before.susceptibility.mean
    mean = old + step * (found.susceptibility.mean - old)
    behaviour, drift = found.behaviour, before.behaviour.drift
    if drift is not None:
        behaviour = replace(behaviour, drift=drift + step * (behaviour.setting("drift") - drift))
    susceptibility = found.susceptibility._replace(mean=mean)
    return replace(found, behaviour=behaviour, susceptibility=susceptibility)


def _has_settled(before: Pooled, after: Pooled) -> bool:
    moved = np.abs(np.subtract(after.traits[::2], before.traits[::2])).mean(axis=1)
    doubt = np.sqrt(after.traits[1::2]).mean(axis=1)
    pairs = [(old, new) for old, new in zip(before.grid, after.grid) if old and new]
    halved = any(np.mean(new.halvings - old.halvings) > 0.3 for old, new in pairs)
    return bool(np.all(moved <= 0.25 * doubt)) and not halved


def _first_guess(
    panel: Panel, wanted: Behaviour, fitted: tuple[str, ...], like: Pooled | None
) -> Pooled:
    ones, error = np.ones(panel.size), 0.3 * panel.usual_change
    noise = error if panel.noise is None else panel.noise
    settings: dict = {
        "noise": noise,
        "shock": error,
        "openness_noise": 0.1,
        "calm": 0.8,
        "tails": 0.05,
    }
    settings |= {name: 0.1 * panel.unit_of(name) * (name != "drift") for name in fitted}
    open_cells = push_cells = None
    if panel.openness is None:
        open_cells = Cells.whole(panel.size, _OPENNESS_BINS, 1.0, 1.3, has_zero=True)
        openness = Trait.exactly(0.4 * ones)._replace(variance=0.06 * ones)
    else:
        openness = Trait.exactly(panel.openness)
    susceptibility, numbers = Trait.exactly(0 * ones), population.PRIOR_MEAN
    if panel.effort.any():
        rough, top = _rough_susceptibility(panel, wanted.direction)
        push_cells = Cells.whole(panel.size, _SUSCEPTIBILITY_BINS, top, 2.0, has_zero=True)
        susceptibility = Trait.exactly(rough * ones)._replace(variance=(top / 12) ** 2 * ones)
    if like is not None:
        settings = {name: like.behaviour.setting(name) or x for name, x in settings.items()}
        openness, numbers = like.openness, like.population
        susceptibility = like.susceptibility if like.grid[1] else susceptibility
    grid = (open_cells, push_cells)
    return Pooled(
        wanted.with_settings(**settings), numbers, grid, openness, susceptibility, 0 * ones
    )


def _rough_susceptibility(panel: Panel, direction: float) -> tuple[float, float]:
    """A common value, and one well above it, since effort comes in the user's own unit."""
    change = np.diff(panel.answers, axis=0)
    push = direction * panel.effort * (panel.target - panel.answers[:-1])
    used = np.isfinite(change) & (np.abs(push) > 0)
    whole_way = 1 / panel.usual_push
    if not used.any():
        return whole_way / 3, 2 * whole_way
    signal = (push[used] ** 2).sum()
    rough = min(max((push * change)[used].sum() / signal, 0), whole_way)
    top = 8 * (rough + 2 * panel.usual_change / signal**0.5)
    return float(rough), float(min(top, 2 * whole_way))


def _likeliest_confidence(panel: Panel, model: Pooled, followed: Forecasts) -> float:
    """The error jumps as the bound passes each tie, so it is scanned, ever more finely."""
    starts = followed.before_talk[:_SAMPLE_ROUNDS]
    change = panel.answers[1 : len(starts) + 1] - starts
    seen, change = np.isfinite(change), np.nan_to_num(change)
    left = model.behaviour.left_open(np.arange(len(starts))[:, None])

    def error(bound: float) -> float:
        heard = [panel.ties.hear_within(start, 0 * start, bound) for start in starts]
        gaps = [one.reach * (one.mean - start) for one, start in zip(heard, starts)]
        move = seen * left * model.openness.mean * gaps
        return float(-(max((move * change).sum(), 0) ** 2) / max((move**2).sum(), 1e-300))

    best, span = max(float(np.ptp(starts)), 1e-9) / 6, 6.0
    for _ in range(3):
        best, span = min(np.geomspace(best * span, best / span, 11), key=error), span**0.2
    return float(best)


def _cell_count(grid: Grid) -> int:
    return int(np.prod([cells.bins + cells.has_zero for cells in grid if cells]))


def _evidence(
    panel: Panel, heard: Heard, model: Pooled, people: np.ndarray, grid: Grid
) -> Evidence:
    """`grid` is of these people alone."""

    def tried(cells: Cells | None, known: Trait, rows: np.ndarray) -> Tried:
        if cells is None:
            return Tried(known.mean[people[rows], None], np.zeros((len(rows), 1)), False)
        return Tried(cells.middle[rows], cells.width[rows], cells.has_zero)

    def block(rows: np.ndarray) -> np.ndarray:
        traits = tried(grid[0], model.openness, rows), tried(grid[1], model.susceptibility, rows)
        table = log_likelihood(panel, people[rows], heard, model.behaviour, *traits)
        return np.moveaxis(table, -1, 0)

    # People are cheap until their first push, so those who had it at one time go together.
    rounds_pushed = (panel.effort[: len(heard.mean), people].cumsum(axis=0) > 0).sum(axis=0)
    order, never = np.argsort(rounds_pushed, kind="stable"), int((rounds_pushed == 0).sum())
    tables = [
        block(rows)
        for part, cells in ((order[:never], (grid[0], None)), (order[never:], grid))
        if len(part)
        for rows in np.array_split(part, len(part) * _cell_count(cells) // _BLOCK_CELLS + 1)
    ]
    return Evidence(np.concatenate(tables)[order.argsort()], grid)


def _free_numbers(grid: Grid) -> np.ndarray:
    return np.repeat([cells is not None for cells in grid], 3)


def _fit_shared(panel: Panel, heard: Heard, model: Pooled, fitted: tuple[str, ...]) -> Pooled:
    """The noise and the world's settings, with the population, on which they depend."""
    heard = Heard(*(part[:_SAMPLE_ROUNDS] for part in heard))
    count = max(_SAMPLE_CELLS // (_cell_count(model.grid) * len(heard.mean)), _FEWEST_SAMPLED)
    shuffled = np.argsort(panel.lottery)
    # One who answered once, or never, says nothing of change.
    silent = np.isfinite(panel.answers[: len(heard.mean) + 1, shuffled]).sum(axis=0) < 2
    people = np.sort(shuffled[np.argsort(silent, kind="stable")[:count]])
    first, second = (cells and cells.of(people) for cells in model.grid)
    free, search = _free_numbers(model.grid), Search(panel, fitted)
    start = search.numbers_of(model.behaviour)

    def model_at(values: np.ndarray) -> Pooled:
        numbers = model.population.copy()
        numbers[free] = values[len(start) :]
        behaviour = search.behaviour_at(model.behaviour, values[: len(start)].tolist())
        return replace(model, behaviour=behaviour, population=numbers)

    # A step in the population alone needs no new table.
    @lru_cache(len(start) + 1)
    def evidence_of(behaviour: Behaviour) -> Evidence:
        return _evidence(panel, heard, replace(model, behaviour=behaviour), people, (first, second))

    def terms(values: np.ndarray) -> np.ndarray:
        tried = model_at(values)
        likely = evidence_of(tried.behaviour).log_terms(tried.population)
        return np.append(likely, search.log_prior(values.tolist()))

    bounds = np.vstack([search.bounds, np.array(population.BOUNDS)[free]])
    origin = np.append(start, model.population[free])
    if second is not None:
        return model_at(climb(terms, origin, bounds))
    # Without effort the tables are small. The short steps of a general optimiser are affordable,
    # and keep nearer the first guess in what the answers hardly show.
    best = optimize.minimize(
        lambda values: -terms(values).sum() / len(people),
        origin,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxiter": 20, "ftol": 1e-5, "eps": 1e-6},
    )
    return model_at(best.x)


def _fit_people(panel: Panel, heard: Heard, model: Pooled) -> Pooled:
    evidence = _evidence(panel, heard, model, np.arange(panel.size), model.grid)
    best, draws, weights = population.plausible(
        lambda numbers: evidence.log_terms(numbers).sum(),
        model.population,
        _free_numbers(model.grid),
    )
    chance, mass = evidence.chances(draws, weights)
    (open_cells, push_cells), found = model.grid, model
    if open_cells:
        openness = summarise(open_cells, chance.sum(axis=2), mass.sum(axis=1))
        found = replace(found, openness=openness, never_moves=chance[:, 0].sum(axis=1))
        open_cells = open_cells.about(evidence.table.max(axis=2))
    if push_cells:
        response = (push_cells, chance.sum(axis=1), mass.sum(axis=0))
        own, deaf = summarise(*response), float(response[1][:, 0].mean())
        found = replace(found, susceptibility=own, never_responds=deaf, response=response)
        push_cells = push_cells.about(evidence.table.max(axis=1))
    grid, likely = (open_cells, push_cells), float(evidence.log_terms(best).sum())
    return replace(found, population=best, grid=grid, log_likelihood=likely)
