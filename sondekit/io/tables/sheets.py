"""DataFrames and Excel sheets, as the CSV text that the table reader takes."""

import csv
import datetime
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from sondekit.core.errors import InputError
from sondekit.io.tables.names import identify


def frame_text(frame: pd.DataFrame) -> str:
    """Units come from the attribute ``units``, as Siphon sets it, or from ``attrs["units"]``."""
    units = frame.__dict__.get("units") or frame.attrs.get("units")
    if isinstance(frame.columns, pd.MultiIndex):  # names above units
        labels = [[str(p) for p in parts if not str(p).startswith("Unnamed")] for parts in frame]
        frame = frame.set_axis(
            [" ".join([*p[:1], *map("({})".format, p[1:])]) for p in labels], axis=1
        )
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    elif isinstance(frame.index, pd.DatetimeIndex) and not {"time", "date"} & {*map(_name, frame)}:
        frame = frame.rename_axis("time").reset_index()
    frame = frame.copy()
    for n, (_, column) in enumerate(list(frame.items())):  # An id of 6610.0 is "6610".
        if column.dtype.kind == "f" and _is_whole(column.dropna()):
            frame.isetitem(n, column.astype("Int64"))
    frame = frame.replace(r"\s+", " ", regex=True)
    # pandas would write times that are all at midnight as dates, which stand for whole days.
    text: str = frame.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d %H:%M:%S%z")
    if not isinstance(units, Mapping):
        return text
    names, _, rows = text.partition("\n")
    return f"{names}\n{_line([units.get(label) or '' for label in frame])}{rows}"


def sheet_texts(name: str, data: bytes) -> Iterator[tuple[str, str]]:
    """The name and the text of each sheet in a workbook that holds something."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"{name}: Excel needs an extra: pip install 'sondekit[excel]'") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = {sheet.title: _sheet_text(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl passes on whatever its XML parser raises.
        raise InputError(f"{name}: the workbook is damaged ({error}).") from None
    texts = {title: text for title, text in texts.items() if text.strip()}
    if not texts:
        raise InputError(f"{name}: the workbook is empty.")
    for title, text in texts.items():
        yield f"{name}, sheet {title!r}" if len(texts) > 1 else name, text


def _is_whole(numbers: pd.Series) -> bool:
    return bool(((numbers % 1 == 0) & (abs(numbers) < 2**53)).all())


def _name(label: object) -> str | None:
    named = identify(str(label))
    return named and named.name


def _sheet_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the sheet short.
    rows = [[_cell_text(cell) for cell in row] for row in sheet.iter_rows()]
    width = max((n + 1 for row in rows for n, cell in enumerate(row) if cell), default=0)
    if width == 1:  # text that was pasted into the first column
        return "".join(f"{''.join(row)}\n" for row in rows)
    return "".join(_line((row + [""] * width)[:width]) if any(row) else "\n" for row in rows)


def _cell_text(cell: Any) -> str:
    value, form = cell.value, cell.number_format or ""
    if isinstance(value, datetime.datetime):
        value = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
        return str(
            value if "h" in form.lower() or value.time() != datetime.time() else value.date()
        )
    if isinstance(value, int | float) and re.search(r'(?<![\\"])%', form):
        return f"{100 * value:.12g}"
    if isinstance(value, int) and re.fullmatch("00+", form):  # an id with leading zeros
        return str(value).zfill(len(form))
    return "" if value is None else re.sub(r"[\r\n]+", " ", str(value))


def _line(row: list[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(row)
    return text.getvalue()
