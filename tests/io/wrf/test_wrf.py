from pathlib import Path

import numpy as np
import pyproj
import pytest
import xarray as xr
from support import no_compute

import sondekit as sk
from sondekit.grid.crs import crs_of, north_on_grid
from sondekit.io.wrf.source import Reader

REAL = [
    "conus_120km_v33_feb",
    "katrina_d02_10km_v381_moving",
    "saopaulo_3km_v421",
    "swiss_3km_v471_jan_night",
    "tibet_30km_v311_noHGT",
    "tibet_30km_v331",
    "tibet_30km_v331_compressed",
    "uk_d01_90km_v403",
    "uk_d02_30km_v403",
]


def write(raw, path, **options):
    raw.to_netcdf(path, **options)
    return path


@pytest.mark.parametrize("name", [*REAL, "ideal_hill_500m_v422"])
@pytest.mark.slow
def test_real_files_open_as_sound_profiles(data, name):
    with no_compute():
        wrf = sk.open_wrf(data / f"wrf/{name}.nc", chunks={"x": 5, "y": 9})
    xr.testing.assert_identical(wrf.compute(), sk.open_wrf(data / f"wrf/{name}.nc", chunks=None))
    assert (wrf.height.diff("level") > 0).all()
    assert (wrf.pressure.diff("level") < 0).all()
    assert 180 < wrf.temperature.min() < wrf.temperature.max() < 320
    assert {array.dtype for array in wrf.values()} == {np.dtype("f4")}


@pytest.mark.parametrize("name", REAL)
def test_the_grid_and_its_angle_match_the_files(data, name):
    path = data / f"wrf/{name}.nc"
    wrf, raw = sk.open_wrf(path), xr.open_dataset(path, decode_times=False)
    crs = crs_of(wrf)
    x, y = pyproj.Proj(crs)(raw.XLONG.values.astype("f8"), raw.XLAT.values.astype("f8"))
    x_shift, y_shift = (np.array(wrf.coords.get(f"{d}_shift", 0)).reshape(-1, 1, 1) for d in "xy")
    misfit = np.maximum(abs(x - x_shift - wrf.x.values), abs(y - y_shift - wrf.y.values[:, None]))
    assert misfit[0].max() < 0.003 * raw.DX
    assert misfit.max() < (0.075 if "v311" in name else 0.003) * raw.DX
    if "SINALPHA" in raw:  # WPS takes it from differences of float32 positions
        sin = north_on_grid(crs, wrf.x.values, wrf.y.values)[0]
        np.testing.assert_allclose(sin, raw.SINALPHA.squeeze(), atol=6e-4)


def test_against_wrf_python_and_ncl(data):
    ours = sk.open_wrf(data / "wrf/katrina_d02_10km_v381_moving.nc").isel(time=0)
    theirs = xr.open_dataset(data / "reference/katrina_v381_wrfpython_results.nc")
    expected = {"temperature": theirs.tk, "height": theirs.z, "pressure": theirs.p}
    for name, values in {**expected, "u": theirs.uvmet[0], "v": theirs.uvmet[1]}.items():
        np.testing.assert_allclose(ours[name][1:], values, rtol=1e-6, atol=1e-4, err_msg=name)
    np.testing.assert_allclose([ours.u[0], ours.v[0]], theirs.uvmet10, atol=1e-4)
    np.testing.assert_allclose(ours.relative_humidity[1:].clip(max=100), theirs.rh, atol=2.3)
    tibet = sk.open_wrf(data / "wrf/tibet_30km_v311_noHGT.nc")
    ncl = xr.open_dataset(data / "reference/tibet_30km_v311_ncl_results.nc")
    np.testing.assert_allclose(tibet.temperature[:, 1:], ncl.TK, atol=1e-3)


def test_winds_are_turned_as_the_files_angle_says(data):
    path = data / "wrf/conus_120km_v33_feb.nc"
    raw, ours = xr.open_dataset(path), sk.open_wrf(path).isel(level=0)
    np.testing.assert_allclose(ours.u, raw.U10 * raw.COSALPHA - raw.V10 * raw.SINALPHA, atol=5e-3)
    np.testing.assert_allclose(ours.v, raw.V10 * raw.COSALPHA + raw.U10 * raw.SINALPHA, atol=5e-3)


def test_packed_equals_plain(data):
    plain, packed = (sk.open_wrf(data / f"wrf/tibet_30km_v331{s}.nc") for s in ("", "_compressed"))
    np.testing.assert_allclose(packed.temperature, plain.temperature, atol=0.02)
    np.testing.assert_allclose(packed.height, plain.height, atol=0.3)


@pytest.mark.parametrize(
    ("name", "message"),
    [("eastasia_135km_v211_mercator", "P, PB\\."), ("germany_1km_v421_scalar_time", "PB, PH, PHB")],
)
def test_real_files_without_pressure_are_refused(data, name, message):
    with pytest.raises(sk.InputError, match=f"missing WRF variables: .*{message}"):
        sk.open_wrf(data / f"wrf/{name}.nc")


def test_real_quirks_are_reported(data):
    with pytest.raises(sk.InputError, match="different domains: GRID_ID is 1 in one, 2"):
        sk.open_wrf(data / "wrf/uk_d0*")
    with pytest.warns(sk.DataWarning, match="T2, Q2, PSFC.* all zero") as caught:
        ideal = sk.open_wrf(data / "wrf/ideal_hill_500m_v422.nc")
    assert len(caught) == 1
    assert "crs" not in ideal.coords
    with pytest.warns(sk.DataWarning, match="can fake an inversion"):
        sk.open_wrf(data / "wrf/swiss_3km_v471_jan_night.nc")


def test_moist_theta_is_used_only_without_t(data):
    raw = xr.open_dataset(data / "wrf/saopaulo_3km_v421.nc")
    moist, dry = sk.open_wrf(raw.drop_vars("T")), sk.open_wrf(raw)
    np.testing.assert_allclose(moist.temperature, dry.temperature, atol=2e-3)


@pytest.mark.parametrize("center", [(60, 20), (-35, 150)])
@pytest.mark.parametrize("projection", ["lambert", "polar", "mercator", "latlon", "rotated"])
def test_a_wind_along_the_grid_has_the_bearing_of_its_rows(projection, center):
    raw = sk.examples.make_wrf(
        shape=(9, 21), levels=3, spacing=50e3, projection=projection, center=center
    )
    wrf = sk.open_wrf(raw.assign(U=raw.U * 0 + 1, V=raw.V * 0)).isel(time=0, level=1)
    lon, lat = raw.XLONG.values[0], raw.XLAT.values[0]
    geodesic = pyproj.Geod(a=6370e3, b=6370e3)
    ahead = geodesic.inv(lon[:, 1:-1], lat[:, 1:-1], lon[:, 2:], lat[:, 2:])[0]
    behind = geodesic.inv(lon[:, 1:-1], lat[:, 1:-1], lon[:, :-2], lat[:, :-2])[0] + 180
    bearing = np.degrees(np.arctan2(wrf.u, wrf.v))[:, 1:-1]
    np.testing.assert_allclose(bearing, (ahead + behind) / 2, atol=0.02)


def test_many_files_join_in_time_order_without_repeats(tmp_path, monkeypatch):
    raw = sk.examples.make_wrf(shape=(5, 6), levels=4, times=5)
    write(raw.isel(Time=[2, 3, 4]), tmp_path / "a_wrfout_2024-01-15_08:00:00")
    write(raw.isel(Time=[0, 1, 2]), tmp_path / "b_wrfout_2024-01-15_06:00:00")
    read, sizes = Reader.raw, []

    def counted(*arguments):
        sizes.append((values := read(*arguments)).size)
        return values

    monkeypatch.setattr(Reader, "raw", counted)
    with pytest.warns(sk.DataWarning, match="a_wrfout.*1 of its times repeat"):
        joined = sk.open_wrf(tmp_path / "*_wrfout*")
    assert max(sizes) < 4 * 5 * 6
    xr.testing.assert_identical(joined.compute(), sk.open_wrf(raw).compute())


def test_time_from_xtime_is_rounded_to_seconds(raw, wrf):
    minutes = xr.Variable("Time", np.float32([359.9999, 420.0001]))
    np.testing.assert_array_equal(
        sk.open_wrf(raw.drop_vars("Times").assign(XTIME=minutes)).time, wrf.time
    )
    ancient = raw.assign(Times=("Time", [b"0001-01-01_00:00:00", b"0001-01-01_01:00:00"]))
    assert sk.open_wrf(ancient).time.values[1] == np.datetime64("0001-01-01T01")


def test_cut_files(raw, wrf):
    window = raw.isel(west_east=slice(3, 9), west_east_stag=slice(3, 10), Time=1)
    expected = wrf.isel(x=slice(3, 9), time=[1])
    cut = sk.open_wrf(window)
    np.testing.assert_allclose(cut.x, expected.x, atol=1)
    np.testing.assert_allclose(cut.u, expected.u, atol=1e-4)
    with pytest.warns(sk.DataWarning, match="lowest 4 levels"):
        low = sk.open_wrf(raw.isel(bottom_top=slice(5), bottom_top_stag=slice(5)))
    xr.testing.assert_equal(low, wrf.isel(level=slice(5)))
    dry = sk.open_wrf(raw.drop_vars(["U", "V", "QVAPOR"]))
    assert list(dry) == ["height", "pressure", "temperature"]


def test_the_surface_is_built_where_it_is_absent_or_out_of_order(raw, wrf):
    with pytest.warns(sk.DataWarning, match="T2, PSFC, U10, V10 absent"):
        built = sk.open_wrf(raw.drop_vars(["T2", "PSFC", "U10", "V10"])).compute()
    depth = wrf.height[:, 1] - wrf.height[:, 0]
    np.testing.assert_allclose(built.temperature[:, 0], wrf.temperature[:, 1] + 0.0065 * depth)
    np.testing.assert_allclose(built.pressure[:, 0], wrf.pressure[:, 0], atol=10)
    np.testing.assert_array_equal(built.u[:, 0], wrf.u[:, 1])
    mended = sk.open_wrf(raw.assign(PSFC=raw.PSFC - 5000))
    np.testing.assert_allclose(mended.pressure[:, 0], wrf.pressure[:, 0], atol=1)


def test_extra_and_static(raw, wrf):
    static = raw[["HGT", "XLAT", "XLONG"]].isel(Time=0)
    static = static.rename({name: f"{name}_M" for name in static})
    bare = raw.drop_vars(["HGT", "XLAT", "XLONG"])
    with pytest.raises(sk.InputError, match="static="):
        sk.open_wrf(bare)
    opened = sk.open_wrf(bare, static=static, extra=["HGT", "PHB", "QVAPOR"])
    xr.testing.assert_equal(opened[list(wrf)], wrf)
    np.testing.assert_array_equal(opened.HGT, raw.HGT)
    np.testing.assert_allclose(opened.PHB / 9.81, wrf.height, rtol=1e-6)
    np.testing.assert_array_equal(opened.QVAPOR[:, 1:], raw.QVAPOR)


def test_a_blown_up_or_unwritten_value_is_nan_in_its_column(raw, tmp_path):
    broken = raw.copy(deep=True)
    broken["T"][0, :, 2, 3], broken["P"][0, :, 4, 5] = np.inf, 9.969209968386869e36
    wrf = sk.open_wrf(write(broken, tmp_path / "a.nc", encoding={"P": {"_FillValue": None}}))
    bad = wrf.temperature.isnull().any(["time", "level"]).values
    assert np.argwhere(bad).tolist() == [[2, 3], [4, 5]]


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("unlimited", [[], ["Time"]])
def test_a_truncated_file_is_refused(raw, tmp_path, form, unlimited):
    path = write(raw, tmp_path / "a.nc", format=form, engine="netcdf4", unlimited_dims=unlimited)
    sk.open_wrf(path)
    whole = path.read_bytes()
    for size in (len(whole) - 8, len(whole) // 2, 100):
        path.write_bytes(whole[:size])
        with pytest.raises(sk.InputError, match=r"a\.nc: the file is truncated"):
            sk.open_wrf(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: raw.assign(P=raw.P.assign_attrs(units="m")), "P has the unit 'm'"),
        (lambda raw: raw.assign(T2=raw.T2.assign_attrs(units="degC")), "WRF writes K"),
        (lambda raw: raw.drop_vars("V"), "missing WRF variables: V"),
        (lambda raw: raw.drop_vars("Times"), "gives no time"),
        (lambda raw: raw.isel(west_east=slice(3, 9)), "Cut the staggered dimension too"),
        (lambda raw: raw.isel(bottom_top=slice(4, 9), bottom_top_stag=slice(4, 10)), "cut off"),
        (lambda raw: raw.assign_attrs(DX=2000.0), "cells off the grid"),
        (lambda raw: raw.assign_attrs(MAP_PROJ=9), "MAP_PROJ = 9"),
        (lambda raw: raw.drop_attrs(deep=False), "MAP_PROJ is missing"),
    ],
)
def test_bad_files_are_refused(raw, change, message):
    with pytest.raises(sk.InputError, match=message):
        sk.open_wrf(change(raw))


def test_what_is_no_wrf_file_is_refused(tmp_path):
    (tmp_path / "notes.nc").write_text("hello")
    with pytest.raises(sk.InputError, match="no NetCDF file"):
        sk.open_wrf(tmp_path / "notes.nc")
    with pytest.raises(sk.InputError, match="no file matches"):
        sk.open_wrf(tmp_path / "wrfout*")


def test_the_docs_way_round_wrfs_high_heights(raw):
    """In isothermal air, ln p is linear in height, so the true height of any pressure is known."""
    scale_height = 287.04 * 250 / 9.81
    edges = (raw.PH + raw.PHB).values / 9.81
    at_edges = 1e5 * np.exp(-edges / scale_height)
    pressure = (at_edges[:, 1:] + at_edges[:, :-1]) / 2
    theta = 250 * (1e5 / pressure) ** (2 / 7) - 300
    air = raw.drop_vars(["QVAPOR", "PSFC", "T2"]).assign(
        P=(raw.P.dims, pressure - raw.PB.values), T=(raw.P.dims, theta)
    )
    wrf, true = sk.open_wrf(air), scale_height * np.log(2)
    page = (Path(__file__).parents[3] / "docs/wrf.md").read_text(encoding="utf-8")
    names = {"wrf": wrf, "sk": sk}
    exec(next(part for part in page.split("```") if "excess" in part).removeprefix("python"), names)
    before, after = (
        sk.to_levels(w, pressure="500 hPa").height - true for w in (wrf, names["exact"])
    )
    assert before.min() > 5
    assert abs(after).max() < 0.1 * before.min()
