"""The columns of a long log that no usual title announces, found by what they hold."""

import re
from collections.abc import Sequence

from jaxopinion.errors import Doubt
from jaxopinion.io.surveys.effort import may_be_effort
from jaxopinion.io.surveys.roles import OF_AGENTS
from jaxopinion.io.tables.columns import Column
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.waves import is_wave

_OF_ROUNDS = re.compile(r"((?<!g)round|wave|time.?point|repeat.?instance)(.?(no|nr|num\w*|id))?$")
_OF_OPINIONS = re.compile("opinion|attitude")


def complete_roles(table: Table, positions: dict[str, int]) -> None:
    """Add each of round, agent and opinion that is absent, if just one column can be it."""
    wanted = {"round", "agent", "opinion"} - {*positions, *table.options.columns}
    columns = table.typed(None) if wanted else []

    def spare() -> list[Column]:
        return [c for c in columns if c.position not in positions.values() and c.values]

    def take(role: str, *choices: Sequence[Column], sure: bool = True) -> None:
        found = next(filter(None, choices), ())
        if role not in positions and len(found) == 1:
            positions[role] = found[0].position
            note = f"Took column '{found[0].title}' as the {role}."
            cure = f"{table.options.flag('column')} {role}='{found[0].title}' confirms this."
            table.notes.append(note if sure else Doubt(f"{note} {cure}"))

    if "round" in wanted:
        few = [c for c in spare() if 1 < len(c.values) < len(c.cells)]
        titled = [c for c in few if _OF_ROUNDS.search(c.title.lower())]
        worded = [c for c in few if c.kind == "text" and not OF_AGENTS.search(c.title.lower())]
        dated = [c for c in few if "date" in c.title.lower() and 2 * len(c.values) <= len(c.cells)]
        take("round", titled, [c for c in worded if all(map(is_wave, c.values))], dated)
    if "round" not in positions:
        return
    if "agent" in wanted:
        # A person comes again, but once in each round.
        rounds = columns[positions["round"]].cells
        titled = [c for c in spare() if OF_AGENTS.search(c.title.lower()) or c.kind == "text"]
        once = [c for c in titled if len(set(zip(rounds, c.cells))) == len(rounds) > len(c.values)]
        fewest = min((len(c.values) for c in once), default=0)
        once = [c for c in once if len(c.values) == fewest]
        take("agent", [c for c in once if OF_AGENTS.search(c.title.lower())], once)
    if "opinion" in wanted:
        numbers = [c for c in spare() if c.kind == "answer" or may_be_effort(c)]
        take("opinion", [c for c in numbers if _OF_OPINIONS.search(c.title.lower())])
        take("opinion", [c for c in numbers if c.kind == "answer"], numbers, sure=False)
