"""A folder as the output."""

import os
import shutil
from pathlib import Path

import dask.array
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sondekit as sk


def names(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("kind", ["nc", "zarr"])
def test_a_rerun_does_only_what_is_left(run, files, kind):
    Path("in").mkdir()
    for name in "abc":
        shutil.copy(files / "wrfout", f"in/{name}.nc")
    Path("in/broken.nc").write_text("?")

    def summary(*more):
        status, _, err = run("slp", "in", "-o", "out", "--output-format", kind, *more)
        return status, err.splitlines()[-1]

    assert summary() == (2, "4 inputs: 3 written, 0 up to date, 1 failed: in/broken.nc")
    assert names() == [f"{name}.{kind}" for name in "abc"]
    Path("in/broken.nc").unlink()
    assert summary("--workers", 1) == (0, "3 inputs: 0 written, 3 up to date, 0 failed")

    os.utime("in/a.nc", (0, 0))
    if kind == "nc":
        os.truncate("out/b.nc", 5000)
    else:
        Path("out/b.zarr/sea_level_pressure/0.0.0").unlink()
    assert summary() == (0, "3 inputs: 2 written, 1 up to date, 0 failed")
    expected = sk.sea_level_pressure(sk.open_wrf("in/b.nc"))
    xr.testing.assert_equal(xr.load_dataset(f"out/b.{kind}").sea_level_pressure, expected)
    assert summary("--form", "mean") == (0, "3 inputs: 3 written, 0 up to date, 0 failed")


def test_new_terrain_makes_outputs_stale(run, files):
    shutil.copy(files / "dem.tif", "dem.tif")
    job = ("downscale", files / "wrfout", "--terrain", "dem.tif", "-o", "out/")
    assert "1 written" in run(*job)[2]
    assert "1 up to date" in run(*job)[2]
    os.utime("dem.tif", (0, 0))
    assert "1 written" in run(*job)[2]


def test_namesakes_never_share_an_output(run, files):
    for folder in "abc":
        Path(folder).mkdir()
        shutil.copy(files / "wrfout", folder)
    run("slp", "a/wrfout", "-o", "out")
    run("slp", "b/wrfout", "-o", "out")
    assert len(names()) == 2
    assert "1 written, 2 up to date" in run("slp", "c", "b", "a", "-o", "out")[2]
    assert len(names()) == 3


def test_other_files_and_inputs_in_the_folder_are_safe(run, files):
    Path("out").mkdir()
    Path("out/wrfout.nc").write_text("my notes")
    assert run("slp", files / "wrfout", "-o", "out")[0] == 2
    assert Path("out/wrfout.nc").read_text() == "my notes"
    shutil.copy(files / "wrfout", "out/run.nc")
    assert "never replaced" in run("slp", "out/run.nc", "-o", "out", "--overwrite")[2]


@pytest.mark.parametrize("is_recorded", [True, False])
def test_another_commands_output_is_not_replaced(run, files, is_recorded):
    maps = ("downscale", files / "wrfout", "--terrain", files / "dem.tif", "-o", "out/")
    assert run(*maps)[0] == 0
    if not is_recorded:  # as in the first release
        with netCDF4.Dataset("out/wrfout.nc", "a") as file:
            file.delncattr("sondekit_command")
    before = Path("out/wrfout.nc").read_bytes()
    for other in (("levels", "--height", 80), ("slp",)):
        status, _, err = run(*other, files / "wrfout", "-o", "out/")
        assert (status, "`sondekit downscale`" in err) == (2, True)
        assert Path("out/wrfout.nc").read_bytes() == before
    assert "in place of an older one" in run(*maps, "--method", "standard")[2]
    assert run("levels", "--height", 80, files / "wrfout", "-o", "out/", "--overwrite")[0] == 0
    assert run("levels", "--pressure", "700hPa", files / "wrfout", "-o", "out/")[0] == 2


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv"])
def test_of_two_jobs_with_one_output_the_second_fails(tmp_path, name):
    path = tmp_path / name

    def while_another_job_finishes(block):
        sk.save(xr.Dataset({"a": ("n", [1.0])}), path)
        return block

    slow = dask.array.full(3, 2.0).map_blocks(while_another_job_finishes, meta=np.empty(0))
    with pytest.raises(sk.InputError, match="another job"):
        sk.save(xr.Dataset({"a": ("n", slow)}), path)
    assert list(tmp_path.iterdir()) == [path]
    assert (pd.read_csv if name == "out.csv" else xr.load_dataset)(path).a[0] == 1
