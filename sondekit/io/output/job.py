"""One call of save: what every writer needs, whatever its format."""

import contextlib
import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from sondekit.io.netcdf import keeping_files_open
from sondekit.io.output import blame
from sondekit.io.output.atomic import filling
from sondekit.io.output.gaps import Axes, Gaps, count, times_of
from sondekit.io.output.side_files import replacing_with_side_files
from sondekit.io.output.sinks import Write
from sondekit.io.output.streaming import stream
from sondekit.io.output.tally import Tally, summarize
from sondekit.kernels.jit import Array


@dataclass
class Saving:
    """All values pass through this, so that they are counted and their failures rightly blamed."""

    path: Path
    #: What the result goes to: the path itself, files beside it, or files in it.
    files: list[Path]
    overwrite: bool
    compress: bool
    progress: bool
    gaps: Gaps
    #: The file that xarray says the data is from.
    source: str | None
    tally: Tally = field(default_factory=Tally)
    #: Outputs get their names when this closes without an error.
    outputs: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    def hidden(self, path: Path) -> Path:
        """The name to write a file under, until all is whole."""
        return self.outputs.enter_context(replacing_with_side_files(path, self.overwrite))

    def hidden_files(self) -> list[Path]:
        """The same for all files of a format that may fill a folder."""
        if self.files == [self.path]:
            return [self.hidden(self.path)]
        folder = self.outputs.enter_context(filling(self.path, self.overwrite))
        return [folder / file.name for file in self.files]

    def bar(self, total: int, unit: str) -> Any:
        from tqdm import tqdm

        disable = None if self.progress else True
        return tqdm(total=total, unit=unit, desc=self.path.name, disable=disable, leave=False)

    def loaded(self, data: xr.Dataset) -> xr.Dataset:
        with keeping_files_open(), blame.reading(self.source):
            return data.compute()

    def computed(self, part: xr.Dataset) -> xr.Dataset:
        """A part of the result, in memory and counted."""
        part = self.loaded(part)
        self._see(part, list(part))
        return part

    def lazy_arrays(self, data: xr.Dataset) -> dict[str, Any]:
        """The dask arrays of numbers. Other variables need xarray's encoding, and are loaded."""
        lazy = {}
        for name, variable in data.variables.items():
            if variable.chunks and variable.dtype.kind in "fiu" and variable.size:
                lazy[str(name)] = variable.data
            else:
                with blame.reading(self.source):
                    variable.load()
        self._see(data, [name for name in data if name not in lazy])
        return lazy

    def stream(self, data: xr.Dataset, lazy: Mapping[str, Any], write: Write) -> None:
        """Compute some variables of the data, and write each block."""
        dims = {name: data.variables[name].dims for name in lazy}
        axes, times = self.gaps.axes_in(data), times_of(data)
        seen = functools.partial(_summary, "branch" in data, axes)
        total = sum(array.npartitions for array in lazy.values())
        with keeping_files_open(), self.bar(total, "block") as blocks, blame.reading(self.source):
            for name, region, (branches, gaps) in stream(
                lazy, dims, write, seen, blocks.update, self.path
            ):
                self.tally.add(branches)
                when = dict(zip(dims[name], region, strict=True)).get("time", slice(0))
                self.gaps.add(name, gaps, times[when])

    def _see(self, data: xr.Dataset, names: list[Hashable]) -> None:
        self.tally.see(data, names)
        self.gaps.see(data, names)


def _summary(is_moved: bool, axes: Axes, name: str, block: Array) -> tuple[Any, Any]:
    return summarize(is_moved, name, block), count(axes, name, block)
