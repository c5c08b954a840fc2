"""Lining up the fields of many files on one grid, and on common times, members and levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError, listing, warn
from sondekit.io.fluxes.forms import Stated
from sondekit.io.fluxes.ledger import Records, own_times
from sondekit.io.models.choosing import Roles, choose, level_keys
from sondekit.io.models.fields import Field, Levels, Role, samples
from sondekit.io.models.fluxes import Rates, stored_fluxes
from sondekit.io.models.grids import Grid
from sondekit.io.models.names import HUMIDITIES
from sondekit.io.models.runs import runs_at
from sondekit.kernels.jit import Array

_MAIN = (("temperature", False), ("u", False), ("temperature", True))


@dataclass(frozen=True)
class Model:
    """The fields that will be read, and the axes that they go on. Levels run upward."""

    name: str
    fields: dict[Role, list[Field]]
    grid: Grid
    times: Array
    members: Array | None
    levels: Levels | None
    #: When the run of each time started, or None if this is no forecast.
    runs: Array | None
    fluxes: Rates | None

    def surface_pressure(self) -> Role | None:
        roles = (("pressure", True), ("log_pressure", True))
        return next((role for role in roles if role in self.fields), None)

    def humidity(self, at_surface: bool) -> Role | None:
        return next(((q, at_surface) for q in HUMIDITIES if (q, at_surface) in self.fields), None)


def gather(
    fields: Sequence[Field],
    static: Sequence[Field],
    run: str | np.datetime64,
    stated: Stated | None,
    name: str,
) -> Model:
    """Choose among fields, and check that they belong together. ``static`` serves any time."""
    roles = choose(fields, static, run, name)
    flux_fields = [f for role in list(roles) if roles[role][0].is_flux for f in roles.pop(role)]
    fluxes = {} if stated is None else stored_fluxes(flux_fields, stated)
    stamped = [each.records for each in fluxes.values() if each.records.stamp.size]
    if stamped and not roles.keys() & _MAIN:
        roles = {role: each for role, each in roles.items() if not each[0].is_weather}
        main, runs = flux_fields, None
        times = own_times(Records.joined(stamped)).astype("datetime64[s]")
    else:
        main = _main_fields(roles, name)
        times = _common_times(main, roles)
        runs = None if np.isnat(times[0]) else runs_at(times, main, str(run) != "first")
    every = [*(field for each in roles.values() for field in each), *flux_fields]
    numbers = [f.members for f in every if f.members is not None and not f.is_static]
    members = np.unique(np.concatenate(numbers)) if numbers else None
    members = members if members is not None and members.size > 1 else None
    if stated is not None and np.isnat(times[0]):
        raise InputError(f"{name}: it has no times, and fluxes need them.")
    model = Model(
        name,
        roles,
        _common_grid(every, main[0]),
        times,
        members,
        None if main[0].levels is None else _joined_levels(main, roles),
        runs,
        None if stated is None else Rates(fluxes, times, runs, members, run),
    )
    _warn_of_repeats(model)
    return model


def _main_fields(roles: Roles, name: str) -> list[Field]:
    """The fields whose grid, times and levels count."""
    for role in _MAIN:
        if role in roles:
            return roles[role]
    found = listing(dict.fromkeys(field.name for fields in roles.values() for field in fields))
    only = f", and has only {found}" * bool(found)
    raise InputError(
        f"{name}: it lacks temperature, both on levels and at 2 m{only}. Give the files of the "
        "upper air and of the surface together."
    )


def _common_grid(fields: Sequence[Field], main: Field) -> Grid:
    """The cells that all fields have. Only what is static may be on a finer lattice."""
    whole = grid = main.grid.in_order()
    for other, field in {field.grid: field for field in fields}.items():
        if other is main.grid or (field.is_static and other.find(grid) is not None):
            continue
        if (shared := grid.shared_with(other)) is None:
            raise InputError(
                f"{main.file} and {field.file} are on different grids: {main.name} has {whole}, "
                f"and {field.name} has {other}. Download both for the same area and spacing."
            )
        if shared is not grid:
            warn(
                f"{field.file}: {field.name} lacks part of the area of {main.file}, so only the "
                f"{shared} are read."
            )
        grid = shared
    return grid


def _joined_levels(main: Sequence[Field], roles: Roles) -> Levels:
    every = [field.levels for field in main if field.levels is not None]
    keys, first = np.unique(np.concatenate([levels.keys for levels in every]), return_index=True)
    upward = slice(None, None, -1)
    if every[0].kind == "own":  # Their numbers may run either way.
        pressures = {
            key: (field, n)
            for field in roles["pressure", False][::-1]
            for n, key in enumerate(
                level_keys([field]) if field.levels is None else field.levels.keys
            )
        }
        low, high = (_usual(*pressures[key]) for key in (min(pressures), max(pressures)))
        return Levels("own", keys[upward] if low < high else keys)

    def joined(parts: Sequence[Any]) -> Any:
        return None if any(p is None for p in parts) else np.concatenate(parts, 1)[:, first[upward]]

    terms, under = joined([e.terms for e in every]), joined([e.under for e in every])
    return Levels(every[0].kind, keys[upward], terms, under)


def _usual(field: Field, level: int) -> float:
    planes = (field.probe(level, time) for time in samples(field.times.size))
    return next((float(np.nanmean(a)) for a in planes if not np.isnan(a).all()), np.nan)


def _all_times(fields: Sequence[Field]) -> Array:
    times = np.unique(np.concatenate([field.times for field in fields]))
    return times[~np.isnat(times)]  # type: ignore[no-any-return]


def _span(times: Array) -> str:
    return " to ".join(dict.fromkeys(str(t.astype("datetime64[m]")) for t in times[[0, -1]]))


def _common_times(main: Sequence[Field], roles: Roles) -> Array:
    times = _all_times(main)
    surface = [f for (_, low), each in roles.items() for f in each if low and f.is_weather]
    if not times.size:
        return main[0].times[:1]
    if surface and (at_surface := _all_times(surface)).size:
        common = np.intersect1d(times, at_surface)
        if not common.size:
            raise InputError(
                f"{main[0].file} and {surface[0].file} have no time in common: the levels run from "
                f"{_span(times)}, and the surface from {_span(at_surface)}."
            )
        if common.size < times.size:
            warn(
                f"{main[0].file}: {times.size - common.size} of its {times.size} times have no "
                "surface fields, and are left out."
            )
        times = common
    for each in roles.values():
        if lacking := missing_times(each, times):
            is_single = each[0].quantity is None and _all_times(each).size == 1
            warn(
                f"{each[0].file}: {each[0].name} is missing at {lacking} of {times.size} times."
                + (" If it never changes, give its file as static=." if is_single else "")
            )
    return times


def missing_times(fields: Sequence[Field], times: Array) -> int:
    """How many of some times none of the fields has."""
    return 0 if is_static(fields) else int((~np.isin(times, _all_times(fields))).sum())


def is_static(fields: Sequence[Field]) -> bool:
    """Whether one time serves all, as orography's does whatever its date."""
    return all(field.is_static for field in fields)


def _warn_of_repeats(model: Model) -> None:
    for fields in model.fields.values():
        alike: dict[Any, list[Field]] = {}
        for f in () if is_static(fields) else fields:
            members = b"" if f.members is None or model.members is None else f.members.tobytes()
            alike.setdefault((f.name, level_keys([f]).tobytes(), members), []).append(f)
        for group in alike.values():
            times = pd.Index(np.concatenate([field.times for field in group])).dropna()
            if (repeats := times[times.duplicated()]).size:
                files = listing(
                    dict.fromkeys(
                        f.file for f in group if np.isin(repeats[0].to_datetime64(), f.times)
                    )
                )
                warn(
                    f"{files}: {repeats.nunique()} times are repeated, such as {repeats[0]}. "
                    "The first of each counts."
                )
                return
