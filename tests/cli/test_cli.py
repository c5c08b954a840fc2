import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from support import reopened, soundings_from, write_geotiff

import sondekit as sk

COMMANDS = [
    "demo",
    "info",
    "extrapolate",
    "downscale",
    "sites",
    "levels",
    "verify",
    "slp",
    "gradient",
    "skill",
    "terrain",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_loads_nothing_heavy(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sondekit", command, "--help"],
        capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert f"example: sondekit {command}" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.slow
def test_demo_runs_twice(run, tmp_path):
    for _ in range(2):
        status, out, _ = run("demo")
        assert status == 0
    assert "made up" in out
    assert re.search(r"printed in the report .* -18\.3 .*\nsondekit, arl .* -18\.4", out)
    maps = xr.open_dataset(tmp_path / "sondekit-demo/downscaled.nc")
    np.testing.assert_array_equal(maps.height[0], sk.examples.terrain())
    assert (tmp_path / "sondekit-demo/demo.png").stat().st_size > 100_000


@pytest.mark.parametrize(
    ("command", "model", "terrain"),
    [
        ("downscale", "tibet_30km_v331.nc", "himalaya.tif"),
        ("downscale", "tibet_30km_v311_noHGT.nc", "himalaya.tif"),
        ("extrapolate", "swiss_3km_v471_jan_night.nc", "swiss_gletsch_25m_lv95.tif"),
    ],
)
def test_real_jobs_line_up_with_their_terrain_in_gdal(run, data, command, model, terrain):
    terrain = data / "terrain" / terrain
    status, _, err = run(command, data / "wrf" / model, "--terrain", terrain, "-o", "out.nc")
    assert status == 0
    assert re.search(r"columns: .*(draped|raised)", err.splitlines()[-1])
    with rasterio.open("netcdf:out.nc:height") as ours, rasterio.open(terrain) as theirs:
        places = [ours.xy(j, i) for j, i in ((20, 30), (150, 200), (200, 77))]
        np.testing.assert_array_equal(*([v[0] for v in r.sample(places)] for r in (ours, theirs)))
        assert ours.crs.is_geographic or ours.crs.to_epsg() == 2056
    saved = xr.open_dataset("out.nc")
    assert saved.attrs["sondekit_format"] == 1
    if command == "downscale":  # no seam where the terrain crosses the model's
        crossing = (saved.extrapolation_depth * saved.extrapolation_depth.shift(x=1)) < 0
        step = abs(saved.temperature.diff("x")) - 0.015 * abs(saved.height.diff("x"))
        assert step.where(crossing).max() < 0.3


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
@pytest.mark.slow
def test_saved_profiles_are_input_and_saved_maps_are_refused(run, files, name):
    assert run("extrapolate", files / "wrfout", "--terrain", files / "dem.tif", "-o", name)[0] == 0
    expected = sk.extrapolate(sk.open_wrf(files / "wrfout"), files / "dem.tif")
    xr.testing.assert_equal(reopened(name), expected)
    assert run("levels", name, "--height", "80", "-o", "hub.nc", "--compress")[0] == 0
    hub = xr.open_dataset("hub.nc")
    np.testing.assert_array_equal(hub.u, sk.to_levels(expected, height=80).u)
    assert hub.u.encoding["zlib"]
    status, _, err = run("slp", "hub.nc", "-o", "slp.nc")
    assert (status, "holds sondekit's levels" in err) == (2, True)


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv"])
@pytest.mark.parametrize(
    "words",
    [
        "levels --pressure 900,700hPa --below-ground ecmwf --heights T-z",
        "levels --pressure 900,800,700hPa --layers --surface",
        "levels --height 0,100 --pressure 700,600hPa --layers --at 46.5,8",
        "slp --form mean",
        "gradient --variable QVAPOR --scheme metric",
        "extrapolate --terrain 500m --option min_lapse_rate=-50K/km "
        "--option inversion_correction=false",
    ],
)
@pytest.mark.slow
def test_every_result_is_written_in_every_format(run, files, words, suffix):
    assert run(*words.split(), files / "wrfout", "-o", f"out{suffix}")[0] == 0
    assert run(*words.split(), files / "wrfout", "-o", "plain.nc", "--workers", 1)[0] == 0
    expected = xr.open_dataset("plain.nc")
    assert expected.attrs["sondekit_options"]
    if suffix == ".csv":
        name, table = next(iter(expected)), pd.read_csv("out.csv")
        column = table[f"{name} ({expected[name].units})"]
        assert column.mean() == pytest.approx(float(expected[name].mean()), rel=1e-4)
    else:
        xr.testing.assert_equal(xr.open_dataset(f"out{suffix}"), expected)
    assert run("info", "plain.nc")[0] == 0


def test_a_sounding_prints_in_hectopascals_celsius_and_knots(run, data, tmp_path):
    sounding = data / "soundings/TOP_2015121500"
    (tmp_path / "list").write_bytes("Pressure (hPa)\r\n974,0\r\n\r\n850 # top\r\n".encode("utf-16"))
    _, out, err = run("levels", sounding, "--pressure", "@list")
    assert out.splitlines()[0] == "TOP Topeka 2015-12-15 00:00 UTC at 39.07, -95.62"
    assert out.splitlines()[3].split() == ["270.0", "974.0", "5.00", "5.85", "90.0", "300", "5.0"]
    assert err.startswith("warning: ")
    _, out, err = run("extrapolate", sounding, "--terrain", "-30", "--method", "standard")
    assert out.splitlines()[3].split()[:3] == ["-30.0", "1010.4", "6.95"]
    assert err.endswith("columns: 1 fixed_lapse\n")


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv"])
def test_saved_soundings_come_back_and_text_stays_text(run, tmp_path, suffix):
    (tmp_path / "in.csv").write_text(
        "station,z (m),T (K)\n=1+1,500,280\n=1+1,900,277\nb,0,290\nb,9,289"
    )
    assert run("extrapolate", "in.csv", "--terrain", 0, "-o", f"out{suffix}")[0] == 0
    assert run("levels", f"out{suffix}", "--height", 500, "-o", "levels.csv")[0] == 0
    table = pd.read_csv("levels.csv")
    assert table.station.tolist() == ["'=1+1", "b"]
    assert table["temperature (K)"][0] == 280


def test_info_knows_every_real_file(run, data):
    refused = ("eastasia", "germany", "no_data", "himalaya.tif.hdr")
    for folder, word in (
        ("wrf", "model profiles"),
        ("terrain", "terrain"),
        ("soundings", "profiles"),
    ):
        for path in (data / folder).iterdir():
            status, out, _ = run("info", path)
            assert status == (2 if path.name.startswith(refused) else 0)
            assert status or re.search(f"holds .*{word}", out)


def test_info_knows_a_providers_stations(run, data):
    status, out, _ = run("info", data / "providers/toa5_summit_tenmin.csv", "--timezone", "UTC-3")
    assert status == 0
    assert re.search(r"(?s)holds +stations.*temperature.*2019-04-19 08:00", out)


def test_verify_finds_a_planted_bias(run, files, tmp_path):
    sk.save(soundings_from(sk.open_wrf(files / "wrfout", chunks=None), colder=2), "sondes.csv")
    status, out, err = run(
        "verify", "--model", files / "wrfout", "--observed", "sondes.csv", "-o", "v"
    )
    assert (status, err.splitlines()[-1]) == (0, "4 matched, 0 not")
    assert out.splitlines()[3].split()[:4] == ["0.0", "4", "0.0", "2.00"]
    bias = xr.open_dataset("v/scores.nc").temperature.sel(statistic="md")
    np.testing.assert_allclose(bias, 2, atol=0.01)
    names = {"differences.csv", "differences.nc", "scores.csv", "scores.nc", "scores.png"}
    assert names <= {path.name for path in (tmp_path / "v").iterdir()}


@pytest.mark.parametrize(
    "levels", ["", "--pressure 950:100:50hPa --layers", "--height 9,99 --pressure 700hPa"]
)
def test_verify_runs_on_the_topeka_pair(run, data, levels):
    model, sonde = (data / f"soundings/TOP_2015121500{end}" for end in ("_3h_0p50", ""))
    assert run("verify", "--model", model, "--observed", sonde, "-o", "v", *levels.split())[0] == 0
    assert 0 < xr.open_dataset("v/scores.nc").temperature.sel(statistic="rmsd").mean() < 1.5


@pytest.mark.slow
def test_skill_ranks_the_methods(run, data, tmp_path):
    status, out, _ = run("skill", data / "wrf/tibet_30km_v331.nc", "--factor", 2, "-o", "s")
    assert (status, out.splitlines()[2].split()[0]) == (0, "drape")
    assert {path.name for path in (tmp_path / "s").iterdir()} == {
        "skill.csv",
        "skill.nc",
        "skill.png",
    }


@pytest.fixture(scope="module")
def faulty(files, raw, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    for name in ("wrfout", "dem.tif"):
        shutil.copy(files / name, folder)
    (folder / "cut").write_bytes((files / "wrfout").read_bytes()[:30_000])
    (folder / "text.nc").write_text("no NetCDF")
    raw.drop_vars("PHB").to_netcdf(folder / "lacking")
    raw.assign_attrs(GRID_ID=2).to_netcdf(folder / "nest")
    raw.assign(PB=raw.PB.assign_attrs(units="K")).to_netcdf(folder / "unit")
    write_geotiff(folder / "far.tif", np.ones((3, 3)), (0.1, 0, 50, 0, -0.1, 10), unit=None)
    write_geotiff(folder / "bare.tif", np.ones((3, 3)), (30, 0, 5e5, 0, -30, 5e6), crs=None)
    write_geotiff(folder / "sea.tif", np.full((3, 3), -900.0), (0.01, 0, 8, 0, -0.01, 46.5))
    return folder


@pytest.mark.parametrize(
    ("inputs", "terrain", "message"),
    [
        ("cut", "dem.tif", "truncated"),
        ("text.nc", "dem.tif", "no NetCDF"),
        ("lacking", "dem.tif", "missing WRF variables: PHB"),
        ("wrfout nest", "dem.tif", "different domains"),
        ("unit", "dem.tif", "PB has the unit 'K'"),
        ("wrfout", "far.tif", "misses the model's domain"),
        ("wrfout", "bare.tif", "no CRS"),
        ("absent", "dem.tif", "no such file"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(run, faulty, tmp_path, inputs, terrain, message):
    inputs = [faulty / name for name in inputs.split()]
    status, out, err = run("downscale", *inputs, "--terrain", faulty / terrain, "-o", "out.nc")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


def test_sea_floor_is_warned_of_or_lifted(run, faulty):
    job = ("downscale", faulty / "wrfout", "--terrain", faulty / "sea.tif", "-o")
    assert "goes down to -900 m" in run(*job, "a.nc")[2]
    assert "warning" not in run(*job, "b.nc", "--lift-sea-floor")[2]


def test_an_output_needs_overwrite_and_an_input_is_never_replaced(run, files, tmp_path):
    shutil.copy(files / "wrfout", "in.nc")
    assert run("slp", "in.nc", "-o", "out.nc")[0] == 0
    assert "--overwrite" in run("slp", "in.nc", "-o", "out.nc")[2]
    assert run("slp", "in.nc", "-o", "out.nc", "--overwrite")[0] == 0
    (tmp_path / "link.nc").symlink_to("in.nc")
    assert "never replaced" in run("slp", "in.nc", "-o", "link.nc", "--overwrite")[2]
    assert "must end in" in run("slp", "in.nc", "-o", "out.png")[2]


@pytest.mark.parametrize(
    ("words", "flag"),
    [
        ("levels --pressure 850", "--pressure has no unit"),
        ("levels --height 1,x", "--height: cannot read"),
        ("levels --pressure 850hPa --below-ground none", "--below-ground: 'none'"),
        ("levels --height 80 --below-ground shuell", "--below-ground shuell fills"),
        ("levels --height 80 --at 10,10", "--at: latitude 10"),
        ("gradient --variable nothing", "--variable: 'nothing'"),
        ("extrapolate --terrain 500 --method none", "--method: 'none'"),
    ],
)
def test_messages_name_flags(run, files, words, flag):
    status, _, err = run(*words.split(), files / "wrfout", "-o", "out.nc")
    assert (status, flag in err, "=" in err) == (2, True, False)
