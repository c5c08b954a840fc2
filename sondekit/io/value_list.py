"""A text file that lists levels, one a line."""

import re
from pathlib import Path

from sondekit.core.errors import InputError, check_level_count
from sondekit.core.units import is_unit
from sondekit.io.paths import find_files
from sondekit.io.tables import cells
from sondekit.io.tables.document import documents

_VALUE = re.compile(r"([-+]?[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)?")


def read_values(path: Path) -> str:
    """The values as one quantity string. A unit may follow each, or stand in a heading."""
    document = next(documents(find_files(path)[0]), InputError(f"{path}: the file is empty."))
    if isinstance(document, InputError):
        raise document
    if not document.is_text:
        raise InputError(f"{path}: a list of levels must be text, with one value a line.")
    check_level_count(str(path), len(re.findall(rb"(?m)^[ \t\"]*[-+.\d]", document.data)))
    unit, found = "", []
    for number, line in document.numbered():
        text = line.partition("#")[0].strip(" \t,;").strip('"').strip()
        if match := _VALUE.fullmatch(text):
            found.append((number, match[1], match[2] or unit))
        elif text and found:
            raise InputError(f"{path}: line {number}: {text[:30]!r} is not one value.")
        elif text and is_unit(last := re.split(r"[\s(\[_]", text.rstrip(")]"))[-1]):
            unit = last
    mark, values = cells.decimal_mark((value for _, value, _ in found), ""), []
    for number, value, unit in found:
        try:
            values.append(f"{cells.number(value, mark)!r} {unit}")
        except ValueError as error:
            raise InputError(f"{path}: line {number}: {value[:30]!r} {error}.") from None
    if not values:
        raise InputError(f"{path}: it lists no value. Write one a line, as in '850 hPa'.")
    return ", ".join(values)
