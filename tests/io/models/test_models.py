"""open_model on real files, against columns that were computed without sondekit."""

import warnings

import numpy as np
import pytest
import xarray as xr
from support import no_compute

import sondekit as sk
from sondekit.methods import METHODS

N = np.nan
# files: time, member, row, column, latitude, longitude, whether heights are summed, and the lowest
# levels as (p, z, T, RH, u, v). NaN is what the files cannot give.
COLUMNS = {
    "era5_old_davos_*": ("2020-01-20T06", None, 2, 2, 46.7010, 9.7925, False, [
        (80186, 2085.7, 254.56, 79.8, N, N), (70000, 3116.9, 257.49, 14.3, -3.88, 1.84),
        (60000, 4263.9, 250.97, 4.6, -1.93, -0.55)]),
    "nam_*": ("2018-09-17T00", None, 32, 32, 39.7345, -113.4116, False, [
        (84925, 1472.8, 304.23, 8.9, 4.97, 5.15), (80000, 1998.8, 297.67, 13.0, 7.40, 7.04),
        (75000, 2556.8, 292.23, 17.0, 8.03, 8.15)]),
    "gfs_global_*": ("2011-01-15T12", None, 23, 34, 32.5, 85.0, False, [
        (53645, 5058.6, 255.02, 60.8, 3.90, 1.39), (50000, 5585.8, 254.00, 51.7, 11.19, 4.21),
        (45000, 6358.9, 247.20, 75.7, 14.44, 6.20)]),
    "hrrr_*": ("2018-07-22T13", None, 42, 14, 43.0655, -116.7499, False, [
        (80180, 2061.7, 287.22, 17.1, 3.74, -1.22)]),
    "ifs_ml_*": ("2018-11-15T12", None, 23, 27, 46.5, 10.5, True, [
        (86256, 1432.4, N, N, N, N), (86154, 1442.2, 281.31, 27.4, -0.09, 0.65),
        (85940, 1462.6, 281.02, 26.7, 0.00, 0.75)]),
    "era5_ml_*": ("2020-01-30T14", None, 0, 7, 17.38, -100.07, True, [
        (85367, 1481.2, N, N, N, N), (85266, 1491.1, 283.86, 68.6, N, N),
        (85054, 1512.0, 289.46, 24.8, N, N)]),
    "met_em_*": ("2005-08-28T12", None, 20, 20, 39.7051, -107.2910, False, [
        (73624, 3197.1, 282.76, 39.2, -0.85, -1.25), (65000, 3787.0, 279.19, 43.4, 1.08, -0.68),
        (60000, 4436.7, 273.27, 56.0, 2.21, -2.12)]),
    "meps_*": ("2017-05-22T06", 0, 3, 2, 61.8671, 11.8057, False, [
        (92564, 777.2, 274.93, 97.7, 2.36, -2.37), (92427, N, N, N, 2.62, -2.63),
        (92152, N, N, N, 3.30, -3.47)]),
    "era5_new_java_*": ("2026-01-01T00", None, 4, 4, -7.5, 110.5, False, [
        (N, N, 295.97, N, N, N), (100000, 89.6, 299.23, N, -0.41, -0.65),
        (85000, 1493.2, 291.22, N, 0.45, -0.71)]),
    "era5_old_ensemble_*": ("2019-08-10T12", 3, 5, 9, -22.5, -45.5, False, [
        (N, N, N, N, N, N), (97500, 411.4, 296.82, 50.8, 0.01, -0.84),
        (87500, 1336.7, 291.16, 55.7, 0.30, -3.41)]),
    "era5_grib_japan_*": ("2010-10-17T14", None, 15, 71, 36.25, 137.75, False, [
        (N, N, N, N, N, N), (85000, 1562.0, 278.89, 89.9, N, N),
        (82500, 1805.8, 277.83, 83.8, N, N)]),
    "era5_grib_yukon_*": ("2023-01-01T00", None, 4, 3, 64.7, -138.25, False, [
        (N, 1364.3, 254.40, 89.4, 0.09, 2.23)]),
    "gfs_thredds_*": ("2010-10-26T12", None, 25, 44, 40.0, -106.0, False, [
        (N, N, 263.90, N, -0.99, 0.73), (70000, 2954.0, 263.30, 89.6, -0.94, 1.36),
        (65000, 3520.5, 258.10, 88.6, 8.53, 2.12)]),
}  # fmt: skip
NAMES = ("pressure", "height", "temperature", "relative_humidity", "u", "v")
LEVEL_82 = {"ifs_ml_*": (10057.1, 27129), "era5_ml_*": (10334.7, 27056)}


@pytest.fixture(scope="module")
def models(data):
    return data / "models"


@pytest.mark.parametrize("files", COLUMNS)
@pytest.mark.slow
def test_a_check_column_holds(models, files):
    time, member, row, column, north, east, is_summed, rows = COLUMNS[files]
    with no_compute():
        model = sk.open_model(models / files)
    one = model.sel(time=np.datetime64(time)).isel(y=row, x=column)
    one = (one if member is None else one.sel(member=member)).compute()
    assert float(one.latitude) == pytest.approx(north, abs=2e-4)
    assert (float(one.longitude) - east + 180) % 360 == pytest.approx(180, abs=2e-4)
    if files in LEVEL_82:
        assert float(one.height[56]) == pytest.approx(LEVEL_82[files][0], abs=2)
        assert float(one.pressure[56]) == pytest.approx(LEVEL_82[files][1], abs=1)
    if files in ("era5_grib_japan_*", "gfs_thredds_*"):  # With no ground, these are sample levels.
        one = one.isel(level=[0, *np.flatnonzero(one.pressure.isin([r[0] for r in rows]))])
    tolerances = (1, 0.5 if is_summed else 0.1, 0.01, 0.2, 0.02, 0.02)
    for name, expected, tolerance in zip(NAMES, np.transpose(rows), tolerances, strict=True):
        if (known := np.flatnonzero(np.isfinite(expected))).size:
            np.testing.assert_allclose(
                one[name][known], expected[known], atol=tolerance, rtol=0, err_msg=name
            )


@pytest.mark.parametrize(
    ("file", "lack"),
    [
        ("cordex_rotated_orography.nc", "lacks temperature.*only HSURF"),
        ("era5_grib_yukon_orography.grib", "lacks temperature.*only z"),
        ("era5_new_yukon_orography.nc", "lacks temperature.*only z"),
        ("ifs_opendata_snow_fields.grib2", "lacks temperature"),
        ("davos_dem_srtm.tif", "no NetCDF, GRIB, Zarr or ZIP"),
    ],
)
def test_a_file_without_air_is_refused_with_what_it_lacks(models, file, lack):
    with pytest.raises(sk.InputError, match=lack):
        sk.open_model(models / file)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ("era5_old_davos_*", "lacks wind at 10 m.*first level is 1600 m or more"),
        ("era5_new_java_*", "no orography.*geopotential z"),
        ("met_em_*", "terrain is at 3184 m where its surface pressure belongs to 27"),
        ("meps_*", "no temperature on its levels"),
        ("hrrr_*", "no levels over the surface"),
    ],
)
def test_what_is_missing_or_doubtful_is_said(models, files, words):
    with pytest.warns(sk.DataWarning, match=words):
        sk.open_model(models / files)


def test_rotated_grids_are_placed(models):
    cosmo = sk.open_model(models / "cosmo_rotated_one_level.grib1").isel(y=0, x=0)
    assert (float(cosmo.latitude), float(cosmo.longitude)) == pytest.approx(
        (31.9314, 0.9181), abs=1e-4
    )
    ground = xr.open_dataset(models / "cordex_rotated_orography.nc")
    air = ground.assign(
        tas=(0 * ground.HSURF + 280).assign_attrs(
            units="K", grid_mapping="rotated_pole", standard_name="air_temperature"
        )
    )
    peak = sk.at_points(sk.open_model(air), 43.0903, 43.1708)
    assert peak.height.values.item() == pytest.approx(3138.4, abs=1)


def test_missing_values_under_the_ground_are_dropped(models):
    model = sk.open_model(models / "cmip6_miroc6_ta.nc").compute()
    stored = xr.open_dataset(models / "cmip6_miroc6_ta.nc").ta
    assert model.temperature.isel(level=1).notnull().all()
    np.testing.assert_allclose(
        sk.to_levels(model, pressure=(stored.plev.values, "Pa")).temperature, stored
    )


@pytest.mark.slow
def test_either_orography_serves_another_date(models):
    surface = models / "era5_grib_yukon_sl.grib"
    one = sk.open_model(surface, static=models / "era5_new_yukon_orography.nc", extra=["tp"])
    assert float(one.height[100, 0, 4, 3]) == pytest.approx(1364.3, abs=0.1)
    assert one.tp.dims == ("time", "y", "x")
    assert one.tp.isel(time=slice(24)).notnull().all()


def test_humidity_over_ice_agrees_with_specific_humidity(models):
    levels = xr.open_dataset(models / "era5_old_davos_pl.nc")
    from_q, from_r = (
        sk.to_levels(
            sk.open_model(levels.drop_vars(other)), pressure="700,300 hPa"
        ).relative_humidity
        for other in "rq"
    )
    assert abs(from_q - from_r).mean() < 0.7


@pytest.mark.slow
def test_a_dataset_from_cfgrib_equals_its_file(models):
    import cfgrib

    path = models / "hrrr_surface_idaho_13z.grib2"
    with warnings.catch_warnings(action="ignore"):
        parts = cfgrib.open_datasets(str(path), backend_kwargs={"indexpath": ""})
    xr.testing.assert_allclose(sk.open_model(parts), sk.open_model(path), atol=1e-3)


def test_terrain_across_greenwich_on_a_global_grid(models):
    gfs = sk.open_model(models / "gfs_global_2011-01.grib2").compute()
    between = sk.at_points(gfs, 42.5, -1.25).temperature.isel(level=0)
    edges = gfs.temperature.sel(y=42.5, x=[0, 357.5]).isel(level=0)
    assert between.item() == pytest.approx(float(edges.mean()), abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("files", ["nam_*", "ifs_ml_*"])
@pytest.mark.slow
def test_every_method_moves_every_column(models, files, method):
    model = sk.open_model(models / files)
    ground = model.height.isel(level=0, drop=True)
    assert sk.downscale(model, ground - 100, method=method).temperature.notnull().all()


@pytest.mark.slow
def test_era5_gives_the_station_scores_of_its_columns(data):
    folder = data / "stations"
    observed = sk.read_stations(folder / "grisons_january_observed.csv")
    ours, theirs = (
        sk.station_skill(sk.open_model(folder / files), observed, average="1D").sel(
            variable="temperature"
        )
        for files in ("grisons_january_era5_*.nc", "grisons_january_columns.nc")
    )
    inside = ours["count"].min("method") > 0
    assert inside.sum() == inside.size - 2
    for score in ("bias", "rmsd"):
        assert abs(ours[score] - theirs[score]).where(inside).max() < 0.2
