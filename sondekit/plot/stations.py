"""Figures of methods against stations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, dates
from matplotlib.figure import Figure

from sondekit.core.errors import InputError, check_choice
from sondekit.core.units import Quantity
from sondekit.core.variables import STATION, attributes
from sondekit.grid.crs import WGS84, crs_of, transformer
from sondekit.methods import Method, by_name
from sondekit.plot.common import axis, caption, panels, shown, text, variable
from sondekit.plot.domains import draw_map, map_of
from sondekit.stations.network import Network, checked_stations
from sondekit.terrain.argument import gridded_terrain
from sondekit.verification.statistics import pool, pooled

_MOST_LABELS = 40


def station_errors(skill: xr.Dataset, name: str = "temperature") -> Figure:
    """Each method's error against the stations' depth, from :func:`station_skill`.

    A dot is a station's bias, and its bar is the standard deviation of the errors.
    """
    bias, label = _errors(skill := _overall(skill), "bias", name)
    spread = (_errors(skill, "rmsd", name)[0] ** 2 - bias**2).clip(0) ** 0.5
    overall = pooled(skill, STATION).sel(variable=name).assign_attrs(attributes(name))
    overall, methods = shown(overall, difference=True)[0], skill["method"].values
    figure, axes = panels(len(methods), (3.9, 3.1), across=3, sharex=True, sharey=True)
    for ax, method in zip(axes, methods, strict=True):
        mean, bar, rmsd = (a.sel({"method": method}) for a in (bias, spread, overall))
        ax.errorbar(skill["depth"], mean, bar, fmt="o", markersize=3.5, ecolor="0.75")
        ax.axhline(0, color="0.3", linewidth=0.8)
        ax.set_title(f"{text(method)[:24]}: RMSD {float(rmsd):.2f}")
        ax.grid(alpha=0.25)
    figure.supxlabel("station's depth under the model's ground (m)", fontsize="medium")
    figure.supylabel(f"error in {label}", fontsize="medium")
    return figure


def station_series(
    profiles: xr.Dataset,
    stations: Any,
    station: str | None = None,
    *,
    name: str = "temperature",
    terrain: Quantity = None,
    methods: Sequence[str | Method] | Mapping[str, str | Method] = ("relief", "drape", "standard"),
) -> Figure:
    """One station's observations beside the methods' values. By default it is the first station.

    The other arguments are those of :func:`at_stations`.
    """
    one = one_station(stations, station)
    network = Network.of(profiles, one, terrain, "bilinear")
    figure, (ax,) = panels(1, (9, 3.8))
    for label, method in by_name(methods).items():
        values, words = shown(variable(network.surface(method), name).isel({STATION: 0}))
        ax.plot(
            np.atleast_1d(values["time"]),
            np.atleast_1d(values),
            ".-",
            label=text(label)[:24],
            markersize=2,
        )
    limits = ax.get_xlim()
    if name in one:
        observed = shown(one[name].isel({STATION: 0}))[0]
        ax.plot(observed["time"], observed, "k.", label="observed", markersize=5)
    place = network.stations.isel({STATION: 0}).drop_vars("time", errors="ignore")
    ax.set(ylabel=words, xlabel="time (UTC)", xlim=limits)
    ax.set_title(f"{caption(place)}, {float(place['elevation']):.0f} m")
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small")
    return figure


def one_station(stations: Any, station: str | None) -> xr.Dataset:
    """The station of this id, or else the first, still along its dimension."""
    checked = checked_stations(stations)
    ids = checked[STATION].values
    if station is not None and str(station) not in ids:
        raise InputError(f"station: there is no {station!r}. The ids are like {ids[0]!r}.")
    return checked.sel({STATION: [ids[0] if station is None else str(station)]})


def station_bias(
    skill: xr.Dataset,
    method: str | None = None,
    name: str = "temperature",
    *,
    terrain: Quantity = None,
) -> Figure:
    """A map of one method's bias at each station, over any terrain. By default it is "relief"."""
    methods = list(map(str, skill["method"].values))
    method = method or ("relief" if "relief" in methods else methods[0])
    check_choice("method", method, methods)
    bias, label = _errors(skill := _overall(skill), "bias", name)
    bias = bias.sel({"method": method}).dropna(STATION)
    x, y = bias["longitude"].values, bias["latitude"].values
    figure, (ax,) = panels(1, (8, 6))
    if terrain is None:
        ax.set(xlabel="longitude (°E)", ylabel="latitude (°N)")
        ax.set_aspect(1 / np.cos(np.radians(y.mean())), adjustable="datalim")
    else:
        ground = map_of(gridded_terrain(terrain).grid)
        draw_map(ax, ground, cmap="Greys_r", alpha=0.45)
        x, y = transformer(WGS84, crs_of(ground) or WGS84)(x, y)
        scale = np.ptp(axis(ground, "x")[0]) / np.ptp(ground["x"].values)
        x, y = x * scale, y * scale
    dots = ax.scatter(x, y, 70, bias, cmap="RdBu_r", norm=colors.CenteredNorm(), edgecolors="k")
    for station, *place in (
        zip(bias[STATION].values, x, y, strict=True) if x.size <= _MOST_LABELS else ()
    ):
        ax.annotate(
            text(station), tuple(place), (5, 5), textcoords="offset points", fontsize="x-small"
        )
    figure.colorbar(dots, ax=ax, label=f"{label}, method minus observed", shrink=0.85)
    ax.set_title(f"Bias of {text(method)[:24]}")
    return figure


def _overall(skill: xr.Dataset) -> xr.Dataset:
    """Scores by hour, month or lead, joined."""
    groups = [dim for dim in skill.dims if dim in ("hour", "month", "lead")]
    return pool(skill, groups) if groups and "rmsd" in skill else skill


def _errors(skill: xr.Dataset, statistic: str, name: str) -> tuple[xr.DataArray, str]:
    """A statistic of one variable in its usual unit, and a label for it."""
    if STATION not in skill.dims or "rmsd" not in skill:
        raise InputError("This figure needs what sk.station_skill gives.")
    check_choice("name", name, list(map(str, skill["variable"].values)))
    values = skill[statistic].sel(variable=name).assign_attrs(attributes(name))
    return shown(values, difference=True)
