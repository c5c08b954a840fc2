"""Splitting a table's lines into cells, and reading its numbers, as spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sondekit.kernels.jit import Array

#: A column of text, as its distinct texts and a code for each row.
Texts: TypeAlias = pd.Categorical

DELIMITERS = (",", ";", "\t", "|", " ")

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_ABSENT = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "m", "missing"})
_MARKS = frozenset({-99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -8888.0, -32768.0})
#: A cell between spaces. A unit in brackets stays with its name, and "PM" with its time.
WORD = re.compile(r'"[^"]*"|(?i:\d\d?:[\d:.]+ [ap]m\b)|\S+(?:\s+[(\[][^)\]]*[)\]])?')
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?:[^\w.,'+-]{{1,2}} ?|[º\u00c2]°?|d|deg)?"
    rf"(?:(?<!\d){_PART}['\u2019\u2032: ]? ?(?:(?<!\d){_PART}[\"'\u201d\u2033]*)?)? ?([NSEW]?)",
    re.IGNORECASE,
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?(e[-+]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


class BadLine(Exception):
    """A line that cannot be read. In a file of soundings, it spoils its own and no other."""

    def __init__(self, number: int, problem: str) -> None:
        super().__init__(f"line {number}: {problem}")
        self.problem = problem


def as_texts(values: Any) -> Texts:
    """Unlike pandas, this does not sort the distinct texts, which is slow where there are many."""
    if isinstance(values, pd.Categorical):
        return values
    codes, distinct = pd.factorize(np.asarray(values, object))
    return pd.Categorical.from_codes(codes, pd.Index(distinct, object), validate=False)


def each_text(texts: Texts, function: Callable[[str], Any], dtype: Any) -> Array:
    """A function's value for each row."""
    values = np.array([function(text) for text in texts.categories.values], dtype)
    return np.asarray(values[texts.codes])


def recoded(texts: Texts, function: Callable[[str], str]) -> Texts:
    return as_texts([function(text) for text in texts.categories.values]).take(texts.codes)


def joined_texts(function: Callable[..., str], *columns: Texts) -> Texts:
    """One text for each row, from the row's texts in several columns."""
    combined = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        combined, _ = pd.factorize(combined * len(column.categories) + column.codes)
    examples = np.empty(combined.max(initial=-1) + 1, int)
    examples[combined] = np.arange(combined.size)
    parts = (column.categories.values[column.codes[examples]] for column in columns)
    return as_texts(list(map(function, *parts))).take(combined)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.strip()) is not None


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells."""
    if delimiter == " ":
        return [word.strip('"') for word in WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [
            c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def is_absent(cell: str) -> bool:
    return cell.lower() in _ABSENT or not cell.strip("-/*.")


def looks_like_code(cell: str) -> bool:
    """Whether a number is of the kind that stands for a missing value, such as 9999 or -99.0."""
    return re.fullmatch(r"[-+]?(9{2,}|8{3,}|3276[78]|65535)([.,](9*|0*))?", cell) is not None


def plain_text(cell: str) -> str:
    """Text without what keeps a spreadsheet from taking it for a formula or a number."""
    return re.sub(r"^'(?=[=+\-@\d])|^=\"(.*)\"$", r"\1", cell)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that the cells prove, or None if they leave "1,234" open."""
    proven, open_marks = set(), set()
    for cell in cells:
        if _EITHER.fullmatch(cell):
            open_marks.add(cell[-4])
        elif "." in cell or "," in cell:
            proven |= {mark for mark, form in _FORMS.items() if form.fullmatch(cell)}
    if proven:
        return proven.pop() if len(proven) == 1 else None
    return None if "," in open_marks or (open_marks and delimiter == ";") else "."


def degrees(cell: str) -> float | None:
    """A latitude or longitude such as 45°32.096'N or 105.1477 W, or None if it is none."""
    angle = _ANGLE.fullmatch(cell.strip())
    if angle is None or (angle[1] and angle[5]):
        return None
    whole, minutes, seconds = (
        float((part or "0").replace(",", ".")) for part in angle.group(2, 3, 4)
    )
    if max(minutes, seconds) > 60 or (angle[3] and whole % 1) or (angle[4] and minutes % 1):
        return None
    sign = -1 if (angle[1] or angle[5]).upper() in ("-", "S", "W") else 1
    return sign * (whole + minutes / 60 + seconds / 3600)


def number(cell: str, mark: str | None) -> float:
    """A cell's value, NaN if it is marked as missing. A ValueError says what is wrong with it."""
    cell = cell.removeprefix("'")
    if is_absent(cell):
        return np.nan
    if mark is None and _EITHER.fullmatch(cell):
        raise ValueError(
            "is ambiguous: its mark may be for decimals or for thousands. Save the file without "
            "thousands separators, and with a decimal point"
        )
    mark = mark or ("." if _FORMS["."].fullmatch(cell) else ",")
    if not _FORMS[mark].fullmatch(cell):
        raise ValueError("is no number")
    value = float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
    if np.isinf(value):
        raise ValueError("is too large")
    return np.nan if value in _MARKS else value


def numbers(texts: Array, mark: str | None) -> tuple[Array, dict[int, str]]:
    """The same for many distinct cells, with what is wrong with those that cannot be read."""
    values, errors = np.full(len(texts), np.nan), {}
    if mark is not None:  # Most cells are plain, and pandas reads those far more quickly.
        plain = texts if mark == "." else [t.replace(".", "?").replace(",", ".") for t in texts]
        values[:] = pd.to_numeric(np.asarray(plain, object), errors="coerce")
        known = np.flatnonzero(np.isfinite(values))
        values[known] = np.asarray(plain, object)[known].astype(float)  # pandas rounds worse.
    for n in np.flatnonzero(~np.isfinite(values)).tolist():
        try:
            values[n] = number(texts[n], mark)
        except ValueError as error:
            values[n], errors[n] = np.nan, str(error)
    values[np.isin(values, list(_MARKS))] = np.nan
    return values, errors
