"""Soundings in a table, with columns found by their names."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sondekit.core.errors import InputError
from sondekit.io.soundings.batch import VERTICAL, Batch, check_rows, take_place, upward
from sondekit.io.soundings.grouping import LABELS, Labels
from sondekit.io.tables.columns import Columns
from sondekit.io.tables.document import Document
from sondekit.io.tables.header import Layout, find_header
from sondekit.io.tables.preamble import read_preamble
from sondekit.io.tables.table import note_unread, read_values, split_rows, unread_weather
from sondekit.io.tables.times import Clock
from sondekit.kernels.jit import Array

_UNDER_GROUND = 10.0  # m; a survey and a mast's own heights may differ by this
_LAYOUT = Layout(
    is_header=lambda names: bool(names & {*VERTICAL}),
    numeric=frozenset(VERTICAL),
    least_numbers=2,
    needs="a height or pressure column",
    holds="no sounding in a known format",
)


def recognises(document: Document) -> bool:
    return document.is_text


def read(document: Document, batch: Batch) -> None:
    file, given = document.name, batch.columns
    found = find_header(list(document.numbered()), given, file, _LAYOUT)
    if not any(column.name in LABELS and column.name != "elapsed" for column in found.columns):
        check_rows(file, len(found.body))
    rows, faults = split_rows(found, batch.notes)
    if not rows:
        return
    values = read_values(rows, found, faults, file)
    _check_columns(values, file)
    note_unread(unread_weather(found, given), batch.notes)
    above, clock = (
        [line for _, line in found.above],
        Clock(file, batch.notes, timezone=batch.timezone),
    )
    clock.heed([column for column in found.columns if column.name != "release_time"], above)
    grouping = Labels(rows, [c for c in found.columns if c.name in LABELS], faults, batch, clock)
    clock.pattern, clock.order = _date_pattern(given), None
    facts = read_preamble(above, clock, grouping.clock)
    if grouping.clock and "release_time" not in facts:
        batch.notes.append("its times have no date, so they are not kept")

    # Wyoming's CSV, known by this column, gives the time of release.
    released = any(label.lower().startswith("ice point temperature") for label in found.labels)
    soundings = list(grouping.soundings(upward(values)))
    for members, header in soundings:
        if released:
            header["release_time"] = header["time"]
        own = {name: column[members] for name, column in values.items()}
        if "height" not in own and np.unique(own.get("elevation", []), equal_nan=True).size > 2:
            batch.notes.append(
                "its elevation changes from row to row, and only the lowest is used; if that is "
                "the height, say so with columns={'elevation': 'height'}"
            )
        header |= take_place(own)
        for name, fact in facts.items():
            is_known = header.get(name, "") != "" and header[name] == header[name]
            if not is_known and (name != "release_time" or len(soundings) == 1):
                header[name] = fact
        with batch.one_sounding():
            if fault := next((faults[n] for n in members if n in faults), None):
                raise fault
            add_measured(own, header, batch, is_alone=len(soundings) == 1)


def _check_columns(values: dict[str, Array], file: str) -> None:
    if not values.keys() & {*VERTICAL}:
        raise InputError(f"{file}: its heights or pressures have no unit. Give it with columns=.")
    for one, other in (("wind_speed", "wind_direction"), ("u", "v")):
        if (one in values) != (other in values) and not {"u", "v"} <= set(values):
            raise InputError(f"{file}: wind needs both {one} and {other}. Name them with columns=.")


def _date_pattern(given: Columns | None) -> str | None:
    texts = [given.get(name) for name in ("date", "time")] if isinstance(given, Mapping) else []
    return next((text for text in texts if isinstance(text, str) and "%" in text), None)


def add_measured(
    values: dict[str, Array], header: dict[str, Any], batch: Batch, is_alone: bool
) -> None:
    """Add one sounding, whose heights may be above ground. It may be alone in its file."""
    ground = header.get("elevation", np.nan)
    ground = batch.elevation if np.isnan(ground) and batch.elevation is not None else ground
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
        start = np.fmin.reduce(above_ground)
        if not np.isnan(ground):
            values["height"] = above_ground + ground
        elif is_alone and "pressure" in values:  # One flight is still of use on its pressures.
            batch.notes.append("its heights are above ground, and the station's is not given")
        else:
            raise InputError(
                f"{batch.name}: its heights are above ground. Give the station's with elevation=."
            )
        if "pressure" in values and start > 0:
            batch.notes.append(f"it starts {start:g} m above ground, so it has no surface")
    if "height" in values and (relative or "pressure" not in values):  # noqa: SIM102
        if np.fmin.reduce(values["height"]) > ground:  # a mast or a sodar: level 0 is the ground
            values = {
                n: np.append(v, ground if n == "height" else np.nan) for n, v in values.items()
            }
            order = np.argsort(values["height"], kind="stable")
            values, header["surface"] = {n: v[order] for n, v in values.items()}, 0
    batch.add_one(values, **header)
