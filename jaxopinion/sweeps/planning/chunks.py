"""The units of work and of storage. They depend on the grid alone, never on the machine."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from jaxopinion.sweeps.planning.costs import (
    draw_seconds,
    even_share,
    floor_power_of_two,
    most_columns,
)
from jaxopinion.sweeps.planning.operators import as_computed
from jaxopinion.sweeps.planning.plan import Group, Plan
from jaxopinion.sweeps.storage.chunk_files import uncovered

# A first chunk takes about this long on one core. Later ones grow, so that long sweeps make few
# files while short ones still fill every core.
_CHUNK_SECONDS, _PART_SECONDS = 0.2, 2.0
_DOUBLE_EVERY, _MOST_DOUBLINGS = 16, 3
CHUNK_ROWS, _PART_SETTINGS = 32_768, 2048


class Part(NamedTuple):
    """Consecutive settings on one network, and the seeds in its first chunks."""

    first: int
    stop: int
    seeds: int


class Chunk(NamedTuple):
    part: int
    seeds: range


@dataclass
class _Piece:
    """A part as it grows, with the time and the rows that one seed of it takes."""

    first: int
    stop: int
    seconds: float = 0
    rows: float = 0


def _pieces(plan: Plan, groups: list[Group]) -> list[_Piece]:
    pieces = list[_Piece]()
    for group in groups:
        ensemble, (controller, _) = plan.ensembles[group.ensemble], plan.policy(group)
        seconds = plan.run_seconds(group)
        rows = plan.row_weight(group)
        width = even_share(group.count, most_columns(ensemble, controller, group.horizon))
        for first in range(group.first, group.first + group.count, width):
            stop = min(first + width, group.first + group.count)
            if (
                not pieces
                or pieces[-1].seconds > _PART_SECONDS
                or stop - pieces[-1].first > _PART_SETTINGS
            ):
                pieces.append(_Piece(first, first))
            pieces[-1].stop = stop
            pieces[-1].seconds += (stop - first) * seconds
            pieces[-1].rows += (stop - first) * rows
    return pieces


def plan_parts(plan: Plan) -> list[Part]:
    parts, plan = [], as_computed(plan)
    for index, groups in groupby(plan.groups, lambda group: group.ensemble):
        pieces = _pieces(plan, list(groups))
        drawing = draw_seconds(plan.ensembles[index])
        seeds = min(
            min(_CHUNK_SECONDS / (p.seconds + drawing), CHUNK_ROWS / p.rows) for p in pieces
        )
        parts += [Part(piece.first, piece.stop, floor_power_of_two(seeds)) for piece in pieces]
    return parts


def _cells(part: Part, seeds: range) -> Iterator[range]:
    start, number = seeds.start, 0
    while start < seeds.stop:
        stop = start + (part.seeds << min(number // _DOUBLE_EVERY, _MOST_DOUBLINGS))
        yield range(start, min(stop, seeds.stop))
        start, number = stop, number + 1


def bundles(chunks: Sequence[Chunk], most_seeds: Sequence[int]) -> list[list[Chunk]]:
    """Chunks of one part to compute at once, with up to its `most_seeds`. Neighbours merge."""
    found: list[list[Chunk]] = []
    filling: dict[int, tuple[list[Chunk], int]] = {}
    for chunk in chunks:
        bundle, seeds = filling.get(chunk.part, ([], 0))
        if not bundle or seeds + len(chunk.seeds) > most_seeds[chunk.part]:
            bundle, seeds = [], 0
            found.append(bundle)
        joins = bundle and bundle[-1].seeds.stop == chunk.seeds.start
        start = (bundle.pop() if joins else chunk).seeds.start
        bundle.append(Chunk(chunk.part, range(start, chunk.seeds.stop)))
        filling[chunk.part] = (bundle, seeds + len(chunk.seeds))
    return found


def missing_chunks(
    parts: Sequence[Part],
    seeds: range,
    done: Mapping[int, list[range]],
    shard: tuple[int, int] = (1, 1),
) -> list[Chunk]:
    """This shard's chunks that are not done, low seeds first, so a partial folder is balanced."""
    chunks = []
    for index, part in enumerate(parts):
        gaps = uncovered(seeds, done.get(index, []))
        for number, cell in enumerate(_cells(part, seeds)):
            while gaps and gaps[0].stop <= cell.start:
                del gaps[0]
            if (number + index) % shard[1] != shard[0] - 1:
                continue
            for gap in gaps:
                if gap.start >= cell.stop:
                    break
                chunks.append(
                    Chunk(index, range(max(gap.start, cell.start), min(gap.stop, cell.stop)))
                )
    return sorted(chunks, key=lambda chunk: (chunk.seeds.start, chunk.part))
