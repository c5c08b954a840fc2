"""Telling a sounding file's format, and reading many files as one."""

from types import ModuleType

import xarray as xr

from sondekit.core.errors import InputError, LimitError, check_choice, warn
from sondekit.core.units import Quantity, scalar
from sondekit.io.paths import Paths, find_files
from sondekit.io.soundings import arl, arm, fsl, igra, psl, spc, table, wyoming
from sondekit.io.soundings.batch import Batch
from sondekit.io.soundings.cleaning import Cleaned, as_dataset, clean
from sondekit.io.tables.columns import Columns
from sondekit.io.tables.document import Document, documents

#: Each module has ``recognises(document)`` and ``read(document, batch)``. They are tried in order.
FORMATS: dict[str, ModuleType] = {
    "arm": arm,
    "igra": igra,
    "fsl": fsl,
    "spc": spc,
    "psl": psl,
    "arl": arl,
    "wyoming": wyoming,
    "csv": table,
}
_PROBLEMS_SHOWN = 5


def read_soundings(
    source: Paths,
    *,
    format: str | None = None,
    elevation: Quantity = None,
    columns: Columns | None = None,
) -> xr.Dataset:
    """Read soundings into a profile set with the dimension ``sounding``.

    Rows are put in order from the ground, and missing heights and pressures are computed. Each
    file's repairs come as one DataWarning. A bad line costs its own sounding and a bad file its
    own soundings, with a warning; if nothing is left, that is an InputError.

    Parameters
    ----------
    source
        A path, a glob, a folder or a list of these. Files may be in gzip, zip, bzip2 or xz.
    format
        "wyoming", "igra", "fsl", "spc", "arl", "arm", "psl" or "csv". By default the content tells.
    elevation
        The station's height above sea level, where a file does not give it.
    columns
        For CSV, what a column holds where its name does not say: ``{"P": "pressure (hPa)"}``, or
        just its unit, ``{"speed": "knot"}``, or a date's pattern, ``{"time": "%d/%m/%Y %H:%M"}``.
        For a file with no header, a list of such names in order.
    """
    if format is not None:
        check_choice("format", format, FORMATS)
    ground = None if elevation is None else scalar(elevation, "m", "elevation")
    files: list[Cleaned] = []
    failures: list[InputError] = []
    for path in find_files(source):
        for document in documents(path):
            try:
                if isinstance(document, InputError):
                    raise document
                files.append(_read(document, format, ground, columns))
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
    return as_dataset(files)


def _read(
    document: Document, format: str | None, elevation: float | None, columns: Columns | None
) -> Cleaned:
    if format is None:
        format = next((n for n, module in FORMATS.items() if module.recognises(document)), "csv")
    if document.is_netcdf != (format == "arm"):
        raise InputError(f"{document.name}: this is no file in the {format} format.")
    batch = Batch(document.name, notes=document.notes)
    if format == "csv":
        table.read(document, batch, elevation, columns)
    else:
        FORMATS[format].read(document, batch)

    problems = "; ".join(batch.problems[:_PROBLEMS_SHOWN])
    if len(batch.problems) > _PROBLEMS_SHOWN:
        problems += f"; and {len(batch.problems) - _PROBLEMS_SHOWN} more"
    cleaned = clean(batch, elevation) if batch.pieces else None
    if cleaned is None or not cleaned.sizes.size:
        raise InputError(f"{document.name}: {problems or f'it holds no {format} sounding'}.")
    if problems:
        batch.notes.insert(0, f"left out {len(batch.problems)} of its soundings ({problems})")
    if batch.notes:
        warn(f"{document.name}: {'; '.join(dict.fromkeys(batch.notes))}.")
    return cleaned
