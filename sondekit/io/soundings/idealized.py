"""input_sounding, with which idealized runs of WRF and CM1 start.

The first line has the surface's pressure, potential temperature and mixing ratio. Each other line
has a height above ground, the same two, u and v.
"""

import re

import numpy as np

from sondekit.io.soundings.batch import Batch, numbers
from sondekit.io.tables.cells import BadLine
from sondekit.io.tables.document import Document
from sondekit.kernels.constants import CP, EPSILON, GRAVITY, KAPPA, REFERENCE_PRESSURE

_MORE = r"[ \t]+[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_START = re.compile(
    rf"^[ \t]*(?:[4-9]|10)\d\d(?:\.\d*)?[ \t]+[23]\d\d(?:\.\d*)?{_MORE}[ \t]*\n"
    rf"\s*[\d.]+(?:{_MORE}){{4}}[ \t]*$",
    re.MULTILINE,
)
_NUMBERS = re.compile(r"^[ \t]*[-\d.]+[ \t]+[-\d.]", re.MULTILINE)


def recognises(document: Document) -> bool:
    start = _START.search(document.head)
    return start is not None and not _NUMBERS.search(document.head[: start.start()])


def read(document: Document, batch: Batch) -> None:
    batch.kind = "model"
    start = _START.search(document.head)
    skipped = document.head.count("\n", 0, start.start()) if start else 0  # a title
    (first, surface), *lines = ((n, line) for n, line in document.numbered() if n > skipped)
    with batch.one_sounding():
        pressure, *at_ground = numbers(surface.split(), first, 3)
        rows = [numbers(line.split(), number, 5) for number, line in lines]
        height, theta, ratio, u, v = np.array([[0, *at_ground, np.nan, np.nan], *rows]).T
        is_wrong = (
            (np.diff(height, prepend=0) < 0) | ~(abs(theta - 5e3) < 4.9e3) | ~(abs(ratio) < 99)
        )
        if is_wrong.any() or not 0 < pressure < 2000 or not np.isfinite(height).all():
            number = [first, *(n for n, _ in lines)][int(is_wrong.argmax())]
            raise BadLine(number, "its height falls, or its values are not hPa, K and g/kg")
        ratio = ratio / 1000
        virtual = theta * (1 + ratio / EPSILON) / (1 + ratio)
        # The hydrostatic equation for the Exner function: d(pi)/dz = -g / (cp theta_v).
        falls = GRAVITY / CP * np.diff(height) / ((virtual[1:] + virtual[:-1]) / 2)
        exner = (100 * pressure / REFERENCE_PRESSURE) ** KAPPA - np.append(0, falls.cumsum())
        exner[exner <= 0] = np.nan
        values = {
            "height": height + (batch.elevation or 0),
            "pressure": REFERENCE_PRESSURE * exner ** (1 / KAPPA),
            "temperature": theta * exner,
        }
        batch.add_one(values | {"mixing_ratio": ratio, "u": u, "v": v})
        if batch.elevation is None:
            batch.notes.append("its ground is put at 0 m, for want of elevation=")
