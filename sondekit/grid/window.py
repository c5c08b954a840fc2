"""A model's columns around some cells, as one task sees them."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sondekit.kernels.jit import Array, read_only
from sondekit.kernels.pointwise import evaluate
from sondekit.kernels.sampling import Blending, blend, without_columns
from sondekit.kernels.thermo import log_pressure


@dataclass(frozen=True)
class Window:
    """The model's fields around some cells, and which of their columns each cell blends."""

    fields: Mapping[str, Array]  # (outer, level, y, x)
    cells: Blending
    terrain: Array | None  # (1, plane, cell): the height, and whatever came with it
    #: Whether a column with no value at the surface, as at sea, is left out of the blend.
    skips_gaps: bool = True

    def columns(self, name: str) -> Array:
        """A field as (outer, level, column), in the form that is blended; no levels if absent."""
        dtype = self.cells.weights.dtype
        if name not in self.fields:
            return read_only(np.empty((len(next(iter(self.fields.values()))), 0, 1)), dtype)
        field = read_only(self.fields[name], dtype)
        if name == "pressure":  # across a step of 1000 m, blending p itself is 1.7 hPa off
            field = read_only(evaluate(log_pressure, field), dtype)
        return field.reshape(*field.shape[:2], -1)

    def sample(self, name: str) -> Array:
        """A field at the cells, as (outer, level, cell). One without levels has its own gaps."""

        def blended(window: Window) -> list[Array]:
            return [blend(window.columns(name), window.cells, name == "pressure")]

        return self.apply(blended, [name] if self.fields[name].shape[1] == 1 else [])[0]

    def apply(
        self,
        function: Callable[["Window"], Sequence[Array]],
        needed: Sequence[str] = ("height", "temperature"),
    ) -> Sequence[Array]:
        """Run a function with a blend of only the columns that have ``needed`` at the surface."""
        planes = [self.fields[name][:, 0] for name in needed if name in self.fields]
        if not self.skips_gaps or not any(np.isnan(plane.min()) for plane in planes):
            return function(self)
        gaps = np.isnan(planes).any(0)
        if len(planes) == 2 and min(self.fields[name].shape[1] for name in needed) > 1:
            # Levels with a height but no temperature are a model that blew up, which must show.
            z, t = (self.fields[name][:, 1] for name in needed)
            gaps &= np.isnan(z) | ~np.isnan(t)
        gaps = gaps.reshape(len(planes[0]), -1)
        # A time that is wholly empty stays so with any blend, and so goes with its neighbour.
        some = np.flatnonzero(~gaps.all(1))
        changes = np.flatnonzero((gaps[some[1:]] != gaps[some[:-1]]).any(1)) + 1
        if not gaps[some].any():
            return function(self)
        spans = itertools.pairwise([0, *some[changes], len(gaps)])
        parts = [
            function(
                dataclasses.replace(
                    self,
                    fields={name: field[start:stop] for name, field in self.fields.items()},
                    cells=without_columns(self.cells, gaps[some[first]]),
                )
            )
            for first, (start, stop) in zip([0, *changes], spans, strict=True)
        ]
        if len(parts) == 1:
            return parts[0]
        return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
