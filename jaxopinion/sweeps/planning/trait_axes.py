"""The [agents] table of a sweep, in which a list of traits is an axis."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.graphs.network import Network
from jaxopinion.model.distributions import KEYS, MARKS, RULES, TRAITS, parse_distribution
from jaxopinion.model.marks import is_placement, read_marks
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.model.traits import from_attribute, has_names, in_order, read_values
from jaxopinion.sweeps.planning.spec import SPACINGS, Spec, axis

# `target` is a column already, for a common one.
_COLUMNS = {"target": "own_targets"}


def trait_choices(
    spec: Spec, scale: Scale, network: Network, notes: list[str]
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """For each point of the grid: the traits that the table gives, and the columns of the axes."""
    axes = {}
    for trait in (*TRAITS, *RULES):
        if (given := getattr(spec.agents, trait)) is not None:
            with spec.at(trait, "agents"):
                listed = _listed(trait, given, network, notes)
                values = [given] if listed is None else listed
                labels = [None] if listed is None else _labels(listed)
                read = (_read(trait, value, scale, network) for value in values)
                column = _COLUMNS.get(trait, trait)
                distinct = dict(zip(labels, read)).items()
                axes[trait] = [
                    (x, {} if label is None else {column: label}) for label, x in distinct
                ]
    for mark in MARKS:
        if (given := getattr(spec.agents, mark)) is not None:
            with spec.at(mark, "agents"):
                axes[mark] = [
                    (read_marks(mark, x, network, scale), c) for x, c in _marks(mark, given)
                ]
    for point in product(*axes.values()):
        columns = {name: label for _, each in point for name, label in each.items()}
        yield {trait: value for trait, (value, _) in zip(axes, point)}, columns


def _marks(mark: str, given: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each value of the axis, with its columns. Any key of a placement may be a list."""
    tables = given if isinstance(given, list) and given else [given]
    if not all(map(is_placement, tables)):
        yield given, {}
        return
    for table in tables:
        for values in product(*(axis(key, listed) for key, listed in table.items())):
            point = {k: float(x) if type(x) is int else x for k, x in zip(table, values)}
            yield point, {f"{mark.removesuffix('s')}_{key}": x for key, x in point.items()}


def as_written(given: Any) -> Any:
    """For the manifest, which holds JSON."""
    if isinstance(given, Mapping):
        return {str(key): as_written(value) for key, value in given.items()}
    if has_names(given):
        return as_written(dict(given.items()))
    if isinstance(given, list):
        return [as_written(value) for value in given]
    return given.tolist() if isinstance(given, np.ndarray | np.generic) else given


def _listed(trait: str, given: Any, network: Network, notes: list[str]) -> list[Any] | None:
    """None if it is no axis."""
    if isinstance(given, np.ndarray) and len(given) == network.size:
        notes.append(
            f"The array for {trait} was taken as a value for each agent, in the network's order. "
            "For an axis, give a list."
        )
        return None
    if isinstance(given, np.ndarray) or (
        isinstance(given, Mapping) and SPACINGS.keys() & given.keys()
    ):
        return axis(trait, given)
    if isinstance(given, list) and not given:
        raise InputError(f"{trait} is an empty list. Give it at least one value.")
    return given if isinstance(given, list) else None


def _is_table(given: Any) -> bool:
    """Of a distribution, and not of values by name."""
    if not isinstance(given, Mapping):
        return False
    return (
        len(given) < 2 or any(isinstance(v, list) for v in given.values()) or given.keys() <= KEYS
    )


def _read(trait: str, given: Any, scale: Scale, network: Network) -> Any:
    if isinstance(given, list):
        raise InputError(
            f"{trait} is a list inside a list. Give numbers, or distributions such as "
            "{ uniform = [0.2, 0.8] }."
        )
    if isinstance(given, str):
        given = from_attribute(trait, given, network)
    each = isinstance(given, np.ndarray) or (has_names(given) and not _is_table(given))
    if not each and trait not in RULES:
        return parse_distribution(trait, given, scale)
    values = in_order(trait, given, network.agents) if each else given
    if each and trait in ("opinion", "target") and scale != UNIT:
        values = scale.to_unit(np.asarray(values, float))
    return read_values(trait, values, network.size)


def _labels(values: list[Any]) -> list[Any]:
    if all(isinstance(value, int | float) for value in values):
        return [float(value) for value in values]

    def numbers(value: Any) -> str:
        listed = value if isinstance(value, list) else [value]
        return ", ".join(f"{x:.12g}" if isinstance(x, int | float) else str(x) for x in listed)

    def label(number: int, value: Any) -> str:
        if not _is_table(value) or not value:
            return numbers(value) if np.isscalar(value) else f"values {number}"
        kind = next((key for key in value if key in KEYS), next(iter(value)))
        more = "".join(f"; {key} {numbers(x)}" for key, x in value.items() if key != kind)
        return f"{kind}({numbers(value[kind])}{more})"

    return [label(number, value) for number, value in enumerate(values, 1)]
