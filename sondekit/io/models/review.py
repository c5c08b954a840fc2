"""What a user should know of a model before any work starts. This reads at most three planes."""

from typing import Any

import numpy as np

from sondekit.core.errors import InputError, warn
from sondekit.core.surface import NO_GROUND, TOP
from sondekit.grid.crs import WGS84
from sondekit.io.models.gathering import GROUND, Model
from sondekit.io.models.names import DOWNLOADS
from sondekit.kernels.constants import REFERENCE_PRESSURE

_SCALE_HEIGHT = 8000.0  # m
_FAR_UP = 500.0  # m
_OVER_ALL_MOUNTAINS = 25_000.0  # Pa
_SURFACE = {"temperature": "temperature at 2 m", "u": "wind at 10 m"}


def review(model: Model) -> dict[str, Any]:
    """Warn of what is missing or assumed, and return the attributes that operations must know."""
    has, notes, attrs = model.fields, [], dict[str, Any]()
    has_pressure, has_heights = model.surface_pressure() is not None, ("height", False) in has
    if GROUND not in has:
        attrs[NO_GROUND] = f"The model has no orography. Download {DOWNLOADS['orography']}"
        notes.append(
            "it has no orography, so only levels by pressure or above sea level and the method "
            f"free-air work; for the rest, download {DOWNLOADS['orography']}"
        )
    elif model.levels is None:
        notes.append("it has no levels over the surface, so methods cannot read the air aloft")
    elif model.levels.kind == "pressure" and not (has_pressure or has_heights):
        raise InputError(
            f"{model.name}: nothing tells which levels are under the ground. Download their "
            f"geopotential, or the surface pressure: {DOWNLOADS['surface pressure']}."
        )
    else:
        built = [
            words for q, words in _SURFACE.items() if (q, False) in has and (q, True) not in has
        ]
        built += ["humidity at 2 m"] * bool(model.humidity(False) and not model.humidity(True))
        built += ["surface pressure"] * (not has_pressure)
        if built:
            notes.append(
                f"it lacks {', '.join(built)}, so the lowest level is carried down instead"
            )
        if ("temperature", False) not in has:
            notes.append(
                "it has no temperature on its levels"
                + ", so they have no heights" * (not has_heights)
            )
        notes += _first_level(model)
    winds = [fields[0] for role, fields in has.items() if role[0] == "u"]
    if model.grid.crs.srs != WGS84.srs and any(field.along_grid is None for field in winds):
        notes.append(
            "it does not say which way its winds point, so they are taken to follow the grid"
        )
    if (top := _top(model)) is not None:
        attrs[TOP] = top
    if notes:
        warn(f"{model.name}: {'; '.join(notes)}.")
    return attrs


def _first_level(model: Model) -> list[str]:
    assert model.levels is not None
    if model.levels.terms is None:
        return []
    if (role := model.surface_pressure()) is None:
        surface = (
            1.01325 * REFERENCE_PRESSURE * np.exp(-model.fields[GROUND][0].probe() / _SCALE_HEIGHT)
        )
    else:
        surface = model.fields[role][0].probe()
        surface = np.exp(surface) if role[0] == "log_pressure" else surface
    surface = surface[np.isfinite(surface)]
    surface = surface[:: surface.size // 1000 + 1]
    a, b = model.levels.terms[:, :, None]
    with np.errstate(all="ignore"):
        gaps = _SCALE_HEIGHT * np.log(surface / (a + b * surface))
    gaps = np.where(gaps > 0, gaps, np.inf).min(0)
    if not gaps.size or not (gap := float(np.quantile(gaps, 0.75, method="lower"))) > _FAR_UP:
        return []
    if np.isinf(gap):
        return ["in many columns all its levels are under the ground, so download higher ones"]
    return [
        f"its first level is {round(gap, -2):.0f} m or more above the ground in a quarter of its "
        "columns, so the air in between is only interpolated; download more levels"
    ]


def _top(model: Model) -> float | None:
    """The least height of the top level, if a mountain could reach it."""
    levels = model.levels
    if levels is None or levels.terms is None or levels.keys[-1] < _OVER_ALL_MOUNTAINS:
        return None
    for field in model.fields.get(("height", False), []):
        if field.levels is not None and levels.keys[-1] in field.levels.keys:
            plane = field.probe(int(np.argmax(field.levels.keys == levels.keys[-1])))
            return float(np.fmin.reduce(plane, None))
    return float(_SCALE_HEIGHT * np.log(REFERENCE_PRESSURE / levels.keys[-1]))
