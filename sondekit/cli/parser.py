"""The commands and their flags. This imports nothing heavy, so that --help is instant."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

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

    def command(name: str, run: str, summary: str, example: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"example: sondekit {name} {example}",
            allow_abbrev=False,
        )
        sub.set_defaults(run=run)
        return sub

    sub = command("demo", "demo:demo", "run the whole job on made-up air over real terrain", "")
    _folder(sub, "sondekit-demo", "where the files and the figure go")

    sub = command("info", "info:info", "say what a file holds", "wrfout_d02_2024-01-15")
    sub.add_argument("file", metavar="FILE", help="a model, soundings, terrain or a result")
    _terrain_file(sub)
    _reading(sub)

    sub = command(
        "terrain",
        "terrain:describe",
        "describe a terrain once, for all later jobs",
        "dem.tif -o described.nc",
    )
    sub.add_argument("terrain", metavar="DEM", help="a terrain file, or a quoted glob of tiles")
    _terrain_file(sub)
    _output(sub, "a .nc or .zarr file, which then serves as --terrain; or .tif, to look at", True)
    _computing(sub)

    sub = command(
        "extrapolate",
        "commands:extrapolate",
        "move whole profiles onto new terrain",
        "sounding.txt --terrain 1475",
    )
    _moving(sub, "FILE|HEIGHT", "arl")
    _job(sub, prints=True)

    sub = command(
        "downscale",
        "commands:downscale",
        "map the surface on finer terrain",
        "wrfout_d02_* --terrain dem.tif -o maps.nc",
    )
    _moving(sub, "FILE", "drape")
    _above_ground(sub, "maps")
    _job(sub)

    sub = command(
        "sites",
        "stations:sites",
        "give the weather at stations, each at its own elevation",
        "wrfout_d02_* --stations stations.csv --terrain dem.tif -o sites.csv",
    )
    _stations(sub, required=True)
    _method(sub, "relief")
    _above_ground(sub, "values")
    _job(sub, prints=True)

    sub = command(
        "levels",
        "commands:levels",
        "put profiles on heights or pressures, or average them over layers",
        "wrfout_d02_* --pressure 850,700,500hPa -o upper.nc",
    )
    _targets(sub)
    sub.add_argument("--at", metavar="LAT,LON", action="append", help="only this place; may repeat")
    sub.add_argument("--surface", action="store_true", help="put the surface first")
    sub.add_argument(
        "--below-ground",
        default="mask",
        metavar="NAME",
        help="for pressures under the ground: mask (default), shuell or ecmwf",
    )
    _horizontal(sub)
    _job(sub, prints=True)

    sub = command(
        "verify",
        "scoring:verify",
        "score a model against observations, by height",
        "--model wrf/ --observed sondes/ -o scores/",
    )
    for flag, what in (("--model", "a model's grid or columns"), ("--observed", "soundings")):
        sub.add_argument(flag, nargs="+", required=True, metavar="FILE", help=what)
    _targets(sub)
    sub.add_argument(
        "--tolerance",
        default="1h",
        metavar="TIME",
        help="how far a sounding may be from the model's time (1h)",
    )
    sub.add_argument(
        "--average", metavar="TIME", help="first average both over periods, such as 1h"
    )
    sub.add_argument(
        "--adjust", metavar="METHOD", help="first move the model to the station's height"
    )
    _horizontal(sub)
    _folder(sub, None, "write differences, scores and charts here")
    _reading(sub)
    _computing(sub)

    sub = command("slp", "commands:slp", "reduce pressure to sea level", "wrfout_d01_* -o slp.nc")
    sub.add_argument("--form", default="exact", metavar="NAME", help="exact (default) or mean")
    _job(sub)

    sub = command(
        "gradient",
        "commands:gradient",
        "take truly horizontal gradients",
        "wrfout_d03_* --variable potential_temperature -o gradient.nc",
    )
    sub.add_argument(
        "--variable", required=True, metavar="NAME", help="one of sondekit's, or of WRF's own"
    )
    sub.add_argument(
        "--scheme", default="true", metavar="NAME", help="true (default), metric or coordinate"
    )
    sub.add_argument("--earth-relative", action="store_true", help="east and north, not x and y")
    sub.add_argument("--periodic", action="store_true", help="the domain's edges wrap")
    _job(sub)

    sub = command(
        "skill",
        "scoring:skill",
        "find which method is right at your stations, or on your domain",
        "wrfout_d02_* --stations observed.csv --terrain dem.tif -o skill/",
    )
    sub.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="one domain, or columns labelled by station"
    )
    group = _stations(sub, required=False)
    group.add_argument("--average", metavar="TIME", help="first average over periods, such as 1D")
    group = sub.add_argument_group("without stations, against the run itself")
    group.add_argument(
        "--factor", type=int, default=3, metavar="N", help="coarsen by blocks of N x N columns (3)"
    )
    group.add_argument("--truth", nargs="+", metavar="FILE", help="a finer nest to score against")
    sub.add_argument("--method", action="append", metavar="NAME", help="only this one; may repeat")
    _folder(sub, None, "write the table and the chart here")
    _reading(sub)
    _computing(sub)
    return parser


def _moving(sub: argparse.ArgumentParser, terrain: str, method: str) -> None:
    height = ", or one height above sea level" if "HEIGHT" in terrain else ""
    sub.add_argument(
        "--terrain",
        required=True,
        metavar=terrain,
        help=f"a GeoTIFF, NetCDF or geo_em file, or a quoted glob of tiles{height}",
    )
    _method(sub, method)
    _terrain_file(sub)


def _method(sub: argparse.ArgumentParser, default: str) -> None:
    text = f"{_METHODS} ({default})"
    sub.add_argument("--method", default=Unasked(default), metavar="NAME", help=text)
    sub.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the method, such as min_lapse_rate=-50K/km; may repeat",
    )
    _horizontal(sub)


def _above_ground(sub: argparse.ArgumentParser, what: str) -> None:
    text = f"{what} at these heights above the ground instead, such as 80,120, {_LIST}"
    sub.add_argument("--height", metavar="LIST", help=text)


def _stations(sub: argparse.ArgumentParser, required: bool) -> argparse._ArgumentGroup:
    group = sub.add_argument_group("stations")
    what = "" if required else ", with their observations"
    group.add_argument(
        "--stations", required=required, metavar="FILE", help=f"a table of stations{what}"
    )
    group.add_argument("--positions", metavar="FILE", help="a table of the positions that it lacks")
    group.add_argument(
        "--terrain", metavar="FILE", help="terrain that shows the stations' surroundings"
    )
    _terrain_file(sub)
    return group


def _terrain_file(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("terrain file")
    group.add_argument(
        "--terrain-variable", metavar="NAME", help="the variable or band with the heights"
    )
    group.add_argument("--terrain-crs", metavar="CRS", help="its CRS, such as EPSG:32611")
    group.add_argument("--terrain-unit", metavar="UNIT", help="the unit of its heights, such as ft")
    group.add_argument(
        "--terrain-nodata", type=float, metavar="VALUE", help="the value that marks its voids"
    )
    group.add_argument("--lift-sea-floor", action="store_true", help="raise depths to 0 m")


def _horizontal(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--horizontal",
        default="bilinear",
        metavar="NAME",
        help="how columns are blended: bilinear (default), nearest or idw",
    )


def _targets(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--height", metavar="LIST", help=f"such as 80,120 or 0:3000:100m, {_LIST}")
    sub.add_argument("--pressure", metavar="LIST", help=f"such as 850,700hPa, {_LIST}")
    sub.add_argument(
        "--layers", action="store_true", help="the lists are edges: average between them"
    )
    sub.add_argument(
        "--above",
        default="ground",
        metavar="NAME",
        help="what heights are above: ground (default) or sea",
    )
    sub.add_argument(
        "--heights",
        default="linear",
        metavar="NAME",
        help="heights on pressure: linear (default), hypsometric, or a law such as T-lnp",
    )


def _output(sub: argparse.ArgumentParser, what: str, required: bool) -> argparse._ArgumentGroup:
    group = sub.add_argument_group("output")
    group.add_argument("-o", "--output", required=required, metavar="OUT", help=what)
    group.add_argument("--bbox", metavar="W,S,E,N", help="only this box, in degrees east and north")
    group.add_argument("--overwrite", action="store_true", help="replace an existing output")
    group.add_argument("--compress", action="store_true", help="compress NetCDF, without loss")
    return group


def _job(sub: argparse.ArgumentParser, *, prints: bool = False) -> None:
    sub.add_argument("inputs", nargs="+", metavar="INPUT", help=_INPUT)
    table = "; without it, soundings and sites print as a table" if prints else ""
    what = f"a .nc, .zarr, .tif or .csv file, or a folder for one output an input{table}"
    group = _output(sub, what, required=not prints)
    group.add_argument(
        "--variables",
        metavar="NAMES",
        help="only these, derived if need be, such as temperature,wind_speed,wind_direction",
    )
    group.add_argument(
        "--time", metavar="START/END", help="only these times, such as 2024-01-15T06/2024-01-16"
    )
    group.add_argument(
        "--output-format",
        choices=("nc", "zarr"),
        default="nc",
        help="the format of the outputs in a folder (nc)",
    )
    _reading(sub)
    _computing(sub)


def _folder(sub: argparse.ArgumentParser, default: str | None, what: str) -> None:
    text = f"{what} ({default})" if default else what
    sub.add_argument("-o", "--output", type=Path, default=default, metavar="DIR", help=text)
    sub.add_argument("--overwrite", action="store_true", help="replace existing outputs")


def _reading(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("reading")
    group.add_argument(
        "--static",
        metavar="FILE",
        help="a file with a model's orography, or WRF's XLAT, XLONG, PB or PHB",
    )
    group.add_argument(
        "--elevation", metavar="HEIGHT", help="the height of a station whose file gives none"
    )
    group.add_argument(
        "--format", metavar="NAME", help="the format of soundings, if their content does not tell"
    )
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=MEANING",
        help="what a column holds, as in 'P=pressure (hPa)'; 'P=' leaves it out; may repeat",
    )


def _computing(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("computing").add_mutually_exclusive_group()
    group.add_argument("--workers", type=int, metavar="N", help="threads to use (all cores)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask cluster")
