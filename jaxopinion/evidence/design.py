"""How effort was assigned, as far as the log shows it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxopinion.errors import InputError, count_of, some_of
from jaxopinion.evidence.columns import NO_VALUE, categories, column_of, crossed
from jaxopinion.evidence.groups import group_numbers
from jaxopinion.evidence.hearing import Hearing
from jaxopinion.evidence.log import Log
from jaxopinion.evidence.regression import means_within

# A group counts as visited whole, or as not visited, in spite of a few people missed or strayed to.
_WHOLE, _STRAY = 0.75, 0.03
# With a smaller share free of effort, amounts are compared, and not those with and without.
_LEAST_FREE = 0.1
_NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class Design:
    # (R, n): what chance, or a rule, decided in each round; 0 in a round that decided nothing new.
    draws: np.ndarray
    # A number for each person: those who were drawn together, and those compared with each other.
    units: np.ndarray
    strata: np.ndarray
    blocks: np.ndarray
    groups: np.ndarray
    # Those whom no covariate rules out.
    could: np.ndarray
    # "lottery": one draw. "stepped": all start, in turns. "rounds": a new choice in each round.
    kind: str
    whole_groups: bool = False
    follows_answers: bool = False
    # The title of the lottery's column, and that of groups which the user did not name.
    assigned: str | None = None
    found_groups: str | None = None

    @cached_property
    def rounds(self) -> np.ndarray:
        return np.flatnonzero(self.draws.any(axis=1))

    def by_lottery(self, drawn: np.ndarray) -> "Design":
        """The same people, compared by a lottery that was held before any effort."""
        draws = np.zeros_like(self.draws)
        draws[self.rounds[:1]] = drawn
        return replace(self, draws=draws, kind="lottery", follows_answers=False)

    def between_groups(self) -> "Design":
        return replace(self, units=self.groups, strata=self.blocks)


def find_design(log: Log, hearing: Hearing | None) -> Design:
    size, effort = len(log.agents), log.effort
    blocks = crossed([categories(column_of(log, title, "block"))[1] for title in log.block], size)
    drawn = _lottery_of(log)
    chosen = effort if drawn is None else np.outer(np.arange(log.rounds) == _first(effort), drawn)
    could = _could_be_chosen(log, chosen.sum(axis=0) > 0)
    groups, title = group_numbers(log), None
    whole = _by_whole_groups(chosen, groups, could)
    if whole is None:
        for title, candidate in _possible_groups(log, hearing):  # noqa: B007
            whole = _by_whole_groups(chosen, candidate, could)
            if whole is not None and _many_on_each_side(whole, candidate, could):
                groups = candidate
                break
        else:
            whole, title = None, None
    if whole is None:
        # Those in no group, or alone in theirs, are compared with each other.
        shared = np.where(np.bincount(groups)[groups] > 1, groups + 1, 0)
        draws, units, strata = chosen, np.arange(size), crossed([blocks, shared], size)
    else:
        draws, units, strata = whole, groups, blocks
    has_free = (draws[:, could] == 0).mean(axis=1, keepdims=True) >= _LEAST_FREE
    draws = np.where(has_free, draws > 0, draws / np.maximum(draws.max(axis=1)[:, None], 1e-300))
    design = Design(
        *(draws, units, strata, blocks, groups, could, "rounds"),
        whole_groups=whole is not None,
        assigned=log.assigned,
        found_groups=title,
    )
    ever = draws.sum(axis=0) > 0
    starts = np.unique((draws > 0).argmax(axis=0)[ever])
    if len(starts) == 1 and has_free[starts[0]]:
        return design.by_lottery(ever)
    spells = (draws > 0).sum(axis=0)[ever]
    stays_on = bool((np.diff(1 * (draws > 0), axis=0) >= 0).all())
    in_turns = whole is not None or (hearing is None and (stays_on or ever.mean() >= _NEARLY_ALL))
    if len(starts) > 1 and in_turns and (stays_on or spells.max() == 1):
        return replace(design, kind="stepped")
    return design


def _first(effort: np.ndarray) -> int:
    return int(effort.any(axis=1).argmax())


def _lottery_of(log: Log) -> np.ndarray | None:
    if log.assigned is None:
        return None
    values = column_of(log, log.assigned, "assigned")
    if values.dtype == object or set(np.unique(np.nan_to_num(values))) != {0, 1}:
        raise InputError(
            f"{log.source}: the lottery '{log.assigned}' holds {some_of(categories(values)[0])}. "
            "Give 1 to those who were drawn for effort, and 0 to the others."
        )
    return np.nan_to_num(values)


def _could_be_chosen(log: Log, chosen: np.ndarray) -> np.ndarray:
    """Not those whom a covariate rules out, as one who was not at the door."""
    could = np.ones(len(chosen), bool)
    for title in log.covariates:
        names, place = categories(column_of(log, title, "covariate"))
        if len(names) == 2:
            could &= means_within(place, chosen) > 0
    return could if could.any() else ~could


def _by_whole_groups(
    chosen: np.ndarray, groups: np.ndarray, could: np.ndarray
) -> np.ndarray | None:
    """(R, n): what each person's group got, if in each round it was the same for about all."""
    if not 1 < groups.max() + 1 < len(groups):
        return None
    count = np.maximum(np.bincount(groups, could), 1)
    amounts, reached = (
        np.array([np.bincount(groups, could * row) / count for row in table])[:, groups]
        for table in (chosen, chosen > 0)
    )
    if np.allclose(amounts[:, could], chosen[:, could]):
        return could * amounts
    visited = reached > _STRAY
    # Without a group that got none, only people within groups can be compared.
    if not visited.any() or visited[visited.any(axis=1)][:, could].all():
        return None
    is_whole = reached[visited].mean() >= _WHOLE and reached[visited].min() >= _WHOLE / 2
    # In small groups, a lottery among people often gives all or none.
    is_whole &= np.median(count) >= 5
    return 1.0 * could * visited if is_whole else None


def _possible_groups(log: Log, hearing: Hearing | None) -> Iterator[tuple[str, np.ndarray]]:
    for title in log.columns:
        if title not in (*log.block, *log.covariates, log.assigned):
            names, place = categories(column_of(log, title, "group"))
            if len(names) > 3 and NO_VALUE not in names:
                yield f"the column '{title}'", place
    if hearing is not None:
        yield "the separate parts of the network", hearing.parts


def _many_on_each_side(draws: np.ndarray, groups: np.ndarray, could: np.ndarray) -> bool:
    """A column of arms or of doses has only one value for those without effort."""
    row = draws[_first(draws)] > 0
    shared = np.bincount(groups, could)[groups] > 1
    sides = (len(np.unique(groups[side & could & shared])) for side in (row, ~row))
    return min(sides) > 1 and shared[could].mean() > 0.5


def describe(design: Design, log: Log) -> str:
    """The design in a sentence or two."""
    if not len(design.rounds):
        return "The log records no effort."
    chosen = len(np.unique(design.units[design.draws.any(axis=0)]))
    count = f"{chosen:,} of {design.units.max() + 1:,}"
    who = f"{count} whole groups" if design.whole_groups else f"{count} people"
    text = {
        "lottery": f"Effort went to {who}",
        "stepped": f"Effort started in {len(set(_starts(design)))} steps, for {who}",
        "rounds": f"Effort went to {who}, over {count_of(len(design.rounds), 'round')}",
    }[design.kind]
    if design.assigned:
        reached = int(log.effort.any(axis=0).sum())
        text = f"The lottery '{design.assigned}' drew {who}, and effort reached {reached:,} people"
    text += ", depending on their earlier answers" * design.follows_answers
    text += f". The comparison is of {'whole groups' if design.whole_groups else 'single people'}"
    within = [count_of(design.blocks.max() + 1, "block")] * bool(design.blocks.any())
    if design.strata.max() > design.blocks.max():
        within.append(count_of(design.groups.max() + 1, "group"))
    text += f" within {' and '.join(within)}" * bool(within)
    answered = not np.isnan(log.opinions[: design.rounds[0] + 1]).all()
    allowed = ["earlier answers"] * answered + [f"'{title}'" for title in log.covariates]
    return text + f", allowing for {', '.join(allowed)}" * bool(allowed) + "."


def _starts(design: Design) -> np.ndarray:
    return (design.draws > 0).argmax(axis=0)[design.draws.any(axis=0)]
