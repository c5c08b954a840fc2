"""WRF files as other tools leave them: each gives the right values, a warning or a refusal."""

import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
import xwrf  # noqa: F401

import sondekit as sk

PLACE = ("--at", "46.691898,8.611084", "--pressure", "600,500hPa")
Z, EDGES = "bottom_top", "bottom_top_stag"


@pytest.fixture(scope="module")
def swiss(data):
    return xr.load_dataset(data / "wrf/swiss_3km_v471_jan_night.nc", decode_times=False)


@pytest.mark.parametrize("name", ["whole", "cdo_lev", "no_base_state", "noleap_xtime"])
def test_files_that_hold_everything_give_the_known_values(data, run, name):
    static = ("--static", data / "faults/wrf_whole.nc") * (name == "no_base_state")
    status, out, _ = run("levels", data / f"faults/wrf_{name}.nc", *PLACE, *static)
    assert status == 0
    assert all(value in out for value in ("4215.6", "5603.0", "37.6"))
    assert ("2005-03-01" in out) == (name == "noleap_xtime")


@pytest.mark.parametrize("name", ["levels_5_20", "every_2nd_both", "no_first_level"])
def test_files_with_levels_cut_wrongly_are_refused(data, run, name):
    status, _, err = run("levels", data / f"faults/wrf_{name}.nc", *PLACE)
    assert status == 2
    assert name in err and "cut" in err


def test_thinned_columns_warn_of_their_winds(data, run):
    assert (
        "winds aloft are shifted"
        in run("levels", data / "faults/wrf_every_2nd_column.nc", *PLACE)[2]
    )


@pytest.mark.parametrize("without", [[], ["ZNW"], ["ZNW", "HGT"], ["ZNW", "PSFC"]])
@pytest.mark.parametrize(
    "cut",
    [
        {Z: slice(1, None), EDGES: slice(1, None)},
        {Z: slice(1, None)},
        {EDGES: slice(1, None)},
        {Z: slice(None, None, 2)},
        {EDGES: slice(None, None, 2)},
        {Z: slice(None, None, 3), EDGES: slice(None, None, 3)},
        {Z: [*range(8), *range(9, 20)], EDGES: slice(20)},
        {Z: slice(None, None, -1)},
        {Z: slice(None, None, -1), EDGES: slice(None, None, -1)},
    ],
)
def test_any_cut_but_of_the_top_is_refused(swiss, cut, without):
    with pytest.raises(sk.InputError, match="from the ground up"):
        sk.open_wrf(swiss.isel(cut).drop_vars(without))


@pytest.mark.parametrize("top", [1, 2, 20])
def test_a_cut_top_changes_nothing_under_it(swiss, top):
    cut = sk.open_wrf(swiss.isel({Z: slice(top), EDGES: slice(top + 1)}))
    xr.testing.assert_equal(cut, sk.open_wrf(swiss).isel(level=slice(top + 1)))


def test_a_cut_that_no_attribute_confirms_still_warns(swiss):
    thinned = swiss.isel({Z: slice(None, None, 2), EDGES: slice(None, None, 2)}).drop_vars("ZNW")
    del thinned.attrs["BOTTOM-TOP_GRID_DIMENSION"]
    with pytest.warns(sk.DataWarning, match="off its pressures"):
        sk.open_wrf(thinned)


def test_real_runs_fit_the_hydrostatic_equation(data):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*off its pressures")
        for pattern in ("conus*", "ideal*", "katrina*", "sao*", "tibet_30km_v331.nc", "uk_d02*"):
            assert sk.open_wrf(data / "wrf" / pattern).sizes["level"] > 10


def test_winds_from_another_window_are_refused(swiss):
    with pytest.raises(sk.InputError, match="west_east_stag is cut 3 cells away"):
        sk.open_wrf(swiss.isel(west_east=slice(3, 13), west_east_stag=slice(11)))


def test_dimensions_are_known_by_their_places(raw, wrf):
    names = {Z: "lev_2", EDGES: "lev", "west_east": "x_3", "west_east_stag": "x_2", "Time": "t"}
    xr.testing.assert_equal(sk.open_wrf(raw.rename_dims(names)), wrf)


def test_xwrfs_sums_stand_in_for_their_parts(data, tmp_path):
    path = data / "faults/wrf_whole.nc"
    processed = xr.load_dataset(path).xwrf.postprocess()
    processed.drop_vars("wrf_projection").to_netcdf(tmp_path / "xwrf.nc")
    for source in (processed, processed.chunk(), tmp_path / "xwrf.nc"):
        xr.testing.assert_allclose(sk.open_wrf(source), sk.open_wrf(path), atol=1e-3)
    with pytest.raises(sk.InputError, match="destaggered"):
        sk.open_wrf(processed.xwrf.destagger())


def test_the_base_state_must_be_the_runs_own(raw, wrf):
    stream = raw.drop_vars(["PB", "PHB"])
    xr.testing.assert_equal(sk.open_wrf(stream, static=raw.isel(Time=[0]), chunks=5), wrf)
    with pytest.raises(sk.InputError, match="static="):
        sk.open_wrf(stream)
    with pytest.raises(sk.InputError, match="lacks it too"):
        sk.open_wrf(stream, static=stream)
    with pytest.raises(sk.InputError, match="same domain"):
        sk.open_wrf(stream, static=raw.assign(XLAT=raw.XLAT + 0.1))
    with pytest.raises(sk.InputError, match="another domain's"):
        sk.open_wrf(stream, static=raw.assign(PB=raw.PB * 0.95))


@pytest.mark.parametrize(
    ("units", "calendar", "offset", "expected"),
    [
        ("days since 2004-2-28 00:00:00", "365_day", 1, "2004-03-01T00"),
        ("hours since 2004-02-28_00:00:00", "standard", 30, "2004-02-29T06"),
        ("days since 2004-01-01", "360_day", 60, "2004-03-01T00"),
        ("minutes since 2004-01-01 06:00 +02:00", "standard", 0, "2004-01-01T04"),
        ("days since 2004-01-01", "360_day", 59, None),
    ],
)
def test_xtime_follows_its_calendar(raw, units, calendar, offset, expected):
    time = xr.Variable("Time", [offset], {"units": units, "calendar": calendar})
    source = raw.isel(Time=[0]).drop_vars("Times").assign(XTIME=time)
    if expected is None:
        with pytest.raises(sk.InputError, match=r"2004-02-30.*360_day"):
            sk.open_wrf(source)
    else:
        for each in (source, xr.decode_cf(source)) if "_00" not in units else (source,):
            assert sk.open_wrf(each).time == np.datetime64(expected)


def test_a_run_folder_is_its_output(files, run, tmp_path):
    (tmp_path / "run").mkdir()
    for name in ("wrfout_d01_2024-01-15_06_00_00", "wrfbdy_d01"):
        shutil.copy(files / "wrfout", tmp_path / "run" / name)
    for name in ("namelist.input", "rsl.out.0000", "LANDUSE.TBL", "job.sh", "wrf.exe"):
        (tmp_path / "run" / name).write_text("&time_control\n run_hours = 6,\n/\n")
    status, _, err = run("slp", "run", "-o", "out/")
    assert (status, len(list((tmp_path / "out").iterdir()))) == (0, 1)
    assert "6 files of a WRF run" in err
    assert run("slp", "run/*", "-o", "one.nc")[0] == 0
    assert sk.open_wrf("run").sizes["time"] == 2
    (tmp_path / "run/wrfout_d01_2024-01-16_06_00_00").write_text("")
    assert run("slp", "run", "-o", "out/")[0] == 2
