"""Rows are the same under every JAX, and in one kernel. CI runs this on the newest JAX too.

After an improvement to `robust`, `kalman` or `trained`, raise its revision and run this file as a
script to write the rows anew.
"""

from pathlib import Path

import pandas as pd
import pytest

import jaxopinion as jo
from jaxopinion.sweeps.computing import one_kernel

ROWS = Path(__file__).parent / "data" / "rows-of-each-method.csv"
SPEC = {"seeds": 2, "horizon": 5, "noise": 0.03, "network": {"name": "florentine"}}
SPEC["world"] = {"name": "stepwise", "fatigue": 0.3}
METHODS = {"robust": "kalman", "trained": "prior", "targeted": "least-squares", "random": "prior"}


def rows_of(controller):
    spec = SPEC | {"policy": {"controller": controller, "estimator": METHODS[controller]}}
    return jo.sweep(spec).to_pandas()[["controller", "final_error", "cost", "estimate_error"]]


def stored(controller):
    return pd.read_csv(ROWS).query("controller == @controller").reset_index(drop=True)


@pytest.mark.parametrize("controller", METHODS)
def test_each_method_gives_its_stored_rows(controller):
    # The networks of `trained` work in float32.
    rtol = 1e-4 if controller == "trained" else 1e-7
    pd.testing.assert_frame_equal(
        rows_of(controller), stored(controller), check_dtype=False, rtol=rtol
    )


@pytest.mark.parametrize("switch", ["on", "off"])
def test_one_kernel_changes_no_row(switch, monkeypatch):
    built, whole = [], one_kernel.as_one_kernel
    monkeypatch.setenv("JAXOPINION_ONE_KERNEL", switch)
    monkeypatch.setattr("jaxopinion.sweeps.computing.compiler._programs", {})
    monkeypatch.setattr(
        "jaxopinion.sweeps.computing.programs.as_one_kernel",
        lambda *given: built.append(1) or whole(*given),
    )
    pd.testing.assert_frame_equal(
        rows_of("targeted"), stored("targeted"), check_dtype=False, rtol=1e-7
    )
    assert bool(built) == one_kernel.is_available()


if __name__ == "__main__":
    pd.concat(map(rows_of, METHODS)).to_csv(ROWS, index=False, float_format="%.12g")
