"""CSV and the like, with columns found by their names."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.units import conversion, convert
from sondekit.core.variables import UNITS
from sondekit.io.soundings import cells
from sondekit.io.soundings.batch import BadLine, Batch, check_rows, is_number
from sondekit.io.soundings.columns import Column, Columns, certain_unit, find_columns, meaning
from sondekit.io.soundings.document import Document
from sondekit.io.soundings.grouping import LABELS, Labels
from sondekit.kernels.jit import Array

_VERTICAL = ("pressure", "height", "height_above_ground")
_UNITS = UNITS | {"depression": "K", "elevation": "m", "latitude": "", "longitude": ""}
_HEADER_SEARCH = 200  # lines

_Row = tuple[int, list[str]]


def recognises(document: Document) -> bool:
    return not document.is_netcdf


def read(
    document: Document, batch: Batch, elevation: float | None = None, given: Columns | None = None
) -> None:
    lines = list(document.numbered())
    delimiter, labels, columns, body = _header(lines, given, document.name)
    if not any(column.name in LABELS for column in columns):
        check_rows(document.name, len(body) - 1)
    rows = _rows(body, delimiter, labels, columns, batch)
    faults: dict[int, BadLine] = {}
    width = max(n for n, label in enumerate(labels) if label) + 1
    for n, (number, row) in enumerate(rows):
        if len(row) < width or any(row[len(labels) :]):
            faults[n] = BadLine(
                number, f"it has {len(row)} cells where the header has {len(labels)}"
            )
            row += [""] * len(labels)

    values = _values(
        rows, [c for c in columns if c.name in _UNITS], delimiter, faults, document.name
    )
    grouping = Labels(rows, [c for c in columns if c.name in LABELS], faults, batch)
    along = next(name for name in _VERTICAL if name in values)
    up = -values[along] if along == "pressure" else values[along]
    # Wyoming's CSV, known by this column, gives the time of release.
    released = any(label.lower().startswith("ice point temperature") for label in labels)
    for members, header in grouping.soundings(up):
        if released:
            header["release_time"] = header["time"]
        with batch.one_sounding():
            if fault := next((faults[n] for n in members if n in faults), None):
                raise fault
            own = {name: column[members] for name, column in values.items()}
            _add(own, header, np.nan_to_num(up[members], nan=np.inf).argmin(), elevation, batch)


def _header(
    lines: list[tuple[int, str]], given: Columns | None, file: str
) -> tuple[str, list[str], list[Column], list[tuple[int, str]]]:
    """The delimiter, the header's labels and their meaning, and the lines under it."""
    if given is not None and not isinstance(given, Mapping):
        labels = [given] if isinstance(given, str) else list(given)
        for (n, (_, line)), delimiter in itertools.product(
            enumerate(lines[:_HEADER_SEARCH]), cells.DELIMITERS
        ):
            row = cells.split(line, delimiter)
            columns = find_columns(labels, None, file)
            if len(row) == len(labels) and any(
                c.name in _VERTICAL and is_number(row[c.index]) for c in columns
            ):
                return delimiter, labels, columns, lines[n:]
        raise InputError(f"{file}: no line has numbers for the {len(labels)} columns given.")

    best: tuple[int, Any] = (1, None)
    for n, (_, line) in enumerate(lines[:_HEADER_SEARCH]):
        for delimiter in cells.DELIMITERS if len(line) < 10_000 else ():
            labels = cells.split(line.lstrip("# "), delimiter)
            columns = find_columns(labels, given, file)
            names = {column.name for column in columns}
            if (
                len(names) > best[0]
                and names & {*_VERTICAL}
                and _has_rows(lines[n + 1 : n + 9], delimiter)
            ):
                best = len(names), (delimiter, labels, columns, lines[n + 1 :])
    if best[1] is None:
        raise InputError(
            f"{file}: it holds no sounding in a known format, and no header that names a height or "
            "pressure column above rows of numbers. Name a table's columns with columns=."
        )
    delimiter, labels, columns, body = best[1]
    return delimiter, labels, _distinct(columns, file), body


def _has_rows(lines: list[tuple[int, str]], delimiter: str) -> bool:
    return any(sum(map(is_number, cells.split(line, delimiter))) > 1 for _, line in lines)


def _distinct(columns: list[Column], file: str) -> list[Column]:
    seen: dict[str, Column] = {}
    for column in columns:
        if (first := seen.setdefault(column.name, column)) is not column:
            raise InputError(
                f"{file}: both {first.label!r} and {column.label!r} could be the {column.name}. "
                f"Choose one, as in columns={{{first.label!r}: {column.name!r}}}."
            )
    return columns


def _rows(
    body: list[tuple[int, str]],
    delimiter: str,
    labels: list[str],
    columns: list[Column],
    batch: Batch,
) -> list[_Row]:
    """The data rows. A row of units goes into the columns; repeats of the header are skipped."""
    rows = [
        (n, cells.split(line, delimiter)) for n, line in body if not line.lstrip().startswith("#")
    ]
    rows = [(n, row) for n, row in rows if any(cell.strip("-=") for cell in row)]
    skipped = [[label.lower() for label in labels]]
    if (
        rows
        and not any(map(is_number, first := rows[0][1]))
        and len(first) > max(c.index for c in columns)
    ):
        skipped.append([cell.lower() for cell in first])
        for column in columns:
            unit = first[column.index].strip("()[] ")
            if column.unit is None and unit.strip("-"):
                column.name, column.unit = meaning(f"{column.name} ({unit})") or (column.name, unit)
    rows = [(n, row) for n, row in rows if [cell.lower() for cell in row] not in skipped]
    while rows and _is_remark(rows[-1][1]):
        batch.notes.append(f"line {rows.pop()[0]} is taken for a closing remark")
    return rows


def _is_remark(row: list[str]) -> bool:
    """Words alone, or a spreadsheet's totals."""
    alone = sum(map(bool, row)) == 1 and not any(
        cell[:1].isdigit() or is_number(cell) for cell in row
    )
    return alone or row[0].lower().rstrip(":") in ("total", "totals", "sum", "mean", "average")


def _values(
    rows: list[_Row], columns: list[Column], delimiter: str, faults: dict[int, BadLine], file: str
) -> dict[str, Array]:
    """The numeric columns in SI units. Cells that cannot be read go into ``faults``."""
    distinct = {row[column.index] for _, row in rows for column in columns}
    mark = cells.decimal_mark(distinct, delimiter)
    known: dict[str, float] = {}
    errors: dict[str, str] = {}
    for cell in distinct:
        try:
            known[cell] = cells.number(cell, mark)
        except ValueError as error:
            known[cell], errors[cell] = np.nan, str(error)
    for n, (number, row) in enumerate(rows if errors else ()):
        if column := next((c for c in columns if row[c.index] in errors), None):
            cell = row[column.index]
            faults.setdefault(
                n, BadLine(number, f"{cell[:20]!r} under {column.label!r} {errors[cell]}")
            )

    values: dict[str, Array] = {}
    for column in sorted(columns, key=lambda column: column.name != "pressure"):
        name, raw = column.name, np.array([known[row[column.index]] for _, row in rows], float)
        unit = column.unit or certain_unit(name, raw, values.get("pressure"))
        what = f"{file}: the column {column.label!r}"
        if unit is None and name == "elevation":
            unit = next((c.unit for c in columns if c.name.startswith("height")), None)
        if unit is None:
            raise InputError(
                f"{what} has no unit, and its values leave it open. Put the unit in the header, as "
                f"in '{column.label} ({_UNITS[name]})', or give columns={{{column.label!r}: UNIT}}."
            )
        if name == "depression" and unit:
            values[name] = raw * conversion(unit, "K", what)[0]
        else:
            values[name] = convert(raw, unit, _UNITS[name], what) if unit and _UNITS[name] else raw
    for one, other in (("wind_speed", "wind_direction"), ("u", "v")):
        if (one in values) != (other in values) and not {"u", "v"} <= set(values):
            raise InputError(f"{file}: wind needs both {one} and {other}. Name them with columns=.")
    if "depression" in values and "temperature" in values:
        values.setdefault("dewpoint", values["temperature"] - values["depression"])
    values.pop("depression", None)
    return values


def _add(
    values: dict[str, Array],
    header: dict[str, Any],
    lowest: Any,
    elevation: float | None,
    batch: Batch,
) -> None:
    for name in ("latitude", "longitude", "elevation"):  # a balloon drifts; the station is lowest
        if name in values:
            column = values.pop(name)
            header[name] = next((x for x in (column[lowest], *column) if not np.isnan(x)), np.nan)
    ground = header.get("elevation", np.nan)
    ground = elevation if np.isnan(ground) and elevation is not None else ground
    above_ground = values.pop("height_above_ground", None)
    relative = above_ground is not None and "height" not in values
    if relative and above_ground is not None:
        if np.isnan(ground):
            raise InputError(
                f"{batch.name}: its heights are above ground. Give the station's with elevation=."
            )
        values["height"] = above_ground + ground
    if "height" in values and (relative or "pressure" not in values):  # noqa: SIM102
        if np.fmin.reduce(values["height"]) > ground:  # a mast or a sodar: level 0 is the ground
            values = {
                n: np.append(v, ground if n == "height" else np.nan) for n, v in values.items()
            }
            order = np.argsort(values["height"], kind="stable")
            values, header["surface"] = {n: v[order] for n, v in values.items()}, 0
    size = np.array([len(next(iter(values.values())))])
    batch.add_many(values, size, {key: [value] for key, value in header.items()})
