"""Which champions quotas and a budget allow, beside those who are chosen already."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxopinion.designing.search import Choice, Pool
from jaxopinion.errors import InputError, count_of
from jaxopinion.model.quotas import Bounds, Quota, at_odds, bounds_of, cheapest

# More than any gain, so that a champion whom a minimum needs is taken even at a loss.
_NEEDED = 2.0


@dataclass(frozen=True, eq=False)
class Allowance:
    bounds: tuple[Bounds, ...]
    # Marks those who may be chosen.
    free: np.ndarray
    price: np.ndarray
    budget: float
    count: int
    # Whether choices go by the gain for their price.
    thrifty: bool = False

    def after(self, chosen: Any) -> "Allowance":
        """What is left."""
        chosen, bounds = np.array(chosen, int), []
        price, free = self.price, self.free & ~np.isin(np.arange(len(self.free)), chosen)
        budget, count = self.budget - price[chosen].sum(), self.count - len(chosen)
        for group, least, most in self.bounds:
            taken = np.bincount(group[chosen], minlength=len(least))
            bounds.append(Bounds(group, least - taken, most - taken))
            free = free & ((most - taken)[group] >= 1)
        free = free & (price <= budget) & (count > 0)
        return replace(self, bounds=tuple(bounds), free=free, budget=budget, count=count)

    @property
    def needed(self) -> np.ndarray:
        """Marks those in a group that is below its minimum."""
        return sum((each.least[each.group] > 0 for each in self.bounds), 0 * self.price) > 0

    def completion(self) -> np.ndarray | None:
        """The cheapest who would meet every minimum, whatever the budget."""
        if not self.needed.any():
            return np.zeros(0, int)
        ones = np.ones(len(self.free))
        bounds = (*self.bounds, Bounds(0 * ones, np.zeros(1), np.full(1, self.count)))
        found = cheapest(bounds, ones, self.price, ones * self.free, True)
        return None if found is None else np.flatnonzero(found)

    def open_to(self, people: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """The gains of these people. It is sure that the highest is of one who is allowed."""
        gains, needed = np.where(self.free[people], gains, -np.inf), self.needed[people]
        while gains.max() > -np.inf:
            if needed.any() and gains.max() < 1e-9:
                gains = np.where(needed, gains + _NEEDED, -np.inf)
            best = people[gains.argmax()]
            rest = (left := self.after([best])).completion()
            if rest is not None and self.price[rest].sum() <= left.budget:
                break
            alike = [each.group[people] == each.group[best] for each in self.bounds]
            gains[np.all([*alike, self.price[people] >= self.price[best]], axis=0)] = -np.inf
        return gains

    def highest(self, score: np.ndarray) -> np.ndarray:
        """Whom a simple rule takes."""
        chosen: list[int] = []
        everyone, score = np.arange(len(score)), score - score.min() + 1
        while (scores := self.after(chosen).open_to(everyone, score)).max() > -np.inf:
            chosen.append(int(scores.argmax()))
        return np.array(chosen, int)


@dataclass(frozen=True, eq=False)
class AllowedPool:
    pool: Pool
    allowance: Allowance

    @property
    def members(self) -> np.ndarray:
        return self.pool.members

    def gains(self, chosen: Sequence[Choice]) -> np.ndarray:
        left, members = (
            self.allowance.after(self.members[np.array(chosen, int).ravel()]),
            self.members,
        )
        worth = left.price.min() / left.price[members] if left.thrifty else 1
        return left.open_to(members, worth * self.pool.gains(chosen))

    def among(self, kept: np.ndarray) -> "AllowedPool":
        """For swaps, which go by the gain itself."""
        return AllowedPool(self.pool.among(kept), replace(self.allowance, thrifty=False))


def allowances_of(
    quotas: list[Quota],
    agents: Sequence[str],
    people: np.ndarray,
    price: np.ndarray,
    budget: float | None,
    count: int | None,
) -> list[Allowance]:
    """Refuses what cannot be met. Under a budget, a thrifty search may do better, or worse."""
    free, count = np.isin(np.arange(len(agents)), people), count or len(people)
    given = (bounds_of(quota, agents, 1.0 * free) for quota in quotas)
    bounds = tuple(Bounds(group, np.ceil(least), np.floor(most)) for group, least, most in given)
    for quota, each in zip(quotas, bounds):
        if (need := int(each.least.sum())) > count:
            raise InputError(
                f"At least {quota.min:g} for each {quota.name} takes {count_of(need, 'champion')}, "
                f"and there may be {count:,}. Lower the min, or raise --champions."
            )
    money = np.inf if budget is None else budget * (1 + 1e-12)
    allowance = Allowance(bounds, free, price, money, count)
    if (least := allowance.completion()) is None:
        raise at_odds(quotas, f"by {count_of(count, 'champion')}")
    if (cost := max(price[least].sum(), price[free].min())) > money:
        who = "champions who meet the quotas cost" if len(least) else "champion costs"
        raise InputError(
            f"The cheapest {who} {cost:g}, past the budget {budget:g}. Raise --budget."
        )
    count = min(count, int((np.sort(price[free]).cumsum() <= money).sum()))
    ways = (False, True) if budget is not None and np.ptp(price) else (False,)
    return [replace(allowance, count=count, thrifty=way) for way in ways]
