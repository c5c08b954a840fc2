"""Which of a table's columns are read, as what, and in which unit."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from sondekit.core.errors import InputError
from sondekit.io.tables import names
from sondekit.io.tables.names import Named, Rank, key, without_unit
from sondekit.kernels.jit import Array

Columns: TypeAlias = Mapping[str, str | tuple[str, str] | None] | Sequence[str]
#: From a column's label to what it holds.
Identify: TypeAlias = Callable[[str], Named | None]


@dataclasses.dataclass
class Column:
    index: int
    label: str
    name: str
    unit: str | None
    rank: Rank = Rank.USUAL


def find_columns(
    labels: Sequence[str],
    given: Columns | None,
    file: str,
    identify: Identify,
    units: Sequence[str] = (),
) -> list[Column]:
    """The columns that mean something. ``given`` overrides the labels, and any row of ``units``."""
    found = [identify(label) for label in labels]
    for n, (label, named, unit) in enumerate(zip(labels, found, units, strict=False)):
        if named and unit and not (named.unit and names.has_own_unit(label)):
            found[n] = names.with_unit(named, unit)
    for label, value in given.items() if isinstance(given, Mapping) else ():
        if value is None:
            for place in places_of(label, labels):
                found[place] = None
        else:
            _override(found, labels, label, value, file, identify, units)
    return [Column(n, labels[n].strip(), *named) for n, named in enumerate(found) if named]


def places_of(label: str, labels: Sequence[str]) -> list[int]:
    """The columns that a user's label names. Case and punctuation may differ, and a unit lack."""
    for spell in (str.strip, key, lambda text: key(without_unit(text))):
        wanted = label.strip() if spell is str.strip else key(label)
        if places := [n for n, text in enumerate(labels) if text and spell(text) == wanted]:
            return places
    return []


def _override(
    found: list[Named | None],
    labels: Sequence[str],
    label: str,
    value: str | tuple[str, str],
    file: str,
    identify: Identify,
    units: Sequence[str],
) -> None:
    text, unit = (value, None) if isinstance(value, str) else value
    ours, theirs = identify(label), without_unit(text)
    if ours and key(label) not in map(key, labels):  # perhaps the other way round
        if key(theirs) in map(key, labels) and theirs.strip():  # {"pressure": "P (hPa)"}
            label, text = theirs, ours.name + text[len(theirs) :]
        elif key(text) in map(key, labels) and key(text):
            label, text = text, label
    alike = [n for n, named in enumerate(found) if ours and named and named.name == ours.name]
    places = places_of(label, labels) or sorted(alike, key=lambda n: found[n].rank)  # type: ignore[union-attr]
    if not places:
        return
    place = places[0]
    old, new = found[place], None if "%" in text[:-1] and "(" not in text else identify(text)
    if (named := new or old) is None:
        raise InputError(f"{file}: columns: {text!r} names no variable, such as 'pressure (hPa)'.")
    own = names.identify(f"{named.name}{labels[place][len(without_unit(labels[place])) :]}")
    stated = (old and old.unit) or (own and own.unit) or (units[place] if units[place:] else None)
    found[:] = [None if other and other.name == named.name else other for other in found]
    found[place] = Named(
        named.name, unit or (new.unit if new else text) or stated or None, Rank.BEST
    )


def best_of_each(columns: Sequence[Column], file: str) -> list[Column]:
    """One column for each variable. Two that have equally usual names are refused."""
    best: dict[str, Column] = {}
    for column in sorted(columns, key=lambda column: column.rank):
        first = best.setdefault(column.name, column)
        is_open = first is not column and first.rank == column.rank <= Rank.USUAL
        if is_open and column.name not in ("elapsed", names.FLIGHT):
            raise InputError(
                f"{file}: both {first.label!r} and {column.label!r} could be the {column.name}. "
                f"Choose one, as in columns={{{first.label!r}: {column.name!r}}}."
            )
    return sorted(best.values(), key=lambda column: column.index)


def certain_unit(name: str, values: Array, pressure: Array | None) -> str | None:
    """The only unit that values can be in, if there is just one."""
    known = values[~np.isnan(values)]
    if name in ("latitude", "longitude") or not known.size:
        return ""
    if name == "pressure":
        return "Pa" if known.max() > 11_500 else "hPa" if 115 < known.max() <= 1150 else None
    if name in ("temperature", "dewpoint"):
        return "K" if known.min() > 150 else None  # Celsius and Fahrenheit overlap
    if name == "relative_humidity":
        return "%" if known.max() > 1.5 else None
    if name in ("wind_direction", "wind_heading"):
        return "degree" if known.max() > 2 * np.pi or not known.any() else None
    if name.startswith("height") and pressure is not None:
        both = ~np.isnan(values) & (pressure > 0)
        if both.sum() > 1 and (depth := np.ptp(np.log(pressure[both]))) > 0.01:
            scale_height = np.ptp(values[both]) / depth
            return "m" if 5e3 < scale_height < 1e4 else "ft" if 17e3 < scale_height < 33e3 else None
    return None
