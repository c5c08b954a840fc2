"""Figures of single profiles."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sondekit.core.profile_set import standardize
from sondekit.core.units import Quantity
from sondekit.core.variables import LEVEL
from sondekit.extrapolation import extrapolate
from sondekit.methods import Method, name_of, resolve
from sondekit.plot.common import GROUND, caption, first, panels, shown, variable, vertical

_METHODS = ("arl", "drape", "standard")


def profiles(
    before: xr.Dataset,
    terrain: Quantity,
    *,
    methods: Sequence[str | Method] = _METHODS,
    observed: xr.Dataset | None = None,
    top: float = 700.0,
) -> Figure:
    """One profile before and after each method, to ``top`` metres over the higher ground."""
    before = first(standardize(before, "height", "temperature"), LEVEL)
    names = _names(before)
    figure, axes = panels(len(names), (3.4, 4.6), sharey=True)
    for ax, name in zip(axes, names, strict=True):
        draw_profiles(ax, before, terrain, name, methods, observed, top)
        ax.locator_params(axis="x", nbins=5)
    for ax in axes[1:]:
        ax.set_ylabel("")
    axes[0].legend(fontsize="small")
    figure.suptitle(caption(before))
    return figure


def draw_profiles(
    ax: Axes,
    before: xr.Dataset,
    terrain: Quantity,
    name: str = "temperature",
    methods: Sequence[str | Method] = _METHODS,
    observed: xr.Dataset | None = None,
    top: float = 700.0,
) -> None:
    after = {
        name_of(resolve(m)): first(extrapolate(before, terrain, method=m), LEVEL) for m in methods
    }
    old, new = (float(column["height"][0]) for column in (before, *list(after.values())[:1]))
    ceiling = np.fmax(old, new) + top
    lines = {"before": (before, {"color": "0.55", "linewidth": 4, "alpha": 0.6})}
    lines |= {label[:24]: (column, {"marker": "."}) for label, column in after.items()}
    if observed is not None and name in _names(
        observed := first(standardize(observed, "height"), LEVEL)
    ):
        lines["observed"] = observed, {"color": "k", "linestyle": "--"}
    for label, (column, style) in lines.items():
        values, words = shown(variable(column, name))
        z = column["height"].values
        known = np.flatnonzero(np.isfinite(z + values.values))
        known = known[: np.searchsorted(z[known], ceiling) + 1]
        ax.plot(values[known], z[known], label=label, **style)  # type: ignore[arg-type]
    floor = np.fmin(old, new) - 0.05 * top
    ax.axhline(old, color="0.4", linestyle=":", label="old ground")
    ax.axhspan(floor, new, color=GROUND, alpha=0.5, linewidth=0, label="new ground")
    ax.set(xlabel=words, ylabel="height above sea level (m)", ylim=(floor, ceiling))
    ax.grid(alpha=0.25)


def beside(model: xr.Dataset, observed: xr.Dataset) -> Figure:
    """A model's profile beside the observed one: two profile sets, or the same levels of both."""
    upright = (LEVEL, "height_above_ground", "height", "pressure")
    sides = {
        label: first(standardize(side, levels=False), *upright)
        for label, side in (("model", model), ("observed", observed))
    }
    names = [name for name in _names(sides["observed"]) if name in _names(sides["model"])]
    names += ["wind_direction"] * ("wind_speed" in names)
    figure, axes = panels(len(names), (3.2, 4.8), sharey=True)
    on_levels = "sondekit_product" in observed.attrs
    shared = vertical(sides["observed"], axes)[1] if on_levels else None
    for ax, name in zip(axes, names, strict=True):
        for (label, side), colour in zip(sides.items(), ("C3", "k"), strict=True):
            values, words = shown(variable(side, name))
            z = side["height"].values if shared is None else shared
            known = np.isfinite(values.values + z)
            style = "." if name == "wind_direction" else ".-"
            ax.plot(values[known], z[known], style, color=colour, label=label, markersize=3)
        ax.set_xlabel(words)
        ax.grid(alpha=0.25)
        if name == "wind_direction":
            ax.set(xlim=(0, 360), xticks=range(0, 361, 90))
    if not on_levels:
        axes[0].set_ylabel("height above sea level (m)")
    axes[0].legend()
    figure.suptitle(caption(sides["observed"]))
    return figure


def _names(profile: xr.Dataset) -> list[str]:
    sources = {
        "temperature": "temperature",
        "relative_humidity": "relative_humidity",
        "wind_speed": "u",
    }
    return [
        name for name, source in sources.items() if source in profile and profile[source].count()
    ]
