"""Which files a snow model's forcing goes to. A station's name stays inside the output's folder."""

import collections
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.variables import STATION

_LONGEST = 48  # characters, of up to 4 bytes
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows


def stations_of(data: xr.Dataset) -> list[str]:
    if STATION not in data.dims and STATION not in data.coords:
        return ["site"]
    return [str(label) for label in np.ravel(data[STATION].values)]


def safe_names(labels: Iterable[str]) -> list[str]:
    """Names that any file system takes and tells apart. One that had to change ends in a hash.

    >>> safe_names(["06610", "Säntis", "../up"])
    ['06610', 'Säntis', '___up_...']
    """
    labels = list(labels)
    if len(set(labels)) < len(labels):
        raise InputError("Each station needs a file of its own, but an id comes more than once.")
    namesakes = collections.Counter(label.casefold() for label in labels)
    names = []
    for label in labels:
        name = re.sub(r"[^\w.-]|^[.-]+|\.$", lambda m: "_" * len(m[0]), label)[:_LONGEST]
        if name != label or not name or namesakes[label.casefold()] > 1 or _DEVICE.fullmatch(name):
            digest = hashlib.sha256(label.encode(errors="replace")).hexdigest()[:8]
            name = f"{name.replace('.', '_')}_{digest}"
        names.append(name)
    return names


def files_for(
    suffixes: tuple[str, ...], name: str | None, data: xr.Dataset, path: Path
) -> list[Path]:
    """``path`` if it ends as a file does. Else files in it: ``name``, or one a station."""
    names = safe_names(stations_of(data)) if name is None else [name]
    if path.suffix.lower() not in suffixes or path.is_dir():
        return [path / f"{each}{suffixes[0]}" for each in names]
    if len(names) > 1:
        raise InputError(
            f"{path}: such a file holds one station, and there are {len(names)}. Name a folder."
        )
    return [path]


def cosipy_files(data: xr.Dataset, path: Path) -> list[Path]:
    return files_for((".nc",), None if STATION in data.coords else "cosipy", data, path)
