"""Which of many files belong together, as the levels, surface and orography of one period."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sondekit.core.errors import InputError
from sondekit.io.kinds import kind_of_file
from sondekit.io.models.choosing import ground_from_levels
from sondekit.io.models.containers import fields_of
from sondekit.io.models.fields import Wanted
from sondekit.io.models.flux_names import QUANTITIES
from sondekit.io.models.grids import Grid


@dataclass
class _Input:
    """Some files, and what they hold."""

    paths: list[Path]
    grid: Grid
    times: set[Any]
    #: Each (quantity, level, member), where the surface is the level None.
    holds: set[tuple[Any, ...]]

    @property
    def rank(self) -> int:
        """0 with levels, 1 with surface fields, and 2 with orography alone."""
        ranks = (0 if level is not None else 1 + (q == "height") for q, level, _ in self.holds)
        return min(ranks)


def together(paths: Sequence[Path]) -> list[list[Path]]:
    """The files in groups that each make one input. The first of a group is in no other.

    A file of surface fields or of orography may serve several groups. A file that is no model's,
    or that cannot be read, is a group of its own.
    """
    described = {path: _describe(path) for path in paths}
    groups: list[_Input] = []
    for new in sorted(filter(None, described.values()), key=lambda each: each.rank):
        rank = new.rank
        takers = [group for group in groups if _takes(group, new, rank)]
        for group in takers if rank else takers[:1]:
            group.paths += new.paths
            group.holds |= new.holds
        is_spare = rank == 2 and any(new.grid.find(group.grid) is not None for group in groups)
        groups += [] if takers or is_spare else [new]
    by_first = {group.paths[0]: group.paths for group in groups}
    return [by_first.get(p, [p]) for p in paths if p in by_first or described[p] is None]


def _takes(group: _Input, new: _Input, rank: int) -> bool:
    if rank == 0 or (rank == 1 and group.rank == 1):
        # Sums have no value at a run's start.
        is_fluxes = any(all(q in QUANTITIES for q, _, _ in each.holds) for each in (group, new))
        shares = not group.times.isdisjoint(new.times) if is_fluxes else group.times == new.times
        fits = shares and group.holds.isdisjoint(new.holds)
    elif rank == 1:
        fits = not group.times.isdisjoint(new.times)
    else:
        fits = not any(q == "height" and level is None for q, level, _ in group.holds)
    return fits and new.grid.find(group.grid) is not None


def _describe(path: Path) -> _Input | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # They come when the group is opened.
            is_model = path.exists() and kind_of_file(path) == "model"
            fields = (
                list(map(ground_from_levels, fields_of(path, Wanted(fluxes=True))))
                if is_model
                else []
            )
    except InputError:
        return None
    if not fields:
        return None
    holds = {
        (field.quantity, level, member)
        for field in fields
        for level in ([None] if field.levels is None else field.levels.keys.tolist())
        for member in ([None] if field.members is None else field.members.tolist())
    }
    timed = [field for field in fields if not field.is_flux] or fields
    times = set(np.concatenate([field.times for field in timed]).tolist())
    return _Input([path], fields[0].grid, times, holds)
