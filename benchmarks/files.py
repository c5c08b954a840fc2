"""Whole commands and readers, from file to file."""

import compileall
import functools
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sondekit as sk
from benchmarks import inputs
from benchmarks.timing import Row, best, command, python, seconds

READ = """
import sys, netCDF4
with netCDF4.Dataset(sys.argv[1]) as file:
    file.set_auto_mask(False)
    for name in "PH PHB P PB T QVAPOR U V".split():
        for step in range(len(file[name])):
            file[name][step]
"""


def measure(folder):
    compileall.compile_dir(Path(sk.__file__).parent, quiet=1)  # as pip does when it installs
    yield from levels(folder)
    yield from starting(folder)
    yield igra(folder)


def levels(folder):
    source, ours, theirs = folder / "wrfout", folder / "ours.nc", folder / "theirs.nc"
    sk.examples.make_wrf(source, shape=(500, 600), levels=49, times=5)
    pressures = ",".join(map(str, inputs.PRESSURES)) + " Pa"
    words = "levels", source, "--pressure", pressures, "-o", ours, "--workers", 1

    def fresh(output, job):
        output.unlink(missing_ok=True)
        job()

    def run():
        fresh(ours, lambda: command(*words))

    peers = best(
        run,
        lambda: fresh(theirs, lambda: python("-m", "benchmarks.xgcm_job", source, theirs)),
        rounds=3,
    )
    times = best(run, lambda: python("-c", READ, source), rounds=11)
    with xr.open_dataset(ours) as one, xr.open_dataset(theirs) as other:
        for name in other:
            np.testing.assert_allclose(one[name][-1, 2:], other[name][-1, 2:], rtol=1e-4, atol=0.01)
    job = f"`sondekit levels`, {source.stat().st_size / 1e9:.1f} GB"
    yield Row(
        f"{job}, against xarray with xgcm",
        peers[1] / peers[0],
        "times faster",
        4,
        None,
        seconds(*peers),
        True,
    )
    yield Row(job, times[0] / times[1], "times reading it", 13, 3, seconds(*times))
    source.unlink()


def starting(folder):
    """On real files where SONDEKIT_TEST_DATA names them, and else on made-up ones."""
    data = Path(os.environ.get("SONDEKIT_TEST_DATA", folder))
    model, terrain = data / "wrf/tibet_30km_v331.nc", data / "terrain/himalaya.tif"
    sonde, column = (data / f"soundings/TOP_2015121500{end}" for end in ("", "_3h_0p50"))
    if not model.exists():
        model, terrain = folder / "small", inputs.write_terrain(folder / "dem.tif", 280, 0.2)
        sk.examples.make_wrf(model, shape=(8, 10), levels=27, times=4)
        sonde, column = folder / "sonde.csv", folder / "column.csv"
        sk.save(sk.examples.table(7), sonde)
        sk.save(sk.examples.table(8), column)
    onto = (model, "--terrain", terrain, "-o", folder / "maps.nc", "--overwrite")

    def cold(*words):
        cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
        command(*words, env=os.environ | cache)

    jobs = {
        "`sondekit --help`": (command, ["--help"], 0.5, None),
        "`sondekit downscale`, small run, warm cache": (command, ["downscale", *onto], 7, None),
        "the same, empty cache": (cold, ["downscale", *onto], 16, 8),
        "`sondekit extrapolate`, small run, empty cache": (cold, ["extrapolate", *onto], 20, 10),
    }
    for name, *words in (
        ("extrapolate", sonde, "--terrain", 100),
        ("levels", sonde, "--height", "0:3000:100"),
        ("verify", "--model", column, "--observed", sonde),
    ):
        jobs[f"`sondekit {name}`, one sounding, empty cache"] = (cold, [name, *words], 4, None)
    for name, (run, words, must, aim) in jobs.items():
        job = functools.partial(run, *words)
        ours, base = best(job, lambda: python("-c", "import xarray"), rounds=3, warm=run is command)
        yield Row(name, ours / base, "times `import xarray`", must, aim, seconds(ours, base))


def igra(folder, count=20_000, levels=120):
    table = inputs.write_igra(folder / "igra.txt", count, levels)
    (folder / "plain.csv").write_text("".join(",".join(map(str, r)) + "\n" for r in table) * count)
    ours, theirs = best(
        lambda: sk.read_soundings(folder / "igra.txt"),
        lambda: pd.read_csv(folder / "plain.csv", header=None),
        rounds=3,
    )
    return Row(
        f"`read_soundings`, {count:,} IGRA soundings",
        ours / theirs,
        "times `pandas.read_csv`",
        3.5,
        None,
        seconds(ours, theirs),
    )
