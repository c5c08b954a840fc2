"""Soundings in a table, with columns found by their names."""

from typing import Any

import numpy as np

from sondekit.core.errors import InputError
from sondekit.io.soundings.batch import Batch, check_rows
from sondekit.io.soundings.grouping import LABELS, Labels
from sondekit.io.tables.columns import Columns
from sondekit.io.tables.document import Document
from sondekit.io.tables.table import Layout, find_header, read_values, split_rows
from sondekit.kernels.jit import Array

_VERTICAL = ("pressure", "height", "height_above_ground")
_UNDER_GROUND = 10.0  # m; a survey and a mast's own heights may differ by this
_LAYOUT = Layout(
    is_header=lambda names: bool(names & {*_VERTICAL}),
    numeric=frozenset(_VERTICAL),
    least_numbers=2,
    needs="a height or pressure column",
    holds="no sounding in a known format",
)


def recognises(document: Document) -> bool:
    return not document.is_netcdf


def read(
    document: Document, batch: Batch, elevation: float | None = None, given: Columns | None = None
) -> None:
    file = document.name
    found = find_header(list(document.numbered()), given, file, _LAYOUT)
    labels, columns = found.labels, found.columns
    if not any(column.name in LABELS for column in columns):
        check_rows(file, len(found.body) - 1)
    rows, faults = split_rows(found, batch.notes)
    values = read_values(rows, found, faults, file)
    for one, other in (("wind_speed", "wind_direction"), ("u", "v")):
        if (one in values) != (other in values) and not {"u", "v"} <= set(values):
            raise InputError(f"{file}: wind needs both {one} and {other}. Name them with columns=.")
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
    heights = values.get("height", np.empty(0))
    if (
        "pressure" not in values
        and np.fmin.reduce(heights, initial=np.inf) < ground - _UNDER_GROUND
    ):
        raise InputError(
            f"{batch.name}: its heights start at {np.nanmin(heights):g} m, under the station's "
            f"{ground:g} m. If they are above ground, name their column height_agl, or say so with "
            "columns={'height': 'height_agl'}."
        )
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
