"""Telling a sounding file's format, and reading many files as one."""

import re
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import pandas as pd
import xarray as xr

from sondekit.core.errors import InputError, LimitError, check_choice, warn
from sondekit.core.units import Quantity, scalar
from sondekit.io.paths import Paths, find_files
from sondekit.io.soundings import (
    arl,
    bufkit,
    bufr,
    fsl,
    gsd,
    idealized,
    igra,
    meteomodem,
    ncar,
    netcdf,
    psl,
    spc,
    table,
    wyoming,
)
from sondekit.io.soundings.batch import Batch
from sondekit.io.soundings.cleaning import Cleaned, clean
from sondekit.io.soundings.padding import as_dataset
from sondekit.io.tables.columns import Columns
from sondekit.io.tables.document import Document, documents, from_frame
from sondekit.io.tables.header import NoTable
from sondekit.io.tables.zones import check_timezone

#: Each module has ``recognises(document)`` and ``read(document, batch)``. They are tried in order.
FORMATS: dict[str, ModuleType] = {
    "netcdf": netcdf,
    "arm": netcdf,
    "bufr": bufr,
    "igra": igra,
    "fsl": fsl,
    "gsd": gsd,
    "spc": spc,
    "psl": psl,
    "arl": arl,
    "class": ncar,
    "eol": ncar,
    "bufkit": bufkit,
    "meteomodem": meteomodem,
    "input_sounding": idealized,
    "wyoming": wyoming,
    "csv": table,
}
_TEMP = re.compile(r"\b(TT|PP|UU|XX|QQ|II)(AA|BB|CC|DD)\s+(\w+\s+)?\d{4}[\d/]\s", re.IGNORECASE)
_PROBLEMS_SHOWN = 5


def read_soundings(
    source: Paths | pd.DataFrame,
    *,
    format: str | None = None,
    elevation: Quantity = None,
    columns: Columns | None = None,
    timezone: str | None = None,
) -> xr.Dataset:
    """Read soundings into a profile set with the dimension ``sounding``.

    Rows are put in order from the ground, and missing heights and pressures are computed. Each
    file's repairs come as one DataWarning. A bad line costs its own sounding and a bad file its
    own soundings, with a warning; if nothing is left, that is an InputError.

    Parameters
    ----------
    source
        A path, a glob, a folder, a DataFrame, or a list of these. Files may be in gzip, zip, bzip2
        or xz.
    format
        "wyoming", "igra", "fsl", "gsd", "spc", "arl", "psl", "class", "eol", "bufkit", "bufr",
        "meteomodem", "input_sounding", "netcdf" (or "arm"), or "csv" for any table. By default the
        content tells.
    elevation
        The station's height above sea level, where a file does not give it.
    columns
        What a column holds where its name does not say: ``{"P": "pressure (hPa)"}``, or
        just its unit, ``{"speed": "knot"}``, or a date's pattern, ``{"time": "%d/%m/%Y %H:%M"}``.
        ``None`` leaves a column out. A mapping also serves the variables of NetCDF files. For a
        table with no header, give a list of such names in order.
    timezone
        The zone of a table's times where it states none: an IANA name, or an offset such as
        "UTC-5". By default they are in UTC, as those of the other formats always are.
    """
    return as_dataset(
        read_rows(source, format=format, elevation=elevation, columns=columns, timezone=timezone)
    )


def read_rows(
    source: Paths | pd.DataFrame,
    *,
    format: str | None = None,
    elevation: Quantity = None,
    columns: Columns | None = None,
    timezone: str | None = None,
) -> list[Cleaned]:
    """Each file's soundings, before they are padded to one length."""
    if format is not None:
        check_choice("format", format, FORMATS)
    ground = None if elevation is None else scalar(elevation, "m", "elevation")
    said = {"elevation": ground, "columns": columns, "timezone": check_timezone(timezone)}
    files: list[Cleaned] = []
    failures: list[InputError] = []
    for document in _documents(source):
        try:
            if isinstance(document, InputError):
                raise document
            files.append(_read(document, format, said))
        except LimitError:
            raise
        except InputError as error:
            failures.append(error)
    if not files:
        others = f" The {len(failures) - 1} other files failed too." if len(failures) > 1 else ""
        raise InputError(f"{failures[0]}{others}" if failures else f"{source}: it holds no files.")
    for failure in failures:
        warn(f"{failure} The file is left out.")
    if len({file.kind for file in files}) > 1:
        raise InputError("These files mix model columns with observations. Read the two apart.")
    return files


def _documents(source: Paths | pd.DataFrame) -> Iterator[Document | InputError]:
    if isinstance(source, pd.DataFrame):
        yield from_frame(source)
    elif isinstance(source, list | tuple) and any(isinstance(s, pd.DataFrame) for s in source):
        for item in source:
            yield from _documents(item)
    else:
        for path in find_files(source):
            yield from documents(path)


def _read(document: Document, format: str | None, said: dict[str, Any]) -> Cleaned:
    if format is None:
        format = next(name for name, module in FORMATS.items() if module.recognises(document))
    module = FORMATS[format]
    if (document.is_netcdf, document.is_bufr) != (module is netcdf, module is bufr):
        raise InputError(f"{document.name}: this is no file in the {format} format.")
    batch = Batch(document.name, notes=document.notes, **said)
    try:
        module.read(document, batch)
    except NoTable:
        if code := _TEMP.search(document.head):
            raise InputError(
                f"{document.name}: this is a TEMP or PILOT message ({code[1]}{code[2]}), which is "
                "not read. Get the sounding as BUFR, or decoded from Wyoming's or IGRA's archive."
            ) from None
        raise
    batch.note_flags()

    problems = "; ".join(batch.problems[:_PROBLEMS_SHOWN])
    if len(batch.problems) > _PROBLEMS_SHOWN:
        problems += f"; and {len(batch.problems) - _PROBLEMS_SHOWN} more"
    cleaned = clean(batch) if batch.pieces else None
    if cleaned is None or not cleaned.sizes.size:
        raise InputError(f"{document.name}: {problems or f'it holds no {format} sounding'}.")
    if problems:
        batch.notes.insert(0, f"left out {len(batch.problems)} of its soundings ({problems})")
    if batch.notes:
        warn(f"{document.name}: {'; '.join(dict.fromkeys(batch.notes))}.")
    return cleaned
