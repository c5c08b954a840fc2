"""Tasks that read one block of a quantity, from whichever files hold parts of it."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sondekit.io.models.fields import Field
from sondekit.io.models.gathering import Model, Role, is_static
from sondekit.kernels.jit import Array


class _Part(NamedTuple):
    read: Callable[[], Array]
    factors: tuple[float, float]
    places: tuple[Array, ...]  # in the block, along time, member and level


class Reader:
    """Plans the reading of one role of a model. Blocks are float32 (time, member, level, y, x)."""

    def __init__(self, model: Model, role: Role, time_edges: Array) -> None:
        self.model, self.fields = model, model.fields[role]
        self.is_static = is_static(role, self.fields)
        self.reads_rows = all(field.values.reads_rows for field in self.fields)
        self.levels = 1 if role[1] or model.levels is None else model.levels.keys.size
        self.cells = {grid: grid.find(model.grid) for grid in {field.grid for field in self.fields}}
        #: For each chunk of time: the fields in it, with their own indices and their places.
        self.by_chunk: dict[int, list[tuple[Field, Array, Array]]] = {}
        times = pd.Index(model.times)
        for field in () if self.is_static else self.fields:
            own, places = _matches(field.times, times)
            chunks = np.searchsorted(time_edges, places, "right") - 1
            for chunk in np.unique(chunks).tolist():
                entry = field, own[chunks == chunk], places[chunks == chunk] - time_edges[chunk]
                self.by_chunk.setdefault(chunk, []).append(entry)

    def task(
        self, chunk: int, times: int, members: slice, rows: slice, columns: slice
    ) -> Callable[[], Array]:
        """For a chunk of so many times. A static field gives one time and one member for all."""
        model, one, parts = self.model, np.zeros(1, int), []
        entries = [(self.fields[0], one, one)] if self.is_static else self.by_chunk.get(chunk, [])
        count = 1 if self.is_static else members.stop - members.start
        for field, *in_time in entries:
            in_members = np.zeros(count, int), np.arange(count)
            if field.members is not None and model.members is not None and not self.is_static:
                in_members = _matches(field.members, pd.Index(model.members[members]))
            in_levels = one, one
            if field.levels is not None and model.levels is not None:
                in_levels = _matches(field.levels.keys, pd.Index(model.levels.keys))
            own, places = zip(in_time, in_members, in_levels, strict=True)
            if all(indices.size for indices in own):
                cells = self.cells[field.grid]
                assert cells is not None
                read = field.values.select(*own, cells[0][rows], cells[1][columns])
                parts.append(_Part(read, field.factors, places))
        plane = (part.stop - part.start for part in (rows, columns))
        shape = (1 if self.is_static else times, count, self.levels, *plane)
        return functools.partial(_read, parts, shape)


def _matches(own: Array, wanted: pd.Index) -> tuple[Array, Array]:
    """The indices of some labels that are wanted, and their places in order. Each counts once."""
    places, first = np.unique(wanted.get_indexer(own), return_index=True)
    return first[places >= 0], places[places >= 0]


def _read(parts: Sequence[_Part], shape: tuple[int, ...]) -> Array:
    if len(parts) == 1 and tuple(map(len, parts[0].places)) == shape[:3]:
        return _in_si(parts[0])
    block = np.full(shape, np.nan, "f4")
    for n, part in enumerate(parts):
        where, values = np.ix_(*part.places), _in_si(part)
        if n:  # Of parts that overlap, the first counts.
            values = np.where(np.isnan(earlier := block[where]), values, earlier)
        block[where] = values
    return block


def _in_si(part: _Part) -> Array:
    values, (scale, offset) = part.read(), part.factors
    if (scale, offset) == (1, 0):
        return np.ascontiguousarray(values, "f4")
    block = np.multiply(values, scale, out=np.empty(values.shape, "f4"), casting="unsafe")
    return np.add(block, offset, out=block) if offset else block
