"""The commands and their flags. This imports nothing heavy, so that --help is instant."""

import argparse
import re
from collections.abc import Sequence

from sondekit import __version__
from sondekit.cli import groups
from sondekit.cli.groups import add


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
    groups.add_folder(sub, "sondekit-demo", "where the files and the figure go")

    sub = command("info", "info", "say what a file holds", "wrfout_d02_2024-01-15")
    add(sub, "file FILE", "a model, soundings, terrain, a correction or a result")
    groups.add_terrain_file(sub)
    groups.add_reading(sub)

    summary = "describe a terrain once, for all later jobs"
    sub = command("terrain", "terrain", summary, "dem.tif -o described.nc")
    add(sub, "terrain DEM", "a terrain file, or a quoted glob of tiles")
    text = "in how many directions the horizon is found; 0 for none, and no sky view (24)"
    add(sub, "--horizons N", text, type=int, default=24)
    add(sub, "--reach DISTANCE", "how far away ground may form it (20km)", default="20km")
    groups.add_terrain_file(sub)
    groups.add_output(
        sub, "a .nc or .zarr file, which then serves as --terrain; or .tif, to look at", True
    )
    groups.add_computing(sub)

    summary = "move whole profiles onto new terrain"
    sub = command("extrapolate", "commands", summary, "sounding.txt --terrain 1475")
    groups.add_moving(sub, "FILE|HEIGHT", "arl")
    groups.add_job(sub, prints=True)

    summary = "map the surface on finer terrain"
    sub = command("downscale", "commands", summary, "wrfout_d02_* --terrain dem.tif -o maps.nc")
    groups.add_moving(sub, "FILE", "drape")
    groups.add_above_ground(sub, "maps")
    groups.add_station_files(groups.add_correcting(sub))
    groups.add_job(sub)

    summary = "give the weather at stations, each at its own elevation"
    example = "wrfout_d02_* --stations stations.csv --terrain dem.tif -o sites.csv"
    sub = command("sites", "stations", summary, example)
    groups.add_stations(sub, required=True, what="stations")
    groups.add_method(sub, "relief")
    groups.add_above_ground(sub, "values")
    groups.add_correcting(sub)
    groups.add_job(sub, prints=True)

    summary = "make all the weather that a snow model needs, as maps or at stations"
    example = "era5_*.nc --terrain dem.tif --stations stations.csv --format smet -o snowpack/"
    sub = command("forcing", "forcing", summary, example)
    groups.add_stations(sub, required=False, what="give series at these, and no maps", several=True)
    groups.add_method(sub, "relief")
    groups.add_forcing(sub)
    groups.add_correcting(sub)
    output = groups.add_job(sub, prints=True, input_format="--input-format")
    text = "write a snow model's files: smet, fsm, surfex or cosipy; a folder then holds those"
    add(
        output,
        "--format NAME",
        text,
        dest="snow_model",
        choices=("smet", "fsm", "surfex", "cosipy"),
    )

    summary = "learn from stations where a method errs, for --correction"
    example = "era5_*.nc --stations observed.csv --terrain dem.tif -o fit.nc"
    sub = command("fit", "corrections", summary, example)
    add(sub, "inputs INPUT", "one domain, or columns labelled by station", nargs="+")
    group = groups.add_stations(
        sub, required=True, what="stations, with their observations", several=True
    )
    add(group, "--average TIME", "first average over periods, such as 1D")
    groups.add_method(sub, "relief", blends=False)
    add(sub, "--variables NAMES", "only some of temperature,relative_humidity,wind_speed")
    add(sub, "--predictors NAMES", "further fields of the model to learn from, such as tcc")
    add(sub, "--time START/END", "learn from these times only")
    add(sub, "-o --output FILE", "a .nc file; without it, the gains are only printed")
    add(sub, "--overwrite", "replace an existing output")
    groups.add_reading(sub)
    groups.add_computing(sub)

    summary = "put profiles on heights or pressures, or average them over layers"
    example = "wrfout_d02_* --pressure 850,700,500hPa -o upper.nc"
    sub = command("levels", "commands", summary, example)
    groups.add_targets(sub)
    add(sub, "--at LAT,LON", "only this place; may repeat", action="append")
    add(sub, "--surface", "put the surface first")
    text = "for pressures under the ground: mask (default), shuell or ecmwf"
    add(sub, "--below-ground NAME", text, default="mask")
    groups.add_horizontal(sub)
    groups.add_job(sub, prints=True)

    summary = "score a model against observations, by height"
    sub = command("verify", "scoring", summary, "--model wrf/ --observed sondes/ -o scores/")
    add(sub, "--model FILE", "a model's grid or columns", nargs="+", required=True)
    add(sub, "--observed FILE", "soundings", nargs="+", required=True)
    groups.add_targets(sub)
    text = "how far a sounding may be from the model's time (1h)"
    add(sub, "--tolerance TIME", text, default="1h")
    add(sub, "--average TIME", "first average both over periods, such as 1h")
    add(sub, "--adjust METHOD", "first move the model to the station's height")
    groups.add_horizontal(sub)
    groups.add_folder(sub, None, "write differences, scores and charts here")
    groups.add_reading(sub)
    groups.add_computing(sub)

    sub = command("slp", "commands", "reduce pressure to sea level", "wrfout_d01_* -o slp.nc")
    add(sub, "--form NAME", "exact (default) or mean", default="exact")
    groups.add_job(sub)

    example = "wrfout_d03_* --variable potential_temperature -o gradient.nc"
    sub = command("gradient", "commands", "take truly horizontal gradients", example)
    add(sub, "--variable NAME", "one of sondekit's, or of WRF's own", required=True)
    add(sub, "--scheme NAME", "true (default), metric or coordinate", default="true")
    add(sub, "--earth-relative", "east and north, not x and y")
    add(sub, "--periodic", "the domain's edges wrap")
    groups.add_job(sub)

    summary = "find which method is right at your stations, or on your domain"
    example = "wrfout_d02_* --stations observed.csv --terrain dem.tif -o skill/"
    sub = command("skill", "scoring", summary, example)
    add(sub, "inputs INPUT", "one domain, or columns labelled by station", nargs="+")
    group = groups.add_stations(sub, required=False, what="stations, with their observations")
    add(group, "--average TIME", "first average over periods, such as 1D")
    add(group, "--by NAME", "also score each hour, month or lead")
    add(group, "--correction FILE", "also score what `sondekit fit` wrote")
    group = sub.add_argument_group("without stations, against the run itself")
    add(group, "--factor N", "coarsen by blocks of N x N columns (3)", type=int, default=3)
    add(group, "--truth FILE", "a finer nest to score against", nargs="+")
    add(sub, "--method NAME", "only this one; may repeat", action="append")
    groups.add_folder(sub, None, "write the table and the chart here")
    groups.add_reading(sub)
    groups.add_computing(sub)
    return parser
