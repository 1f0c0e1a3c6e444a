"""Results as pandas DataFrames, with a row for each thing observed."""

import math
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxopinion.advising.advice import Advice
from jaxopinion.errors import InputError
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.result import Fit
from jaxopinion.graphs.names import names_behind
from jaxopinion.graphs.network import Network
from jaxopinion.io.writing.societies import edge_columns
from jaxopinion.limits import check_memory
from jaxopinion.model.run import Run
from jaxopinion.numerics.arrays import is_traced
from jaxopinion.sweeps.storage.columns import CURVES, MEASURES, OPTIONAL_MEASURES

_BYTES_PER_ROW = 200
_OF_A_FIT = (
    "susceptibility", "lower", "upper", "openness", "openness_lower", "openness_upper",
    "susceptibility_own_share", "openness_own_share", "forecast",
)  # fmt: skip


def as_batch(run: Run) -> Any:
    """On the host, with one leading axis for however many runs there are."""
    if is_traced(run):
        raise InputError("A run has no numbers under jit, vmap or grad. Return it, and ask then.")
    shape = np.shape(run.final_error)
    return jax.tree.map(
        lambda leaf: np.reshape(leaf, (math.prod(shape), *np.shape(leaf)[len(shape) :])),
        jax.device_get(replace(run, world_state=None)),
    )


def run_frame(run: Run) -> pd.DataFrame:
    batch = as_batch(run)
    runs = len(batch.cost)
    if batch.opinions is not None:
        check_memory(_BYTES_PER_ROW * batch.opinions.size, "This table", 'Use record="curves".')
        tags = np.zeros((runs, 3)) if batch.tag is None else batch.tag
        names = [names_behind(tag, batch.opinions.shape[-1]) for tag in tags]
        tables = {"opinion": batch.opinions, "effort": _with_last_round(batch.effort)}
        tables |= {
            name: getattr(batch, name) for name in ("observed", "estimate", "lower", "upper")
        }
        if batch.rival_effort is not None:
            tables["rival_effort"] = _with_last_round(batch.rival_effort)
        tables |= {} if batch.adopted is None else {"adopted": batch.adopted}
        frame = _by_round(
            np.array(names, object)[:, None], tables | {"target": batch.target[:, None]}
        )
    elif batch.error_curve is not None:
        curves = {name.removesuffix("_curve"): getattr(batch, name).ravel() for name in CURVES}
        frame = pd.DataFrame({"round": np.tile(range(batch.error_curve.shape[1]), runs), **curves})
    else:
        measures = {name: getattr(batch, name) for name in (*MEASURES, *OPTIONAL_MEASURES)}
        frame = pd.DataFrame({name: v for name, v in measures.items() if v is not None})
        frame["status"] = batch.status
    if np.ndim(run.final_error):
        frame.insert(0, "run", np.repeat(range(runs), len(frame) // runs))
    return frame


def _with_last_round(effort: np.ndarray) -> np.ndarray:
    """No effort follows the last survey."""
    return np.concatenate([effort, np.zeros((*effort.shape[:-2], 1, effort.shape[-1]))], axis=-2)


def _by_round(agents: np.ndarray, tables: dict[str, Any], first: int = 0) -> pd.DataFrame:
    shape = np.shape(tables["opinion"])
    columns = {"round": first + np.arange(shape[-2])[:, None], "agent": agents, **tables}
    return pd.DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})


def log_frame(log: Log) -> pd.DataFrame:
    tables: dict[str, Any] = {"opinion": log.opinions, "effort": _with_last_round(log.effort)}
    if log.groups is not None:
        tables["group"] = np.array(log.groups, object)
    return _by_round(np.array(log.agents, object), tables, log.first_round)


def fit_frame(fit: Fit) -> pd.DataFrame:
    columns = {"agent": fit.agents, **{name: getattr(fit, name) for name in _OF_A_FIT}}
    return pd.DataFrame(columns | {"not_identified": list(map(fit.unidentified.get, fit.agents))})


def advice_frame(advice: Advice) -> pd.DataFrame:
    columns = {name: getattr(advice, name) for name in ("opinion", "effort", "estimate")}
    frame = pd.DataFrame({"round": advice.round, "agent": advice.agents, **columns})
    return frame.assign(left=frame["agent"].isin(advice.left))


def network_frame(network: Network) -> pd.DataFrame:
    return pd.DataFrame(edge_columns(network))
