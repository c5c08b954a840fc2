"""Lining up the fields of many files on one grid, and on common times, members and levels."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError, listing, warn
from sondekit.io.models.fields import Field, Levels, Values
from sondekit.io.models.grids import Grid
from sondekit.io.models.names import DOWNLOADS, HUMIDITIES
from sondekit.kernels.jit import Array

#: A quantity, or the name of an extra variable after EXTRA; and whether it is at the surface.
Role = tuple[str, bool]
EXTRA, GROUND = "extra ", ("height", True)
_HIGHEST_GROUND = 9000.0  # m


@dataclass(frozen=True)
class Model:
    """The fields that will be read, and the axes that they go on. Levels run upward."""

    name: str
    fields: dict[Role, list[Field]]
    grid: Grid
    times: Array
    members: Array | None
    levels: Levels | None

    def surface_pressure(self) -> Role | None:
        roles = (("pressure", True), ("log_pressure", True))
        return next((role for role in roles if role in self.fields), None)

    def humidity(self, at_surface: bool) -> Role | None:
        return next(((q, at_surface) for q in HUMIDITIES if (q, at_surface) in self.fields), None)


def gather(fields: Sequence[Field], static: Sequence[Field], name: str) -> Model:
    """Choose among fields, and check that they belong together. ``static`` serves any time."""
    fields = [ground_from_levels(field) for field in fields]
    kind = _best_levels(fields, name)
    roles: dict[Role, list[Field]] = {}
    for field in fields:
        if field.levels is None or field.levels.kind == kind:
            roles.setdefault(_role(field), []).append(field)
    for field in map(ground_from_levels, static):
        if field.levels is None and (_role(field) == GROUND or field.quantity is None):
            roles.setdefault(_role(field), [dataclasses.replace(field, times=field.times[:1])])
    if GROUND in roles:
        roles[GROUND] = roles[GROUND][:1]
    _drop_unusable(roles)
    main = _main_fields(roles, name)
    grid = main[0].grid.in_order()
    _check_grids(roles, grid, main[0])
    numbers = [
        f.members
        for r, each in roles.items()
        for f in each
        if f.members is not None and r != GROUND
    ]
    members = np.unique(np.concatenate(numbers)) if numbers else None
    levels = None if main[0].levels is None else _joined_levels(main, roles)
    model = Model(
        name,
        roles,
        grid,
        _common_times(main, roles),
        members if members is not None and members.size > 1 else None,
        levels,
    )
    _warn_of_repeats(model)
    return model


def ground_from_levels(field: Field) -> Field:
    """Find the ground's geopotential, which ECMWF stores as model level 1."""
    if field.quantity != "height" or field.levels is None or field.levels.under is None:
        return field
    top = int(field.levels.keys.argmin())
    is_top = field.levels.keys[top] < 1000  # Pa
    if not (is_top and np.fmax.reduce(field.probe(top), None) < _HIGHEST_GROUND):
        return field
    return dataclasses.replace(field, levels=None, values=_OneLevel(field.values, top))


@dataclass(frozen=True)
class _OneLevel:
    values: Values
    level: int
    reads_rows: bool = False

    def select(self, *indices: Array) -> Callable[[], Array]:
        return self.values.select(*indices[:2], np.array([self.level]), *indices[3:])


def _role(field: Field) -> Role:
    return field.quantity or EXTRA + field.name, field.levels is None


def _best_levels(fields: Sequence[Field], name: str) -> str | None:
    """Of a model's kinds of level, the one with most levels whose pressure is known."""
    at_surface = {field.quantity for field in fields if field.levels is None}
    has_own = any(f.quantity == "pressure" and f.levels and f.levels.kind == "own" for f in fields)
    lacks = {
        "pressure": None,
        "hybrid": None
        if at_surface & {"pressure", "log_pressure"}
        else f"the surface pressure: {DOWNLOADS['surface pressure']}",
        "own": None if has_own else "a field of pressure on those levels",
    }
    for quantity in ("temperature", "u"):
        keys: dict[str, set[float]] = {}
        for field in fields:
            if field.quantity == quantity and field.levels is not None:
                keys.setdefault(field.levels.kind, set()).update(field.levels.keys)
        if usable := [kind for kind in keys if lacks[kind] is None]:
            return max(usable, key=lambda kind: len(keys[kind]))
        if keys:
            raise InputError(f"{name}: its model levels need {lacks[next(iter(keys))]}.")
    return None


def _drop_unusable(roles: dict[Role, list[Field]]) -> None:
    has_pressure = {("pressure", True), ("log_pressure", True), ("height", False)} & set(roles)
    for at_surface in (False, True):
        winds = [role for role in (("u", at_surface), ("v", at_surface)) if role in roles]
        if len(winds) == 1:
            (field, *_) = roles.pop(winds[0])
            warn(f"{field.file}: {field.name} has no partner, so that wind is left out.")
        # Specific humidity is the best, unless it is on fewer levels or its pressure is unknown.
        forms = [(quantity, at_surface) for quantity in HUMIDITIES]
        usable = [form for form in forms[at_surface and not has_pressure :] if form in roles]
        best = max(usable, key=lambda form: _level_keys(roles[form]).size, default=None)
        for form in forms:
            if form != best or ("temperature", at_surface) not in roles:
                roles.pop(form, None)


def _main_fields(roles: dict[Role, list[Field]], name: str) -> list[Field]:
    """The fields whose grid, times and levels count."""
    for role in (("temperature", False), ("u", False), ("temperature", True)):
        if role in roles:
            return roles[role]
    found = listing(dict.fromkeys(field.name for fields in roles.values() for field in fields))
    only = f", and has only {found}" * bool(found)
    raise InputError(
        f"{name}: it lacks temperature, both on levels and at 2 m{only}. Give the files of the "
        "upper air and of the surface together."
    )


def _level_keys(fields: Sequence[Field]) -> Array:
    return np.unique(np.concatenate([[0.0] if f.levels is None else f.levels.keys for f in fields]))


def _check_grids(roles: dict[Role, list[Field]], grid: Grid, main: Field) -> None:
    """Refuse fields whose cells differ. Only orography may cover more than the rest."""
    grids = {f.grid: (f, role) for role, each in roles.items() for f in each}
    for other, (field, role) in grids.items():
        same_size = (other.y.size, other.in_order().x.size) == (grid.y.size, grid.x.size)
        if other.find(grid) is None or not (same_size or role == GROUND):
            raise InputError(
                f"{main.file} and {field.file} are on different grids: {main.name} has {grid}, and "
                f"{field.name} has {other}. Download both for the same area and spacing."
            )


def _joined_levels(main: Sequence[Field], roles: dict[Role, list[Field]]) -> Levels:
    every = [field.levels for field in main if field.levels is not None]
    keys, first = np.unique(np.concatenate([levels.keys for levels in every]), return_index=True)
    upward = slice(None, None, -1)
    if every[0].kind == "own":  # Their numbers may run either way.
        pressures = {
            key: (field, n)
            for field in roles["pressure", False][::-1]
            for n, key in enumerate(
                _level_keys([field]) if field.levels is None else field.levels.keys
            )
        }
        low, high = (
            np.nanmean(f.probe(n))
            for f, n in (pressures[min(pressures)], pressures[max(pressures)])
        )
        return Levels("own", keys[upward] if low < high else keys)

    def joined(parts: Sequence[Any]) -> Any:
        return None if any(p is None for p in parts) else np.concatenate(parts, 1)[:, first[upward]]

    terms, under = joined([e.terms for e in every]), joined([e.under for e in every])
    return Levels(every[0].kind, keys[upward], terms, under)


def _all_times(fields: Sequence[Field]) -> Array:
    times = np.unique(np.concatenate([field.times for field in fields]))
    return times[~np.isnat(times)]  # type: ignore[no-any-return]


def _span(times: Array) -> str:
    return " to ".join(dict.fromkeys(str(t.astype("datetime64[m]")) for t in times[[0, -1]]))


def _common_times(main: Sequence[Field], roles: dict[Role, list[Field]]) -> Array:
    times = _all_times(main)
    surface = [
        f for (q, low), each in roles.items() for f in each if low and f.quantity and q != "height"
    ]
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
    for role, each in roles.items():
        own = _all_times(each)
        if own.size and not is_static(role, each) and (lacking := (~np.isin(times, own)).sum()):
            warn(f"{each[0].file}: {each[0].name} is missing at {lacking} of {times.size} times.")
    return times


def is_static(role: Role, fields: Sequence[Field]) -> bool:
    """Whether a field's first time serves all, as orography's does whatever its date."""
    has_one_time = len(fields) == 1 and fields[0].times.size == 1
    return role == GROUND or (
        has_one_time and (fields[0].quantity is None or bool(np.isnat(fields[0].times[0])))
    )


def _warn_of_repeats(model: Model) -> None:
    for role, fields in model.fields.items():
        alike: dict[Any, list[Field]] = {}
        for f in () if is_static(role, fields) else fields:
            members = b"" if f.members is None or model.members is None else f.members.tobytes()
            alike.setdefault((f.name, _level_keys([f]).tobytes(), members), []).append(f)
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
