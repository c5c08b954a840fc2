"""The files that GDAL and QGIS keep beside an output: its CRS, statistics, overviews and masks."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from sondekit.io.output.atomic import replacing

_NOTES = ".aux.xml"
_ENDS = (_NOTES, ".aux", ".ovr", ".OVR", ".ovr.aux.xml", ".msk", ".MSK", ".msk.ovr", ".vat.dbf")
# ERDAS's overviews take the place of the suffix, and so may belong to a namesake.
_ERDAS = (".aux", ".rrd")


@contextlib.contextmanager
def replacing_with_side_files(path: Path, overwrite: bool) -> Iterator[Path]:
    """As ``replacing``. What described the older file goes, since it would show the older result.

    GDAL writes a rotated CRS beside the new file, and that comes along.
    """
    notes = None
    try:
        with replacing(path, overwrite) as partial:
            notes = Path(f"{partial}{_NOTES}")
            yield partial
        for side in [*(Path(f"{path}{end}") for end in _ENDS), *_erdas_overviews(path)]:
            if side.is_file():
                side.unlink()
        if notes.exists():
            notes.rename(f"{path}{_NOTES}")
    finally:
        if notes is not None:
            notes.unlink(missing_ok=True)


def _erdas_overviews(path: Path) -> list[Path]:
    """They name the raster that they depend on."""
    files = [path.with_suffix(end) for end in _ERDAS]
    return [file for file in files if file.is_file() and _names(file, path.name)]


def _names(file: Path, name: str) -> bool:
    with file.open("rb") as stream:
        start = stream.read(2**20)
    return start.startswith(b"EHFA_HEADER_TAG") and b"\0" + name.encode() + b"\0" in start
