"""A sheet's numbers in SI units, without those that no station can have measured."""

import dataclasses
import re
from collections.abc import Callable

import numpy as np

from sondekit.core.errors import InputError, listing
from sondekit.core.units import convert
from sondekit.core.variables import AT_GROUND, VARIABLES
from sondekit.io.stations.names import MEASURED, PLACE
from sondekit.io.stations.sheet import Sheet
from sondekit.io.tables import cells
from sondekit.io.tables.body import raise_first
from sondekit.io.tables.cells import BadLine, Texts
from sondekit.io.tables.columns import Column
from sondekit.io.tables.names import Rank
from sondekit.io.tables.table import in_si, in_usual_forms, is_spare, read_numbers
from sondekit.kernels.jit import Array

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_COMPASS = {point: f"{22.5 * n or 360:g}" for n, point in enumerate(_POINTS.split())}
# Words that stand for a value. A trace of precipitation is too little to measure.
_WORDS = {
    "wind_direction": _COMPASS | {"VRB": "", "VAR": "", "VARIABLE": "", "CALM": "0", "C": "0"},
    "wind_speed": {"CALM": "0"},
    "precipitation": {"T": "0", "TRACE": "0"},
}
# Codes for a gap that would pass for weather in some unit.
_CODES: dict[str, tuple[float, ...]] = {
    **dict.fromkeys(("temperature", "dewpoint", "temperature_min", "temperature_max"), (-99,)),
    "precipitation": (999, 999.9, 999.99, 9999, 9999.9),
}
_SCALED = re.compile(r"([\d.]+)'?s? +(?:of )?(.+)")  # as in "0.1 degC" and "10s deg"
# In kg or J on a square metre, and in seconds.
_AMOUNTS = {
    "precipitation": {
        "mm millimeters millimetres kg/m2 kgm-2 l/m2": 1,
        "cm": 10,
        "in inch inches": 25.4,
    },
    "radiation": {
        "j/m2 jm-2": 1,
        "kj/m2 kjm-2": 1e3,
        "wh/m2": 3600,
        "j/cm2": 1e4,
        "mj/m2 mjm-2": 1e6,
    },
}
_TIMES = {"/s s-1": 1, "/min": 60, "/h /hr /hour h-1 h hr": 3600, "/d /day d-1 day-1": 86_400}

#: From a column to the length of each row's period in seconds, or NaN where that is unknown.
Lengths = Callable[[Column], Array]


def read_values(sheet: Sheet, lengths: Lengths) -> dict[str, Array]:
    """Each variable's values. A spare column, or an extra one that is unclear, leaves the sheet."""
    columns = sheet.reading(*MEASURED, *PLACE)
    texts = {column.index: _without_words(sheet, column) for column in columns}
    mark = _decimal_mark(sheet, columns, texts)
    values: dict[str, Array] = {}
    for column in columns:
        try:
            if column.name in values and not sheet.has_spares:
                raise _Spare
            found = _read(sheet, column, texts[column.index], mark, lengths)
        except (InputError, _Spare) as error:
            is_extra = column.name in AT_GROUND and column.rank >= Rank.MAKERS
            if not (is_extra or isinstance(error, _Spare)):
                raise
            sheet.columns.remove(column)
            continue
        earlier = values.get(column.name, found)
        values[column.name] = np.where(np.isnan(earlier), found, earlier)
    return in_usual_forms(values)


class _Spare(Exception):
    """A column is not needed."""


def _without_words(sheet: Sheet, column: Column) -> Texts:
    texts, words = sheet.cells[column.index], _WORDS.get(column.name, {})
    if not words or not (found := words.keys() & {*texts.categories.str.upper()}):
        return texts
    if found & _COMPASS.keys():
        column.unit = "degree"
    point = "," if any("," in text for text in texts.categories.values) else "."
    return cells.recoded(
        texts,
        lambda text: words[text.upper()].replace(".", point) if text.upper() in words else text,
    )


def _decimal_mark(sheet: Sheet, columns: list[Column], texts: dict[int, Texts]) -> str | None:
    """No latitude has thousands, so a mark in one is for decimals."""
    shown = []
    for column in columns:
        distinct = texts[column.index].categories.values
        some = distinct[:: len(distinct) // 2000 + 1]
        is_angle = column.name in ("latitude", "longitude")
        shown += [f"{text}0" for text in some] if is_angle else list(some)
    mark = cells.decimal_mark(shown, sheet.delimiter)
    return mark or ("." if sheet.is_providers else None)


def _read(sheet: Sheet, column: Column, texts: Texts, mark: str | None, lengths: Lengths) -> Array:
    faults: dict[int, BadLine] = {}
    raw = read_numbers(texts, column, mark, sheet.lines, faults)
    raise_first(faults, sheet.name)
    codes = () if sheet.is_providers else _CODES.get(column.name, ())  # Theirs may be in tenths.
    raw[np.isin(raw, [*sheet.gaps, *codes])] = np.nan
    scale, offset = sheet.scaling.get(column.index, (1, 0))
    unit = column.unit or ("m" if column.name == "elevation" else None)  # Heights may have none.
    if scaled := _SCALED.fullmatch(unit or ""):
        scale, unit = scale * float(scaled[1]), scaled[2]
    raw = raw if (scale, offset) == (1, 0) else raw * scale + offset

    if column.name in AT_GROUND:
        values = _at_ground(raw, column, unit, lengths)
        if (is_lost := np.isnan(values) & ~np.isnan(raw)).any():
            texts = cells.as_texts(np.where(is_lost, "", np.asarray(texts)))
            sheet.note(
                f"{is_lost.sum()} sums under {column.label!r} are left out, since their period is "
                "unknown; give it with period="
            )
    else:
        try:
            values = in_si(raw, dataclasses.replace(column, unit=unit), None, sheet.name)
        except InputError:
            if unit is None and not sheet.is_providers and is_spare(column, sheet.columns):
                raise _Spare from None
            raise
    return _possible(sheet, column, np.array(values), texts)


def _at_ground(raw: Array, column: Column, unit: str | None, lengths: Lengths) -> Array:
    """An amount becomes the mean rate over its period."""
    what, target = f"the column {column.label!r}", VARIABLES[column.name].unit
    if unit is None:
        raise InputError(f"{what} has no unit. Give it one with columns=.")
    spelled = re.sub(r"[\s^*_]", "", unit).lower().replace("²", "2")
    amounts = _AMOUNTS.get("radiation" if target == "W m-2" else column.name, {})
    sizes = {name: size for spellings, size in amounts.items() for name in spellings.split()}
    for spellings, seconds in _TIMES.items():
        for ending in filter(spelled.endswith, spellings.split()):
            if size := sizes.get(spelled.removesuffix(ending)):
                return raw * size / seconds
    if spelled not in sizes:
        return convert(raw, unit, target, what)
    if np.isnan(length := lengths(column)).all():
        raise InputError(f"{what} holds sums, but their period is unknown. Give it with period=.")
    return np.asarray(raw * sizes[spelled] / length)


def _possible(sheet: Sheet, column: Column, values: Array, texts: Texts) -> Array:
    """Blank the values that no station has, and note those and any missing-value codes."""
    row = VARIABLES.get(column.name)
    low, high = row.possible if row and row.possible else (-np.inf, np.inf)
    wrong = (values < low) | (values > high)
    odd = list(texts[wrong].unique())
    if wrong.sum() > (~np.isnan(values)).sum() / 2 and not all(map(cells.looks_like_code, odd)):
        raise InputError(
            f"{sheet.name}: most values under {column.label!r} are impossible, such as {odd[0]}, "
            "so the unit is wrong. Correct it in the header or with columns=."
        )
    values[wrong] = np.nan
    blanked = texts[np.isnan(values)].remove_unused_categories()
    codes = [
        t for t in blanked.categories if not cells.is_absent(t) and not _is_known_gap(t, sheet)
    ]
    if codes:
        sheet.note(
            f"{listing(codes)} under {column.label!r} is a missing-value code or impossible, and "
            f"is taken as missing in {blanked.isin(codes).sum()} of {len(texts)} rows"
        )
    return values


def _is_known_gap(text: str, sheet: Sheet) -> bool:
    return cells.is_number(text) and float(text.replace(",", ".")) in sheet.gaps
