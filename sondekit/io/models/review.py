"""What a user should know of a model before any work starts. This reads a few planes."""

from typing import Any

import numpy as np

from sondekit.core.errors import InputError, warn
from sondekit.core.surface import NO_GROUND, TOP
from sondekit.grid.crs import WGS84
from sondekit.io.models import consistency
from sondekit.io.models.consistency import SCALE_HEIGHT, SEA_LEVEL, Sample
from sondekit.io.models.fields import GROUND, Role
from sondekit.io.models.gathering import Model, missing_times
from sondekit.io.models.names import DOWNLOADS
from sondekit.kernels.constants import REFERENCE_PRESSURE

_FAR_UP = 500.0  # m
_OVER_ALL_MOUNTAINS = 25_000.0  # Pa
_SURFACE = {"temperature": "temperature at 2 m", "u": "wind at 10 m"}


def review(model: Model) -> tuple[dict[str, Any], set[Role]]:
    """Warn of what is missing or assumed.

    Returns the attributes that operations must know, and the roles whose gaps have been named.
    """
    sample = Sample(model)
    consistency.check_temperature(sample)
    has, notes, attrs = model.fields, [], dict[str, Any]()
    has_pressure, has_heights = model.surface_pressure() is not None, ("height", False) in has
    if GROUND not in has:
        attrs[NO_GROUND] = f"The model has no orography. Download {DOWNLOADS['orography']}"
        notes.append(
            "it has no orography, so only levels by pressure or above sea level and the method "
            f"free-air work; for the rest, download {DOWNLOADS['orography']}"
        )
    elif model.levels is None:
        notes.append("it has no levels over the surface, so methods use 6.5 K/km aloft")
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
        notes += _first_level(model, sample)
    gaps = consistency.gaps(sample)
    notes += [*dict.fromkeys(gaps.values()), *consistency.heights(sample)]
    winds = [fields[0] for role, fields in has.items() if role[0] == "u"]
    if model.grid.crs.srs != WGS84.srs and any(field.along_grid is None for field in winds):
        notes.append(
            "it does not say which way its winds point, so they are taken to follow the grid"
        )
    if (top := _top(model, sample)) is not None:
        attrs[TOP] = top
    if notes:
        warn(f"{model.name}: {'; '.join(notes)}.")
    lacking = {role for role, fields in has.items() if missing_times(fields, model.times)}
    return attrs, {*gaps, *lacking}


def _first_level(model: Model, sample: Sample) -> list[str]:
    assert model.levels is not None
    if model.levels.terms is None:
        return []
    if (surface := sample.surface_pressure()) is None:
        ground = sample.plane(GROUND)
        assert ground is not None
        surface = SEA_LEVEL * np.exp(-ground / SCALE_HEIGHT)
    surface = surface[np.isfinite(surface)]
    surface = surface[:: surface.size // 1000 + 1]
    a, b = model.levels.terms[:, :, None]
    with np.errstate(all="ignore"):
        gaps = SCALE_HEIGHT * np.log(surface / (a + b * surface))
    gaps = np.where(gaps > 0, gaps, np.inf).min(0)
    if not gaps.size or not (gap := float(np.quantile(gaps, 0.75, method="lower"))) > _FAR_UP:
        return []
    if np.isinf(gap):
        return ["in many columns all its levels are under the ground, so download higher ones"]
    return [
        f"its first level is {round(gap, -2):.0f} m or more above the ground in a quarter of its "
        "columns, so the air in between is only interpolated; download more levels"
    ]


def _top(model: Model, sample: Sample) -> float | None:
    """The least height of the top level, if a mountain could reach it."""
    levels = model.levels
    if levels is None or levels.terms is None or levels.keys[-1] < _OVER_ALL_MOUNTAINS:
        return None
    plane = sample.plane(("height", False), levels.keys[-1])
    if plane is not None and not np.isnan(plane).all():
        return float(np.fmin.reduce(plane, None))
    return float(SCALE_HEIGHT * np.log(REFERENCE_PRESSURE / levels.keys[-1]))
