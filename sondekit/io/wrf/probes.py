"""Whether a WRF file's variables still belong together, judged by one row of its columns.

Sizes cannot tell. A file with every second level of both kinds has the sizes of a coarser run.
"""

from collections.abc import Mapping

import numpy as np

from sondekit.core.errors import InputError
from sondekit.kernels.constants import EPSILON, KAPPA, RD, REFERENCE_PRESSURE
from sondekit.kernels.jit import Array
from sondekit.kernels.wrf import BASE_THETA, WRF_GRAVITY

#: Variables as (level, column), in WRF's own units.
Row = Mapping[str, Array]

# Water loading and vertical motion leave a real run's median column well within this.
_MISFIT, _MISFIT_A_METRE = 10.0, 0.006
_MISFIT_IN_A_LAYER = 0.03  # of its thickness, since one temperature stands for all of it
_GROUND_TOLERANCE = 100.0  # m; regridded files have a HGT some tens of metres off their levels
_THINNEST_LAYER = 1.0  # m
_SHIFTED = 0.1  # of a cell
_KEEP_LEVELS = "Keep all levels of both kinds from the ground up; only the top may be cut off."


def check_levels(row: Row, is_moist_theta: bool, is_cut: bool, file: str) -> list[str]:
    """Refuse levels that were cut wrongly, and return notes on what is merely doubtful.

    ``is_cut`` says that the file is known to hold other levels than WRF wrote.
    """
    edges, pressure = (row["PH"] + row["PHB"]) / WRF_GRAVITY, row["P"] + row["PB"]
    if (_median(np.diff(edges, axis=0)) < 0).any() or (
        _median(np.diff(pressure, axis=0)) > 0
    ).any():
        raise InputError(
            f"{file}: its levels do not run from the ground up, along bottom_top or "
            f"bottom_top_stag. {_KEEP_LEVELS}"
        )
    if "HGT" in row and (gaps := _known(edges[0] - row["HGT"][0])).size:
        gap = float(np.median(gaps))
        if gap > _GROUND_TOLERANCE or (is_cut and gaps.min() > _THINNEST_LAYER):
            raise InputError(
                f"{file}: the lowest level of PH + PHB is {gap:.0f} m above HGT, so the bottom "
                f"levels were cut off. {_KEEP_LEVELS}"
            )
    misfit = _hydrostatic_misfit(row, edges, pressure, is_moist_theta)
    tolerance = _MISFIT + _MISFIT_A_METRE * _median(edges[1:] - edges[0])
    tolerance += _MISFIT_IN_A_LAYER * _median(np.diff(edges, axis=0))
    if (wrong := misfit > tolerance).any():
        text = f"its heights are up to {misfit[wrong].max():.0f} m off its pressures"
        if is_cut:
            raise InputError(
                f"{file}: {text}, so its levels were cut or thinned along bottom_top, or its base "
                f"state is another domain's. {_KEEP_LEVELS}"
            )
        return [f"{text}, so check that its levels were not cut, thinned or edited"]
    if is_cut and "HGT" not in row and "PSFC" not in row:
        return ["its levels are cut, and no HGT or PSFC confirms that they start at the ground"]
    return []


def check_eta(full: Array, half: Array, file: str) -> None:
    """Refuse cut levels by ZNW and ZNU, which show a cut however thin the layers are."""
    count = min(half.size, full.size - 1)
    apart = abs(half[:count] - (full[:count] + full[1 : count + 1]) / 2)
    if full[0] > 0 and (full[0] < 1 - 1e-4 or (apart > 1e-4).any()):
        raise InputError(
            f"{file}: ZNW and ZNU show that its bottom levels were cut off, or that its levels "
            f"were thinned, along bottom_top. {_KEEP_LEVELS}"
        )


def check_faces(centres: Array, faces: Array, dim: str, file: str) -> None:
    """Refuse winds from another window. Both arrays are (latitude and longitude, place)."""
    north, east = np.radians(np.concatenate([centres, faces], 1).astype(float))
    points = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    centre, before, after = points.T
    distance, cell = np.linalg.norm([centre - (before + after) / 2, after - before], axis=1)
    # A thinned file is off by under half a cell. float32 positions are good to some metres.
    if cell and distance > (0.5 + _SHIFTED) * cell + 1e-6:
        raise InputError(
            f"{file}: {dim}_stag is cut {distance / cell:.0f} cells away from {dim}, so the winds "
            "belong elsewhere. Start both at the same index."
        )


def _hydrostatic_misfit(row: Row, edges: Array, pressure: Array, is_moist_theta: bool) -> Array:
    """How many metres each level is off the height that the pressures under it give."""
    vapour = row.get("QVAPOR", np.zeros(1))
    moisture = 1 if is_moist_theta else 1 + vapour / EPSILON
    with np.errstate(all="ignore"):
        temperature = (row["theta"] + BASE_THETA) * (pressure / REFERENCE_PRESSURE) ** KAPPA
        scale_height = RD / WRF_GRAVITY * temperature * moisture / (1 + vapour)
        ratio = np.exp(np.diff(edges, axis=0) / scale_height)  # of each layer's edges' pressures
        misfits = []
        # WRF gives a level the mean of its edges' pressures, and some tools that of its mid-height.
        for top in (2 * pressure / (1 + ratio), pressure / np.sqrt(ratio)):
            under = np.concatenate([row.get("PSFC", top[:1] * ratio[:1]), top[:-1]])
            steps = scale_height * np.log(under / (top * ratio))
            misfits.append(_median(np.where(np.isfinite(steps), steps, 0).cumsum(0) + 0 * steps))
    return np.fmin(*np.abs(misfits))  # type: ignore[no-any-return]


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def _median(values: Array) -> Array:
    """The median of each level, over the columns that have a value."""
    ordered, count = np.sort(values, axis=1), (~np.isnan(values)).sum(1)
    return ordered[np.arange(len(values)), count // 2]  # type: ignore[no-any-return]
