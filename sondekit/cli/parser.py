"""The commands and their flags. This imports nothing heavy, so that --help is instant."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sondekit import __version__

_METHODS = (
    "relief, arl, drape, free-air, bounded, standard, isothermal, adiabatic or percent-of-standard"
)
_INPUT = "a model's NetCDF, GRIB or Zarr, soundings, or saved results: paths, globs or folders"
_LIST = "or @FILE with one value a line"


class Unasked(str):
    """A default, as opposed to the same word typed by the user."""


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    joined: list[str] = []
    for word in arguments:  # argparse would take "-33.9,151.2" for a flag
        if joined and re.match(r"-\.?\d", word) and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return build().parse_args(joined)


def build() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sondekit",
        description="Carry weather models and radiosondes to the real terrain, onto any levels, "
        "and score them. Start with `sondekit demo`.",
    )
    parser.add_argument("--version", action="version", version=f"sondekit {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str, example: str) -> argparse.ArgumentParser:
        """The function of that name in the module runs it."""
        sub = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"example: sondekit {name} {example}",
            allow_abbrev=False,
        )
        sub.set_defaults(function=f"{module}:{name}")
        return sub

    sub = command("demo", "demo", "run the whole job on made-up air over real terrain", "")
    _folder(sub, "sondekit-demo", "where the files and the figure go")

    sub = command("info", "info", "say what a file holds", "wrfout_d02_2024-01-15")
    _add(sub, "file FILE", "a model, soundings, terrain or a result")
    _terrain_file(sub)
    _reading(sub)

    summary = "describe a terrain once, for all later jobs"
    sub = command("terrain", "terrain", summary, "dem.tif -o described.nc")
    _add(sub, "terrain DEM", "a terrain file, or a quoted glob of tiles")
    text = "in how many directions the horizon is found; 0 for none, and no sky view (24)"
    _add(sub, "--horizons N", text, type=int, default=24)
    _add(sub, "--reach DISTANCE", "how far away ground may form it (20km)", default="20km")
    _terrain_file(sub)
    _output(sub, "a .nc or .zarr file, which then serves as --terrain; or .tif, to look at", True)
    _computing(sub)

    summary = "move whole profiles onto new terrain"
    sub = command("extrapolate", "commands", summary, "sounding.txt --terrain 1475")
    _moving(sub, "FILE|HEIGHT", "arl")
    _job(sub, prints=True)

    summary = "map the surface on finer terrain"
    sub = command("downscale", "commands", summary, "wrfout_d02_* --terrain dem.tif -o maps.nc")
    _moving(sub, "FILE", "drape")
    _above_ground(sub, "maps")
    _job(sub)

    summary = "give the weather at stations, each at its own elevation"
    example = "wrfout_d02_* --stations stations.csv --terrain dem.tif -o sites.csv"
    sub = command("sites", "stations", summary, example)
    _stations(sub, required=True)
    _method(sub, "relief")
    _above_ground(sub, "values")
    _job(sub, prints=True)

    summary = "put profiles on heights or pressures, or average them over layers"
    example = "wrfout_d02_* --pressure 850,700,500hPa -o upper.nc"
    sub = command("levels", "commands", summary, example)
    _targets(sub)
    _add(sub, "--at LAT,LON", "only this place; may repeat", action="append")
    _add(sub, "--surface", "put the surface first")
    text = "for pressures under the ground: mask (default), shuell or ecmwf"
    _add(sub, "--below-ground NAME", text, default="mask")
    _horizontal(sub)
    _job(sub, prints=True)

    summary = "score a model against observations, by height"
    sub = command("verify", "scoring", summary, "--model wrf/ --observed sondes/ -o scores/")
    _add(sub, "--model FILE", "a model's grid or columns", nargs="+", required=True)
    _add(sub, "--observed FILE", "soundings", nargs="+", required=True)
    _targets(sub)
    text = "how far a sounding may be from the model's time (1h)"
    _add(sub, "--tolerance TIME", text, default="1h")
    _add(sub, "--average TIME", "first average both over periods, such as 1h")
    _add(sub, "--adjust METHOD", "first move the model to the station's height")
    _horizontal(sub)
    _folder(sub, None, "write differences, scores and charts here")
    _reading(sub)
    _computing(sub)

    sub = command("slp", "commands", "reduce pressure to sea level", "wrfout_d01_* -o slp.nc")
    _add(sub, "--form NAME", "exact (default) or mean", default="exact")
    _job(sub)

    example = "wrfout_d03_* --variable potential_temperature -o gradient.nc"
    sub = command("gradient", "commands", "take truly horizontal gradients", example)
    _add(sub, "--variable NAME", "one of sondekit's, or of WRF's own", required=True)
    _add(sub, "--scheme NAME", "true (default), metric or coordinate", default="true")
    _add(sub, "--earth-relative", "east and north, not x and y")
    _add(sub, "--periodic", "the domain's edges wrap")
    _job(sub)

    summary = "find which method is right at your stations, or on your domain"
    example = "wrfout_d02_* --stations observed.csv --terrain dem.tif -o skill/"
    sub = command("skill", "scoring", summary, example)
    _add(sub, "inputs INPUT", "one domain, or columns labelled by station", nargs="+")
    group = _stations(sub, required=False)
    _add(group, "--average TIME", "first average over periods, such as 1D")
    _add(group, "--by NAME", "also score each hour, month or lead")
    group = sub.add_argument_group("without stations, against the run itself")
    _add(group, "--factor N", "coarsen by blocks of N x N columns (3)", type=int, default=3)
    _add(group, "--truth FILE", "a finer nest to score against", nargs="+")
    _add(sub, "--method NAME", "only this one; may repeat", action="append")
    _folder(sub, None, "write the table and the chart here")
    _reading(sub)
    _computing(sub)
    return parser


def _add(to: Any, usage: str, text: str, **options: Any) -> None:
    """Add an argument as its usage shows it, such as "--at LAT,LON". With no value, a switch."""
    *names, value = usage.split()
    if value.startswith("-"):
        to.add_argument(*names, value, action="store_true", help=text)
    else:
        to.add_argument(*names, metavar=value, help=text, **options)


def _moving(sub: argparse.ArgumentParser, terrain: str, method: str) -> None:
    height = ", or one height above sea level" if "HEIGHT" in terrain else ""
    text = f"a GeoTIFF, NetCDF or geo_em file, or a quoted glob of tiles{height}"
    _add(sub, f"--terrain {terrain}", text, required=True)
    _method(sub, method)
    _terrain_file(sub)


def _method(sub: argparse.ArgumentParser, default: str) -> None:
    _add(sub, "--method NAME", f"{_METHODS} ({default})", default=Unasked(default))
    text = "an option of the method, such as min_lapse_rate=-50K/km; may repeat"
    _add(sub, "--option NAME=VALUE", text, action="append", default=[])
    _horizontal(sub)


def _above_ground(sub: argparse.ArgumentParser, what: str) -> None:
    text = f"{what} at these heights above the ground instead, such as 80,120, {_LIST}"
    _add(sub, "--height LIST", text)


def _stations(sub: argparse.ArgumentParser, required: bool) -> Any:
    group = sub.add_argument_group("stations")
    what = "" if required else ", with their observations"
    text = f"stations{what}: a file, a folder or a quoted glob; may repeat"
    _add(group, "--stations FILE", text, required=required, action="append")
    _add(group, "--positions FILE", "a table of the positions that they lack")
    text = "what a table with a column for each station holds, as in 'temperature (degC)'"
    _add(group, "--variable MEANING", text, dest="wide_variable")
    _add(
        group, "--period TEXT", "what a table's values stand for: instant, '1h before', '24h after'"
    )
    _add(group, "--round-times TIME", "keep the report nearest each multiple of this, such as 1h")
    _add(group, "--terrain FILE", "terrain that shows the stations' surroundings")
    _terrain_file(sub)
    return group


def _terrain_file(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("terrain file")
    _add(group, "--terrain-variable NAME", "the variable or band with the heights")
    _add(group, "--terrain-crs CRS", "its CRS, such as EPSG:32611")
    _add(group, "--terrain-unit UNIT", "the unit of its heights, such as ft")
    _add(group, "--terrain-nodata VALUE", "the value that marks its voids", type=float)
    _add(group, "--lift-sea-floor", "raise depths to 0 m")


def _horizontal(sub: argparse.ArgumentParser) -> None:
    text = "how columns are blended: bilinear (default), nearest or idw"
    _add(sub, "--horizontal NAME", text, default="bilinear")


def _targets(sub: argparse.ArgumentParser) -> None:
    _add(sub, "--height LIST", f"such as 80,120 or 0:3000:100m, {_LIST}")
    _add(sub, "--pressure LIST", f"such as 850,700hPa, {_LIST}")
    _add(sub, "--layers", "the lists are edges: average between them")
    _add(sub, "--above NAME", "what heights are above: ground (default) or sea", default="ground")
    text = "heights on pressure: linear (default), hypsometric, or a law such as T-lnp"
    _add(sub, "--heights NAME", text, default="linear")


def _output(sub: argparse.ArgumentParser, what: str, required: bool) -> Any:
    group = sub.add_argument_group("output")
    _add(group, "-o --output OUT", what, required=required)
    _add(group, "--bbox W,S,E,N", "only this box, in degrees east and north")
    _add(group, "--overwrite", "replace an existing output")
    _add(group, "--compress", "compress NetCDF, without loss")
    return group


def _job(sub: argparse.ArgumentParser, *, prints: bool = False) -> None:
    _add(sub, "inputs INPUT", _INPUT, nargs="+")
    table = "; without it, soundings and sites print as a table" if prints else ""
    what = f"a .nc, .zarr, .tif or .csv file, or a folder for one output an input{table}"
    group = _output(sub, what, required=not prints)
    text = "only these, derived if need be, such as temperature,wind_speed,wind_direction"
    _add(group, "--variables NAMES", text)
    _add(group, "--time START/END", "only these times, such as 2024-01-15T06/2024-01-16")
    text = "fail if more of a variable than this is NaN, such as 0.2 or 20%%"
    _add(group, "--max-missing SHARE", text)
    text = "the format of the outputs in a folder (nc)"
    group.add_argument("--output-format", choices=("nc", "zarr"), default="nc", help=text)
    _reading(sub)
    _computing(sub)


def _folder(sub: argparse.ArgumentParser, default: str | None, what: str) -> None:
    text = f"{what} ({default})" if default else what
    _add(sub, "-o --output DIR", text, type=Path, default=default)
    _add(sub, "--overwrite", "replace existing outputs")


def _reading(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("reading")
    text = "a file with a model's orography, or WRF's XLAT, XLONG, PB or PHB"
    _add(group, "--static FILE", text)
    text = (
        "where forecasts overlap: first (default), newest, oldest, or a start such as 2024-01-15T00"
    )
    _add(group, "--run RUN", text, default="first")
    _add(group, "--elevation HEIGHT", "the height of a station whose file gives none")
    _add(
        group,
        "--format NAME",
        "the format of soundings or stations, if their content does not tell",
    )
    _add(group, "--timezone ZONE", "of times that state none, as in Europe/Zurich or UTC-5 (UTC)")
    text = "what a column holds, as in 'P=pressure (hPa)'; 'P=' leaves it out; may repeat"
    _add(group, "--column NAME=MEANING", text, action="append", default=[])


def _computing(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("computing").add_mutually_exclusive_group()
    _add(group, "--workers N", "threads to use (all cores)", type=int)
    _add(group, "--scheduler ADDRESS", "run on this dask cluster")
