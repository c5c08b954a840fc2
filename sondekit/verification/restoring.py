"""Which method is right on a user's own domain."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sondekit.core.errors import InputError
from sondekit.core.profile_set import PRODUCT, standardize
from sondekit.core.units import Quantity, quantity
from sondekit.core.variables import LEVEL, SCORED, STATE, VARIABLES, attributes
from sondekit.extrapolation import move
from sondekit.grid.crs import require_grid
from sondekit.levels import to_levels
from sondekit.methods import METHODS, Method, by_name
from sondekit.verification.statistics import error_sums, skill_from

_SMALLEST_DEPTH = 50.0
_LOWEST_GROUND = 20.0  # m, which leaves out the sea
_AGL = "height_above_ground"
_PLACES = ("latitude", "longitude", "x_shift", "y_shift")


def restore_skill(
    profiles: xr.Dataset,
    *,
    factor: int = 3,
    methods: Sequence[str | Method] | Mapping[str, str | Method] = tuple(METHODS),
    truth: xr.Dataset | None = None,
    height: Quantity = "0,50,100,200,400 m",
) -> xr.Dataset:
    """Score methods by how well they restore a model run from a coarser copy of itself.

    The run is averaged over blocks of ``factor`` x ``factor`` columns, brought back onto its own
    terrain by each method, and compared with the original where the ground moved by more than
    50 m and is over 20 m high. With ``truth``, a finer nest of the same run, ``profiles`` are
    carried onto that instead, at the times that both have. Time steps are computed one by one.

    Returns
    -------
    ``count``, ``bias`` and ``rmsd`` by ``method``, ``direction`` ("down", "up"), ``height`` above
    ground and ``variable``: temperature, relative_humidity, pressure, wind_speed and vector_wind,
    as far as the run has them. ``sk.skill.pooled`` joins directions or heights. Pick a method with
    ``.sel({"method": "drape"})``, since xarray keeps the keyword ``method=`` for itself.

    >>> import sondekit as sk
    >>> skill = sk.restore_skill(sk.open_wrf(sk.examples.make_wrf()), methods=["standard", "drape"])
    >>> str(sk.skill.pooled(skill).sel(variable="temperature").idxmin("method").values)
    'drape'
    """
    named = by_name(methods)
    heights = np.atleast_1d(quantity(height, "m", "height").values)
    pairs = _coarsened(profiles, factor) if truth is None else _nested(profiles, truth)
    total = sum(_sums(coarse, fine, named, heights, truth is None) for coarse, fine in pairs)
    assert isinstance(total, xr.DataArray)

    skill = skill_from(total)
    if not skill["count"].any():
        raise InputError(
            f"restore_skill: no ground moves by more than {_SMALLEST_DEPTH:.0f} m, so there is "
            "nothing to score. Use a larger factor, or a domain with mountains."
        )
    units = [VARIABLES[name].unit for name in skill["variable"].values]
    upward = attributes(_AGL) | {"positive": "up"}
    coords = {"height": ("height", heights, upward), "unit": ("variable", units)}
    options = f"factor={factor}" if truth is None else "truth=a nest"
    return skill.assign_coords(coords).assign_attrs({PRODUCT: "skill"}, sondekit_options=options)


def _steps(profiles: xr.Dataset) -> list[xr.Dataset]:
    """Each time on its own, with a moving nest where it is at that time."""
    profiles = standardize(profiles, "height", "temperature")
    require_grid(profiles, "restore_skill")
    profiles = profiles[[name for name in STATE if name in profiles]]
    if further := set(profiles["height"].dims) - {"time", LEVEL, "y", "x"}:
        raise InputError(f"restore_skill: pick one value along the dimensions {further}.")
    steps = (
        [profiles.isel(time=n) for n in range(profiles.sizes["time"])]
        if "time" in profiles.dims
        else [profiles]
    )
    return [
        step.assign_coords(
            {
                d: step[d]
                .variable.to_base_variable()
                .copy(data=step[d].values + float(step.coords.get(f"{d}_shift", 0)))
                for d in "xy"
            }
        ).drop_vars(_PLACES, errors="ignore")
        for step in steps
    ]


def _coarsened(profiles: xr.Dataset, factor: int) -> Iterator[tuple[xr.Dataset, xr.Dataset]]:
    for step in _steps(profiles):
        ny, nx = step.sizes["y"], step.sizes["x"]
        if not isinstance(factor, int | np.integer) or not 2 <= factor <= min(ny, nx) // 2:
            raise InputError(
                f"factor must be a whole number from 2 to half the grid's {ny} x {nx} columns, "
                f"not {factor!r}."
            )
        fine = step.isel(y=slice(ny - ny % factor), x=slice(nx - nx % factor))
        logs = fine.assign(pressure=np.log(fine["pressure"])) if "pressure" in fine else fine
        coarse = logs.coarsen(x=factor, y=factor).reduce(np.mean, keep_attrs=True)
        if "pressure" in fine:
            coarse["pressure"] = (
                coarse["pressure"].dims,
                np.exp(coarse["pressure"].data),
                attributes("pressure"),
            )
        yield coarse, fine


def _nested(profiles: xr.Dataset, truth: xr.Dataset) -> list[tuple[xr.Dataset, xr.Dataset]]:
    parent, nest = (
        {
            str(s["time"].values.astype("datetime64[s]")) if "time" in s.coords else None: s
            for s in _steps(run)
        }
        for run in (profiles, truth)
    )
    if not (pairs := [(parent[time], step) for time, step in nest.items() if time in parent]):
        raise InputError("restore_skill: the run and its truth have no time in common.")
    return pairs


def _sums(
    coarse: xr.Dataset,
    fine: xr.Dataset,
    methods: Mapping[str, str | Method],
    heights: np.ndarray,
    is_coarsened: bool,
) -> xr.DataArray:
    """One time's count, sum of errors and sum of squares."""
    ground = fine["height"].isel({LEVEL: 0}, drop=True)
    observed = to_levels(fine, height=heights)
    sums = []
    for method in methods.values():
        # A block's mean stands at its centre, so the edge cells are up to half a block further out.
        moved = move(
            coarse,
            ground,
            method,
            "bilinear",
            surface_only=False,
            margin=0.5 if is_coarsened else None,
        )
        cells = {dim: moved[dim].values for dim in "xy"}
        errors = _errors(to_levels(moved, height=heights), observed.sel(cells))
        depth = moved["extrapolation_depth"].where(ground.sel(cells).variable > _LOWEST_GROUND)
        ways = xr.concat([depth > _SMALLEST_DEPTH, depth < -_SMALLEST_DEPTH], "direction")
        sums.append(error_sums(errors.where(ways.reset_coords(drop=True)), ["x", "y"]))
    labels = {"method": list(methods), "direction": ["down", "up"]}
    total = xr.concat(sums, "method").assign_coords(labels).drop_vars(_AGL).rename({_AGL: "height"})
    return total.transpose("method", "direction", "height", "variable", ...).compute().drop_attrs()


def _errors(ours: xr.Dataset, theirs: xr.Dataset) -> xr.DataArray:
    ours, theirs = (side.reset_coords(drop=True) for side in (ours, theirs))
    both = set(ours) & set(theirs)
    errors: dict[str, Any] = {name: ours[name] - theirs[name] for name in SCORED if name in both}
    if {"u", "v"} <= both:
        errors["wind_speed"] = np.hypot(ours["u"], ours["v"]) - np.hypot(theirs["u"], theirs["v"])
        errors["vector_wind"] = np.hypot(ours["u"] - theirs["u"], ours["v"] - theirs["v"])
    return xr.Dataset(errors).to_dataarray("variable")
