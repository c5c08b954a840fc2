"""Maps and cross-sections of a domain."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors, patches, pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sondekit.core.errors import InputError
from sondekit.core.profile_set import standardize
from sondekit.core.surface import check_surface
from sondekit.core.variables import LEVEL, LEVEL_NUMBER
from sondekit.extrapolation import downscale, extrapolate
from sondekit.grid.crs import crs_of, require_grid, transformer
from sondekit.grid.sampling import at_points
from sondekit.grid.sampling import cross_section as columns_along
from sondekit.kernels.moving.tile import Branch
from sondekit.levels import to_levels
from sondekit.methods import Method
from sondekit.plot.columns import draw_profiles
from sondekit.plot.common import (
    GROUND,
    axis,
    caption,
    first,
    line_caption,
    panels,
    shown,
    text,
    variable,
)

_MOST_PIXELS = 1500  # a side; a larger map is thinned


def field(array: xr.DataArray, *, ax: Axes | None = None, **style: Any) -> Figure:
    """A map of any field on (y, x). ``style`` goes to pcolormesh.

    Of further dimensions it shows the first place, or the first level that has values.
    """
    ax = ax or panels(1, (7, 5))[1][0]
    drawn = map_of(array).compute()
    if array.sizes.get(LEVEL, 0) > 1 and not drawn.count():  # A gradient has none at the ground.
        drawn = map_of(array.isel({LEVEL: 1}).assign_coords({LEVEL_NUMBER: 1})).compute()
    values, label = shown(drawn)
    ax.figure.colorbar(draw_map(ax, values, **style), ax=ax, label=label, shrink=0.85)
    ax.set_title(caption(drawn))
    return ax.get_figure(root=True)  # type: ignore[return-value]


def maps(model: xr.Dataset, downscaled: xr.Dataset, name: str = "temperature") -> Figure:
    """The model's surface beside the downscaled one, with the depth and the method's branches.

    The branches are left out where all columns took the same one.
    """
    fine = map_of(downscaled).compute()
    aspect = np.clip(_aspect(fine) * np.ptp(fine["y"].values) / np.ptp(fine["x"].values), 0.4, 1.2)
    meanings = fine["branch"].attrs.get("flag_meanings", "").split() if "branch" in fine else []
    present = [n for n in range(len(meanings)) if (fine["branch"] == n).any()]
    has_branches = len(set(present) - {Branch.MISSING, Branch.UNCHANGED}) > 1
    count, across, width = (4, 2, 6.0) if has_branches else (3, 3, 4.8)
    size = width, 0.7 * width * aspect + 0.6
    figure, axes = panels(count, size, across=across, sharex=True, sharey=True)
    _draw_pair(axes[0], axes[1], model, fine, name)
    figure.set_layout_engine("compressed")  # maps keep their shape, so close the gaps
    _draw_depth(axes[2], fine)
    if has_branches:
        palette = ["0.9", *colormaps["tab10"](np.arange(len(meanings) - 1))]
        colours = colors.ListedColormap(palette)
        draw_map(axes[3], fine["branch"], cmap=colours, vmin=-0.5, vmax=len(meanings) - 0.5)
        keys = [patches.Patch(color=palette[n], label=meanings[n]) for n in present]
        axes[3].legend(handles=keys, fontsize="small", loc="lower right")
        axes[3].set_title("branch")
    for ax in axes:
        ax.label_outer()
    figure.suptitle(caption(fine))
    return figure


def cross_section(
    profiles: xr.Dataset,
    name: str = "temperature",
    *,
    y: float | None = None,
    start: tuple[float, float] | None = None,
    end: tuple[float, float] | None = None,
    top: float = 600.0,
    ax: Axes | None = None,
) -> Figure:
    """A slice through a grid of profiles. After :func:`extrapolate`, it shows both terrains.

    It runs from ``start`` to ``end``, which are each (latitude, longitude). Without those it runs
    along x, at ``y`` or else in the middle. ``top`` is in metres over the highest ground.
    """
    profiles = standardize(profiles, "height")
    require_grid(profiles, "cross_section")
    check_surface(profiles, "cross-sections")
    if (start is None) != (end is None) or (start is not None and y is not None):
        raise InputError("cross_section takes both start and end, or else y.")
    profiles = first(profiles, LEVEL, "y", "x")
    if start is not None and end is not None:
        row = columns_along(profiles, start, end).rename_dims(point="x").compute()
        x, label = row["distance"].values / 1000, "distance (km)"
        ends = " to ".join(f"{north:g}, {east:g}" for north, east in (start, end))
        title = ", ".join(filter(None, [f"from {ends}", caption(row)]))
    else:
        middle = profiles["y"][profiles.sizes["y"] // 2]
        row = profiles.sel(y=middle if y is None else y, method="nearest").compute()
        (x, label), title = axis(row, "x"), line_caption(row)
    row = row.transpose(LEVEL, "x", ...)
    has_ground = np.isfinite(row["height"].values[0])
    row, x = row.isel(x=has_ground), x[has_ground]
    ax = ax or panels(1, (10, 4))[1][0]
    values, words = shown(variable(row, name))
    z = np.fmax.accumulate(row["height"].values)  # padding at the top has no height
    ceiling = z[0].max() + top
    seen = slice(int((z < ceiling).any(1).sum()) + 1)
    low, high = np.nanmin(values.values[z < ceiling]), np.nanmax(values.values[z < ceiling])
    steps = ticker.MaxNLocator(20).tick_values(low, high)
    filled = ax.contourf(
        np.broadcast_to(x, z.shape)[seen],
        z[seen],
        values[seen],
        steps,
        cmap="RdYlBu_r",
        extend="both",
    )
    ax.figure.colorbar(filled, ax=ax, label=words)
    floor = z[0].min() - 0.1 * top
    ax.fill_between(
        x,
        floor,
        z[0],
        facecolor=GROUND,
        edgecolor="0.3",
        linewidth=0.6,
        label="new terrain" if "extrapolation_depth" in row else "terrain",
    )
    if "extrapolation_depth" in row:
        ax.plot(x, z[0] + row["extrapolation_depth"].values, "k--", label="model's terrain")
    ax.set(
        xlabel=label,
        ylabel="height above sea level (m)",
        ylim=(floor, ceiling),
        title=title,
    )
    ax.legend(loc="upper right", fontsize="small")
    return ax.get_figure(root=True)  # type: ignore[return-value]


def overview(
    model: xr.Dataset,
    terrain: xr.DataArray | xr.Dataset,
    *,
    method: str | Method = "drape",
    title: str = "",
) -> Figure:
    """At the first time: three maps, a cross-section, and the deepest valley's profile."""
    model = first(model, LEVEL, "y", "x")
    fine = downscale(model, terrain, method=method).compute()
    figure = pyplot.figure(figsize=(12.5, 8), layout="constrained")
    above, below = np.ravel(figure.subfigures(2, height_ratios=[10, 9], squeeze=False))
    axes = above.subplot_mosaic("ABE", sharey=True) | below.subplot_mosaic("CCCD")
    _draw_pair(axes["A"], axes["B"], model, fine, "temperature")
    _draw_depth(axes["E"], fine)
    for key in "BE":
        axes[key].set_ylabel("")

    cold = fine["extrapolation_depth"].where(
        fine["inversion_depth"] > 0, fine["extrapolation_depth"] - 1e4
    )
    deepest = fine.isel(cold.argmax(...))
    # Lazily, so that only the row is moved, though a method may look at the terrain around it.
    moved = extrapolate(model, terrain.chunk(), method=method)
    cross_section(moved, y=float(deepest["y"]), ax=axes["C"])
    axes["C"].set_title(
        f"along the line, at {line_caption(deepest.drop_vars('time', errors='ignore'))}"
    )
    x, y = (float(axis(deepest, dim)[0]) for dim in "xy")
    axes["B"].axhline(y, color="k", linewidth=0.8)
    axes["B"].plot(x, y, "wo", markeredgecolor="k")

    column = at_points(model, float(deepest["latitude"]), float(deepest["longitude"])).isel(point=0)
    methods = [method, *(m for m in ("arl", "drape", "standard") if m != method)]
    draw_profiles(axes["D"], column, terrain, methods=methods, top=500)
    axes["D"].set(title="at the dot, by method", ylabel="")
    axes["D"].legend(fontsize="x-small", loc="upper right")
    figure.suptitle(", ".join(filter(None, [text(title), caption(fine)])), fontsize="x-large")
    return figure


def skewness(result: xr.Dataset) -> Figure:
    """Maps of what :func:`grid_skewness` gives."""
    figure, axes = panels(2, (5.6, 4.6), sharey=True)
    result = map_of(result).compute()
    most = max(int(result["level_shift"].max()), 2)
    mesh = draw_map(
        axes[0],
        result["level_shift"],
        cmap=colormaps["YlOrRd"].resampled(most + 1),
        vmin=-0.5,
        vmax=most + 0.5,
    )
    figure.colorbar(
        mesh,
        ax=axes[0],
        ticks=ticker.MaxNLocator(integer=True),
        label="levels crossed",
        shrink=0.85,
    )
    field(result["terrain_slope"], ax=axes[1], cmap="magma_r")
    axes[0].set_title('level shift: from 1, "metric" starts to fail')
    axes[1].set(title="terrain slope", ylabel="")
    figure.suptitle(caption(result))
    return figure


def map_of(data: Any) -> Any:
    """The first map that data holds, thinned if it is very large."""
    data = first(data, "y", "x").transpose("y", "x")
    return data.isel({d: slice(None, None, -(-data.sizes[d] // _MOST_PIXELS)) for d in "yx"})


def _aspect(data: xr.Dataset | xr.DataArray) -> float:
    crs = crs_of(data)
    in_degrees = crs is not None and crs.is_geographic
    return float(1 / np.cos(np.radians(data["y"].values.mean()))) if in_degrees else 1.0


def draw_map(ax: Axes, values: xr.DataArray, **style: Any) -> Any:
    (x, across), (y, down) = (axis(values, dim) for dim in "xy")
    ax.set(xlabel=across, ylabel=down, aspect=_aspect(values))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(4))
    return ax.pcolormesh(x, y, values.values, shading="nearest", rasterized=True, **style)


def _draw_depth(ax: Axes, fine: xr.Dataset) -> None:
    depth, label = shown(fine["extrapolation_depth"])
    mesh = draw_map(ax, depth, cmap="BrBG", norm=colors.CenteredNorm())
    ax.figure.colorbar(mesh, ax=ax, label=label, shrink=0.85)
    ax.set_title("depth")


def _draw_pair(left: Axes, right: Axes, model: xr.Dataset, fine: xr.Dataset, name: str) -> None:
    """The model's own cells and the downscaled field, on one map with one colour scale."""
    values, label = shown(variable(fine, name))
    low, high = np.nanpercentile(values, [0.5, 99.5])
    style: dict[str, Any] = {"cmap": "RdYlBu_r", "vmin": low, "vmax": high}
    mesh = draw_map(right, values, **style)
    limits = {"xlim": right.get_xlim(), "ylim": right.get_ylim()}

    if "time" in model.dims and "time" in fine.coords:
        model = model.sel(time=fine["time"].values)
    if "height_above_ground" in fine.coords and LEVEL in model.dims:
        model = to_levels(model, height=float(fine["height_above_ground"]))
    coarse = first(model, "y", "x").transpose("y", "x")
    edges = []
    for dim in "xy":
        centres = coarse[dim].values + float(coarse.coords.get(f"{dim}_shift", 0))
        edges.append(
            np.append(centres, 2 * centres[-1] - centres[-2]) - (centres[1] - centres[0]) / 2
        )
    x, y = np.meshgrid(*edges)
    source, target = crs_of(coarse), crs_of(fine)
    if source is not None and target is not None:
        x, y = transformer(source, target)(x, y)
    if target is not None and target.is_geographic:
        middle = float(fine["x"].mean())
        x = middle + (x - middle + 180) % 360 - 180
    scale = np.ptp(axis(fine, "x")[0]) / np.ptp(fine["x"].values)
    left.pcolormesh(x * scale, y * scale, shown(variable(coarse, name))[0].values, **style)
    left.set(**limits, aspect=_aspect(fine), title="model")
    left.set(xlabel=right.get_xlabel(), ylabel=right.get_ylabel())
    left.xaxis.set_major_locator(ticker.MaxNLocator(4))
    right.set_title(text(f"downscaled ({fine.attrs.get('sondekit_method', '')[:24]})"))
    right.figure.colorbar(mesh, ax=right, label=label, shrink=0.85, extend="both")
