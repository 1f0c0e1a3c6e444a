"""The rows of a sweep, from a folder or from memory."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from jaxopinion.errors import InputError, some_of
from jaxopinion.limits import check_memory
from jaxopinion.sweeps.storage.chunk_files import sift
from jaxopinion.sweeps.storage.columns import POLICY_NAMES
from jaxopinion.sweeps.storage.manifest import Manifest, read_manifest
from jaxopinion.sweeps.storage.rows import Held, Rows
from jaxopinion.sweeps.storage.store import read_settings

if TYPE_CHECKING:
    import pandas as pd


class Results(Rows):
    """The rows, summary and figures of a sweep.

    Open a results folder: `Results("out/cost-of-learning").to_pandas()`.

    A folder that is still being written opens too, with the whole chunks that it has.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        manifest, settings = read_manifest(Path(folder)), read_settings(Path(folder))
        if settings is None:
            raise InputError(
                f"{folder}: settings.parquet is missing or damaged. Run the sweep's command again "
                f"to restore it: {manifest.get('command')}"
            )
        whole, others = sift(Path(folder))
        super().__init__(manifest, settings, [Held(c.part, c.seeds, c.path) for c in whole])
        self.folder: Path | None = Path(folder)
        self.damaged = [chunk.path.name for chunk in others]

    @classmethod
    def _in_memory(cls, manifest: Manifest, settings: pa.Table, chunks: list[Held]) -> Results:
        self = cls.__new__(cls)
        Rows.__init__(self, manifest, settings, chunks)
        self.folder, self.damaged = None, []
        return self

    def __repr__(self) -> str:
        runs = f"{len(self):,} of {self.planned:,} runs"
        axes = [name for name in self.axes if name not in ("controller", "estimator")]
        over = f", over {some_of(axes)}" if axes else ""
        return f"<Results of '{self.manifest['title']}': {runs}{over}>"

    @cached_property
    def axes(self) -> list[str]:
        """The columns that tell settings apart."""
        settings = self.settings.drop(columns="setting")
        # A setting that is null only for the policies that lack it tells nothing apart.
        within = settings.groupby(["policy", "network"]).nunique(dropna=False).max() > 1
        return [
            name for name in settings if settings[name].nunique() > 1 or within.get(name, False)
        ]

    def to_arrow(self) -> pa.Table:
        """All rows, ordered by seed and setting."""
        check_memory(600 * len(self), f"Loading {len(self):,} runs", "Use summary() or batches().")
        if not self._chunks:
            raise InputError(
                f"{self.folder} has no finished run yet. Run: {self.manifest.get('command')}"
            )
        return pa.concat_tables(self.batches()).sort_by(
            [("seed", "ascending"), ("setting", "ascending")]
        )

    def to_pandas(self) -> pd.DataFrame:
        return self.to_arrow().to_pandas()

    def plot(self, figure: str | None = None, x: str | None = None) -> Any:
        """A figure of the report by its name, or any measure, as a Matplotlib figure.

        `x` is the axis to draw against. The other conditions become panels. By default it is
        the figure of the sweep's first outcome.
        """
        return resolve_name("jaxopinion.reporting.sweep_figures:one_figure")(self, figure, x)

    def to_xarray(self) -> Any:
        """Measures over `setting` and `seed`. Select by any axis, as in `.sel(budget=10)`."""
        try:
            import xarray
        except ImportError:
            raise InputError(
                "to_xarray needs the extra 'xarray': pip install \".[xarray]\""
            ) from None
        check_memory(100 * self.planned, f"Loading {self.planned:,} runs", "Use summary().")
        first, everything = self.manifest["first_seed"], np.arange(len(self.settings))
        grids = self.matrices(self._measures, everything)
        coordinates = {
            name: ("setting", self.settings[name].to_numpy())
            for name in self.settings
            if name != "setting"
        }
        coordinates["seed"] = ("seed", np.arange(first, first + self.manifest["seeds"]))
        data = xarray.Dataset(
            {name: (("setting", "seed"), grid) for name, grid in grids.items()}, coordinates
        )
        levels = (
            self.axes if len(self.axes) > 1 else list(dict.fromkeys([*self.axes, *POLICY_NAMES]))
        )
        return data.set_index(setting=levels)

    def summary(self) -> pd.DataFrame:
        """A row for each setting: mean, median and a 95% interval of the mean, over seeds."""
        from jaxopinion.sweeps.storage.summary import summarise

        return summarise(self)
