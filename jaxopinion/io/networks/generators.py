"""Random graph families by name, with NetworkX's names for their parameters."""

import inspect
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, suggest
from jaxopinion.graphs import families
from jaxopinion.graphs.network import Network
from jaxopinion.limits import check_limit, check_memory
from jaxopinion.numerics.randomness import check_seed

GENERATORS: dict[str, Callable[..., families.Edges]] = {
    "erdos-renyi": families.erdos_renyi,
    "watts-strogatz": families.watts_strogatz,
    "barabasi-albert": families.barabasi_albert,
    "stochastic-block": families.stochastic_block,
    "ring": families.ring,
    "star": families.star,
    "complete": families.complete,
}
_EXAMPLES = {"n": "32", "k": "6", "m": "3", "p": "0.3", "sizes": "[16,16]"}
_BYTES_PER_EDGE = 120


def parameters_of(name: str) -> dict[str, Any]:
    """A generator's parameters and their defaults; None where one is required."""
    if name not in GENERATORS:
        raise InputError(f"Unknown generator '{name}'. {suggest(name, GENERATORS)}")
    _, *parameters = inspect.signature(GENERATORS[name]).parameters.values()
    return {p.name: None if p.default is p.empty else p.default for p in parameters}


@dataclass(frozen=True)
class Generator:
    """A graph family with its parameters, checked."""

    name: str
    parameters: Mapping[str, Any]

    def __post_init__(self) -> None:
        known = parameters_of(self.name)
        for key in self.parameters:
            if key not in known:
                raise InputError(f"{self.name} has no parameter '{key}'. {suggest(key, known)}")
        for key, default in known.items():
            if default is None and key not in self.parameters:
                raise InputError(
                    f"{self.name} needs '{key}'. Add it, as in {key}={_EXAMPLES[key]}."
                )
        self._check_values()
        check_limit("nodes", self.size, str(self))
        check_limit("edges", self.expected_edges, str(self))
        check_memory(self.expected_edges * _BYTES_PER_EDGE, str(self), "Make the graph smaller.")

    def __str__(self) -> str:
        values = (f"{key}={value}".replace(" ", "") for key, value in self.parameters.items())
        return f"{self.name}:{','.join(values)}"

    @property
    def size(self) -> int:
        given = self.parameters
        return int(sum(given["sizes"]) if "sizes" in given else given["n"])

    @property
    def expected_edges(self) -> float:
        given, n = self.parameters, self.size
        if "sizes" in given:
            sizes = np.asarray(given["sizes"], float)
            return float(sizes @ np.asarray(given["p"]) @ sizes / 2)
        if self.name in ("erdos-renyi", "complete"):
            return given.get("p", 1) * n * (n - 1) / 2
        return n * given.get("m", given.get("k", 2) // 2)

    def edges(self, seeds: np.ndarray) -> families.Edges:
        return GENERATORS[self.name](seeds, **self.parameters)

    def draw(self, seed: int) -> Network:
        check_seed(seed)
        _, one, other = self.edges(np.array([seed]))
        listener, speaker = np.concatenate([one, other]), np.concatenate([other, one])
        return Network(self.size, listener, speaker, np.ones(len(listener)), source=str(self))

    def _check_values(self) -> None:
        given = self.parameters

        def require(key: str, holds: bool, cure: str) -> None:
            if not holds:
                raise InputError(f"{self.name}: {key} = {given[key]} is out of range. Give {cure}.")

        if "sizes" in given:
            sizes, p = given["sizes"], given["p"]
            blocks = isinstance(sizes, list | tuple) and all(_whole(s) and s > 0 for s in sizes)
            require("sizes", blocks and len(sizes) > 0, "a list of block sizes, such as [16,16]")
            require(
                "p",
                _symmetric_probabilities(p, len(sizes)),
                f"a symmetric {len(sizes)} x {len(sizes)} table of probabilities, "
                "such as [[0.4,0.05],[0.05,0.4]]",
            )
            return
        n = given["n"]
        require("n", _whole(n) and n >= 1, "a whole number of agents, 1 or more")
        if "p" in given:
            require("p", _probability(given["p"]), "a probability in [0, 1]")
        if "k" in given:
            k = given["k"]
            require("k", _whole(k) and 2 <= k <= n, f"a whole number from 2 to n = {n}")
        if "m" in given:
            m = given["m"]
            require("m", _whole(m) and 1 <= m < n, f"a whole number from 1 to n - 1 = {n - 1}")


def _whole(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _probability(value: Any) -> bool:
    return (_whole(value) or isinstance(value, float)) and 0 <= value <= 1


def _symmetric_probabilities(table: Any, blocks: int) -> bool:
    def is_row(row: Any) -> bool:
        return isinstance(row, list | tuple) and len(row) == blocks

    return (
        is_row(table)
        and all(is_row(row) and all(map(_probability, row)) for row in table)
        and np.array_equal(table, np.transpose(table))
    )


def parse_generator(text: str) -> Generator:
    """Read 'watts-strogatz:n=32,k=6,p=0.3'. Lists are written in brackets."""
    name, _, listed = text.partition(":")
    parameters = {}
    for item in filter(str.strip, re.split(r",(?=\s*[A-Za-z_]|\s*$)", listed)):
        key, _, value = (part.strip() for part in item.partition("="))
        try:
            parameters[key] = _read_value(value)
        except (ValueError, RecursionError):
            raise InputError(
                f"{text}: cannot read '{item}'. Write each parameter as name=number, "
                "as in watts-strogatz:n=32,k=6,p=0.3."
            ) from None
    return Generator(name.strip(), parameters)


def _read_value(text: str) -> Any:
    if text.startswith("["):
        return json.loads(text)
    number = float(text)
    return int(number) if number.is_integer() else number
