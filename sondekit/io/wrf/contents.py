"""What one WRF file holds, found from its header and a few probe cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.units import conversion
from sondekit.io.wrf.source import TIME, Reader, Source, X, Y, Z
from sondekit.io.wrf.times import parse_time, read_times
from sondekit.kernels.jit import Array
from sondekit.kernels.wrf import WRF_GRAVITY

SURFACE = ("T2", "Q2", "PSFC", "U10", "V10")

_UNITS = {
    name: unit
    for unit, names in {
        "K": "T THM T2",
        "Pa": "P PB PSFC",
        "m2 s-2": "PH PHB",
        "m s-1": "U V U10 V10",
        "kg kg-1": "QVAPOR Q2",
    }.items()
    for name in names.split()
}
_POSITIONS = (("XLAT", "XLONG"), ("XLAT_M", "XLONG_M"))
_GROUND_TOLERANCE = 100.0  # m; regridded files have a HGT some tens of metres off their levels


@dataclass
class Contents:
    """A file's contents. Arrays have one row a record."""

    source: Source
    attrs: dict[str, Any]
    times: Array
    shape: tuple[int, int, int]  # model levels, y, x
    theta: str
    #: Which of the extra variables and positions it has.
    names: frozenset[str]
    #: The raw variables to read, each with the factor that brings it to WRF's own unit.
    scales: dict[str, float]
    dtype: str
    stored_rows: int
    #: For each of SURFACE, whether the file gives it.
    given: Array = field(init=False)
    #: The latitude and longitude of the middle cell, or None.
    middle: Array | None = None
    notes: list[str] = field(default_factory=list)


def read_contents(source: Source, extra: Sequence[str]) -> Contents:
    """Check a file, and note what will be repaired or assumed."""
    with source.open() as reader:
        theta = "THM" if "THM" in reader and "T" not in reader else "T"
        names = _names(reader, theta, source.name)
        notes: list[str] = []
        found = Contents(
            source,
            dict(reader.attrs),
            read_times(reader, source.name),
            _shape(reader, names, source.name, notes),
            theta,
            frozenset(name for name in (*extra, "XLAT", "XLONG") if name in reader),
            {name: _scale(reader, name, source.name) for name in names},
            "f8" if reader.raw(theta, (slice(0, 1),) * 3).dtype == "f8" else "f4",
            reader.stored_rows(theta),
            notes=notes,
        )
        _check_records(reader, found, [*names, *(name for name in extra if name in reader)])
        _check_ground(reader, found)
        _probe_surface(reader, found)
        if (pair := position_names(reader)) is not None:
            middle = _cell(found.shape[1] // 2, found.shape[2] // 2)
            probes = np.stack([reader.read(name, middle).ravel() for name in pair], axis=-1)
            found.middle = np.broadcast_to(probes, (found.times.size, 2))
    return found


def position_names(reader: Reader) -> tuple[str, str] | None:
    """The names of latitude and longitude, in WRF's spelling or WPS's."""
    return next((pair for pair in _POSITIONS if all(name in reader for name in pair)), None)


def _cell(j: int, i: int) -> dict[str, slice]:
    return {Y: slice(j, j + 1), X: slice(i, i + 1)}


def _names(reader: Reader, theta: str, file: str) -> list[str]:
    required = [theta, "P", "PB", "PH", "PHB"]
    if theta == "THM" and reader.attrs.get("USE_THETA_M") == 1:
        required.append("QVAPOR")
    if ("U" in reader) != ("V" in reader):
        required += ["U", "V"]
    if missing := [name for name in required if name not in reader]:
        raise InputError(
            f"{file}: missing WRF variables: {', '.join(missing)}. A profile needs T, P, PB, PH "
            "and PHB, and wind needs both U and V. Use a wrfout or wrfinput file that has them."
        )
    optional = ("QVAPOR", "U", "V", *SURFACE)
    return list(dict.fromkeys([*required, *(name for name in optional if name in reader)]))


def _scale(reader: Reader, name: str, file: str) -> float:
    unit = str(reader.attributes(name).get("units", "")).replace("{", "").replace("}", "").strip()
    if unit in ("", "-"):
        return 1.0
    scale, offset = conversion(unit, _UNITS[name], f"{file}: {name}")
    if offset:
        raise InputError(
            f"{file}: {name} has the unit {unit!r}, but WRF writes K. Convert it back."
        )
    return scale


def _shape(reader: Reader, names: list[str], file: str, notes: list[str]) -> tuple[int, int, int]:
    mass = reader.sizes(names[0])
    for name in names:
        sizes = reader.sizes(name)
        expected = {Y, X} if name in SURFACE else {Z, Y, X}
        plain = {dim.removesuffix("_stag") for dim in sizes} - {TIME}
        if plain != expected or (name in ("PH", "PHB") and Z in sizes) or 0 in sizes.values():
            raise InputError(f"{file}: {name} has the dimensions {sizes}, which are not WRF's.")
        for dim in (Y, X):
            if sizes.get(f"{dim}_stag", mass[dim] + 1) != mass[dim] + 1:
                raise InputError(
                    f"{file}: {dim}_stag has {sizes[f'{dim}_stag']} points where {dim} has "
                    f"{mass[dim]}. Cut the staggered dimension too, and one point longer."
                )
    edges = reader.sizes("PH")[f"{Z}_stag"]
    levels = min(mass[Z], edges - 1)
    if levels < 1:
        raise InputError(f"{file}: PH has one staggered level. A profile needs two or more.")
    if edges != mass[Z] + 1:
        notes.append(f"{Z} and {Z}_stag are cut unevenly, so the lowest {levels} levels are used")
    return levels, mass[Y], mass[X]


def _check_records(reader: Reader, found: Contents, names: list[str]) -> None:
    for name in names:
        records = reader.sizes(name).get(TIME, found.times.size)
        if records != found.times.size:
            raise InputError(
                f"{found.source.name}: {name} has {records} times, but the file lists "
                f"{found.times.size}."
            )
    if unwritten := int(np.isnat(found.times).sum()):
        if unwritten == found.times.size:
            raise InputError(f"{found.source.name}: Times holds no valid date.")
        found.notes.append(f"{unwritten} of its records have no valid time and are left out")


def _check_ground(reader: Reader, found: Contents) -> None:
    if "HGT" not in reader:
        return
    where = {TIME: slice(0, 1), Z: slice(0, 0), **_cell(found.shape[1] // 2, found.shape[2] // 2)}
    lowest = sum(reader.read(n, where).item() * found.scales[n] for n in ("PH", "PHB"))
    gap = lowest / WRF_GRAVITY - reader.read("HGT", where).item()
    if gap > _GROUND_TOLERANCE:
        raise InputError(
            f"{found.source.name}: the lowest level of PH + PHB is {gap:.0f} m above HGT, so the "
            "bottom levels were cut off. Keep the levels from the ground up."
        )


def _probe_surface(reader: Reader, found: Contents) -> None:
    """Find the surface fields that are absent or all zero, time by time."""
    found.given = np.zeros((found.times.size, len(SURFACE)), bool)
    for column, name in enumerate(SURFACE):
        if name in found.scales:
            row = found.shape[1] // 2
            found.given[:, column] = reader.read(name, {Y: slice(row, row + 1)}).any((1, 2, 3))
            for n in np.flatnonzero(~found.given[:, column]):
                found.given[n, column] = reader.read(name, {TIME: slice(n, n + 1)}).any()
    # One component may well be zero everywhere, as in a two-dimensional case.
    both = "U10" in found.scales and "V10" in found.scales
    found.given[:, 3:] = both & found.given[:, 3:].any(1, keepdims=True)

    partners = {"Q2": "QVAPOR", "U10": "U", "V10": "V"}
    built = [
        name
        for name, always in zip(SURFACE, np.asarray(found.given.all(0)), strict=True)
        if not always and partners.get(name, "P") in found.scales
    ]
    if built:
        found.notes.append(
            f"{', '.join(built)} absent or all zero at some time, so built from the lowest level"
        )
    start = parse_time(str(found.attrs.get("SIMULATION_START_DATE", "")))
    initial = (found.times == start) | ("REAL_EM" in str(found.attrs.get("TITLE", "")))
    if (initial & found.given[:, 0]).any():
        found.notes.append(
            "at a run's first time T2 comes from the driving model, and can fake an inversion"
        )
