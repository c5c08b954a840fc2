"""Made-up models in every container, grid and form, and what the commands make of them."""

import pickle
import shutil
import sys
import warnings
import zipfile
from pathlib import Path

import eccodes
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from distributed import Client, LocalCluster
from support import geographic_terrain, no_compute

import sondekit as sk

DEM = geographic_terrain(np.linspace(7.6, 8.4, 40), np.linspace(46.8, 46.2, 30))
TIME = "valid_time"
SHORT_NAMES = {"t2m": "2t", "d2m": "2d", "u10": "10u", "v10": "10v"}


@pytest.fixture(scope="module")
def era5():
    return sk.examples.make_era5(shape=(6, 8), times=4)


@pytest.fixture(scope="module")
def model(era5):
    return sk.open_model(era5, chunks=None)


def write_grib(path, *datasets, edition=2, **keys):
    with path.open("wb") as file:
        for data in datasets:
            north, east = data.latitude.values, data.longitude.values
            for name, array in data.items():
                for index in np.ndindex(array.shape[:-2]):
                    plane, is_aloft = array[index], "pressure_level" in array.dims
                    handle = eccodes.codes_grib_new_from_samples(
                        f"regular_ll_{'pl' if is_aloft else 'sfc'}_grib{edition}"
                    )
                    time = plane[TIME].dt
                    values = {
                        "shortName": SHORT_NAMES.get(name, name),
                        "dataDate": int(time.strftime("%Y%m%d")), "dataTime": 100 * int(time.hour),
                        "Ni": east.size, "Nj": north.size, "bitsPerValue": 24,
                        "latitudeOfFirstGridPointInDegrees": north[0],
                        "latitudeOfLastGridPointInDegrees": north[-1],
                        "longitudeOfFirstGridPointInDegrees": east[0],
                        "longitudeOfLastGridPointInDegrees": east[-1],
                        "iDirectionIncrementInDegrees": 0.25, "jDirectionIncrementInDegrees": 0.25,
                    }  # fmt: skip
                    values |= {"level": int(plane.pressure_level)} if is_aloft else {}
                    values |= {"bitmapPresent": 1} if plane.isnull().any() else {}
                    for key, value in (values | keys).items():
                        eccodes.codes_set(handle, key, value)
                    eccodes.codes_set_values(
                        handle, plane.fillna(9999).values.astype(float).ravel()
                    )
                    eccodes.codes_write(handle, file)
                    eccodes.codes_release(handle)
    return path


def test_levels_under_the_ground_are_dropped_column_by_column(era5, model):
    levels, surface = era5
    kept = (levels.pressure_level * 100 < surface.sp).sum("pressure_level")
    assert np.unique(kept).size > 2
    np.testing.assert_array_equal(model.temperature.count("level"), 1 + kept.transpose(TIME, ...))
    assert (model.height.diff("level").fillna(1) > 0).all()
    np.testing.assert_array_equal(
        sk.to_levels(model, pressure="700 hPa").temperature[:, 0], levels.t.sel(pressure_level=700)
    )


def old_form(data):
    names = {TIME: "time", "pressure_level": "level"}
    data = data.rename({old: new for old, new in names.items() if old in data.dims})
    return data.sortby("level") if "level" in data.dims else data


def with_versions(data):
    is_final = data[TIME] < data[TIME][2]
    return xr.concat([data.where(is_final), data.where(~is_final)], "expver").assign_coords(
        expver=[1, 5]
    )


def by_standard_names(data):
    names = {
        "t": "air_temperature",
        "q": "specific_humidity",
        "u": "eastward_wind",
        "v": "northward_wind",
    }
    data = data.assign(
        {f"var_{n}": data[n].assign_attrs(standard_name=s) for n, s in names.items() if n in data}
    )
    return data.drop_vars(names, errors="ignore")


FORMS = {
    "old": lambda both: map(old_form, both),
    "expver": lambda both: map(with_versions, both),
    "standard names": lambda both: map(by_standard_names, both),
    "transposed": lambda both: (data.transpose(*list(data.dims)[::-1]) for data in both),
    "surface upside down": lambda both: (both[0], both[1].sortby("latitude")),
    "surface a turn further": lambda both: (
        both[0],
        both[1].assign_coords(longitude=both[1].longitude - 360),
    ),
    "a time each": lambda both: (d.isel({TIME: n}) for n in (2, 0, 3, 1) for d in both[::-1]),
    "a variable each": lambda both: (data[[name]] for data in both for name in data),
    "a level each": lambda both: (*(both[0].isel(pressure_level=[k]) for k in range(12)), both[1]),
    "lazy": lambda both: (data.chunk({TIME: 1}) for data in both),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_one_download_gives_the_same_profiles(era5, model, form):
    with no_compute(), warnings.catch_warnings(action="error"):
        found = sk.open_model(list(FORMS[form](era5)), chunks={"time": 3, "y": 4, "x": 5})
    xr.testing.assert_equal(found, model)


@pytest.mark.parametrize("container", ["netcdf", "zip", "zarr", "grib1", "grib2", "zip of grib"])
@pytest.mark.slow
def test_containers_are_told_by_content_and_leave_nothing(era5, model, tmp_path, container):
    paths = [tmp_path / name for name in ("a.dat", "b.dat")]
    for data, path in zip(era5, paths, strict=True):
        if "grib" in container:
            write_grib(path, data, edition=1 if container == "grib1" else 2)
        else:
            data.to_zarr(path, zarr_format=2) if container == "zarr" else data.to_netcdf(path)
    if "zip" in container:
        with zipfile.ZipFile(tmp_path / "download.nc", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in paths:
                archive.write(path, f"../{path.name}")
                path.unlink()
    before = sorted(tmp_path.iterdir())
    found = pickle.loads(pickle.dumps(sk.open_model(tmp_path, chunks={"time": 1, "y": 2})))
    xr.testing.assert_allclose(found.compute(num_workers=4), model, atol=1e-3)
    assert sorted(tmp_path.iterdir()) == before


def test_many_files_are_read_by_many_threads(era5, model, tmp_path):
    for n, data in enumerate(FORMS["a variable each"](era5)):
        data.to_netcdf(tmp_path / f"{n}.nc")
    found = sk.open_model(tmp_path, chunks={"time": 1, "y": 2})
    xr.testing.assert_equal(found.compute(num_workers=8), model)
    (tmp_path / "3.nc").write_bytes((tmp_path / "3.nc").read_bytes()[:3000])
    with pytest.raises(sk.InputError, match=r"3\.nc: the file is truncated"):
        sk.open_model(tmp_path)


@pytest.mark.slow
def test_grib_and_zip_on_a_cluster(era5, model, tmp_path):
    grib = write_grib(tmp_path / "levels", era5[0])
    era5[1].to_netcdf(tmp_path / "surface.nc")
    archive = shutil.make_archive(tmp_path / "z", "zip", tmp_path, "surface.nc")
    options = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster):
        found = sk.open_model([grib, archive], chunks={"time": 1})
        sk.save(found.temperature.isel(level=0), tmp_path / "t.tif")
        xr.testing.assert_allclose(found.compute(), model, atol=1e-3)
    with rasterio.open(tmp_path / "t.tif") as raster:
        np.testing.assert_array_equal(raster.read(), era5[1].t2m)


def test_gribs_missing_values_and_members(era5, tmp_path):
    surface = era5[1].assign(t2m=era5[1].t2m.where(era5[1].longitude > 7.5))
    for number in (0, 1, 2):
        keys = {
            "productDefinitionTemplateNumber": 1,
            "numberOfForecastsInEnsemble": 3,
            "number": number,
        }
        write_grib(tmp_path / str(number), surface.assign(t2m=surface.t2m + number), **keys)
    found = sk.open_model(tmp_path).temperature.isel(level=0)
    assert found.dims == ("time", "member", "y", "x")
    np.testing.assert_allclose(found.sel(member=2), surface.t2m + 2, atol=1e-3)


@pytest.mark.parametrize("seam", [0, 180])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_a_grid_across_either_seam(seam, is_sorted):
    both = sk.examples.make_era5(shape=(4, 8), times=1, center=(46.5, seam))
    expected = sk.at_points(sk.open_model(both), 46.5, seam + 0.05)
    both = [d.assign_coords(longitude=(d.longitude + seam) % 360 - seam) for d in both]
    both = [data.sortby("longitude") if is_sorted else data for data in both]
    xr.testing.assert_allclose(sk.at_points(sk.open_model(both), 46.5, seam + 0.05), expected)


@pytest.mark.parametrize("stated", ["mapping", "proj4", "grib"])
def test_polar_winds_are_turned_north(era5, tmp_path, stated):
    """At 90 degrees east of the central meridian, a wind along x blows from the pole."""
    text = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-80 +R=6371229"
    x, y = 3000.0 + 25 * np.arange(8), 25.0 * np.arange(6)
    surface = era5[1].assign(u10=era5[1].u10 * 0 + 5, v10=era5[1].v10 * 0)
    if stated == "grib":
        east, north = pyproj.Proj(text)(3e6, 0, inverse=True)
        keys = {
            "gridType": "polar_stereographic", "shapeOfTheEarth": 6, "Nx": 8, "Ny": 6,
            "DxInMetres": 25e3, "DyInMetres": 25e3, "LaDInDegrees": 60, "jScansPositively": 1,
            "orientationOfTheGridInDegrees": 280, "resolutionAndComponentFlags": 8,
        }  # fmt: skip
        first = {
            "latitudeOfFirstGridPointInDegrees": north,
            "longitudeOfFirstGridPointInDegrees": east,
        }
        source = write_grib(tmp_path / "polar", surface, **keys, **first)
    else:
        source = surface.rename(latitude="y", longitude="x")
        source = source.assign_coords(x=("x", x, {"units": "km"}), y=("y", y, {"units": "km"}))
        mapping = {k: v for k, v in pyproj.CRS(text).to_cf().items() if k != "crs_wkt"}
        source["crs"] = ((), 0, mapping if stated == "mapping" else {"proj4": text})
    corner = sk.open_model(source).isel(x=0, y=0, time=0, level=0)
    assert float(corner.longitude) == pytest.approx(10, abs=1e-3)
    assert (float(corner.u), float(corner.v)) == pytest.approx((0, -5), abs=1e-3)


def test_a_single_point_is_one_column(era5, model):
    for pick in (1, [1]):
        column = sk.open_model([data.isel(latitude=pick, longitude=pick) for data in era5])
        assert dict(column.sizes) == {"time": 4, "level": 13}
        np.testing.assert_array_equal(column.height, model.height.isel(x=1, y=1))
        assert sk.downscale(column, 300, method="relief").temperature.notnull().all()


def test_what_is_missing_is_built_from_the_levels(era5, model):
    """The made-up air is dry-hydrostatic at 6.5 K/km, so what is built has known values."""
    levels, surface = era5[0].drop_vars("q"), era5[1].drop_vars("d2m")
    with pytest.warns(
        sk.DataWarning, match="lacks temperature at 2 m, wind at 10 m, surface pressure"
    ):
        built = sk.open_model([levels, surface[["z"]]]).compute()
    np.testing.assert_allclose(built.pressure.isel(level=0), surface.sp, atol=1)
    np.testing.assert_allclose(built.temperature.isel(level=0), era5[1].d2m + 7, atol=1e-3)
    np.testing.assert_array_equal(built.u.isel(level=0), built.u.isel(level=1))
    summed = sk.open_model([levels.drop_vars("z"), surface[["z", "sp"]]])
    np.testing.assert_allclose(summed.height, model.height, atol=0.5)


@pytest.mark.parametrize("kind", ["hybrid", "sigma", "own"])
def test_levels_that_follow_the_ground(era5, kind):
    surface, sigma = era5[1][["z", "sp"]], xr.DataArray([0.6, 0.8, 0.9, 0.99], dims="lev")
    pressure = (sigma * surface.sp).assign_attrs(units="Pa")
    data = surface.assign(ta=(0 * pressure + 250).assign_attrs(units="K"))
    if kind == "own":  # with the names that a profile set has
        data = data.assign(pressure=pressure).rename(lev="level", ta="temperature")
    else:
        terms = "sigma: b ps: sp" if kind == "sigma" else "a: a b: b p0: p0 ps: sp"
        data = data.assign(a=0 * sigma, b=sigma, p0=1e5)
        data.coords["lev"] = sigma.assign_attrs(formula_terms=terms)
    found = sk.derive(sk.open_model(data), "height_above_ground").height_above_ground[0, 1:, 0, 0]
    np.testing.assert_allclose(found, -287.04 * 250 / 9.80665 * np.log(sigma[::-1]), atol=0.2)


def test_with_no_orography_the_free_air_still_works(era5):
    levels, surface = era5
    model = sk.open_model([levels, surface.drop_vars("z")])
    assert sk.to_levels(model, pressure="700 hPa").temperature.notnull().all()
    at_2500 = sk.downscale(model, 2500, method="free-air").temperature
    np.testing.assert_allclose(
        at_2500, sk.to_levels(model, height=2500, above="sea").temperature[:, 0], atol=1e-3
    )
    assert sk.downscale(sk.open_model(levels), DEM, method="free-air").temperature.notnull().all()
    for job in (
        lambda: sk.downscale(model, DEM),
        lambda: sk.to_levels(model, height=80),
        lambda: sk.sea_level_pressure(model),
    ):
        with pytest.raises(sk.InputError, match="Download the surface geopotential z"):
            job()


def test_terrain_above_the_top_level_warns_at_once(era5):
    model = sk.open_model([era5[0].sel(pressure_level=slice(None, 800)), era5[1]])
    with pytest.warns(sk.DataWarning, match="above the model's top level"), no_compute():
        sk.downscale(model, DEM + 1000)


def test_inputs_that_do_not_belong_together(era5, model, tmp_path):
    levels, surface = era5
    with pytest.raises(sk.InputError, match="different grids"):
        sk.open_model([levels, surface.assign_coords(latitude=surface.latitude + 0.1)])
    with pytest.raises(
        sk.InputError, match=r"no time in common.*2024-01-15T00:00 to 2024-01-15T01:00"
    ):
        sk.open_model([levels.isel({TIME: [0, 1]}), surface.isel({TIME: [2, 3]})])
    with pytest.warns(sk.DataWarning, match="1 times are repeated") as said:
        found = sk.open_model([levels, surface, (levels + 1).isel({TIME: [3]})])
    assert len(said) == 1
    xr.testing.assert_equal(found, model)
    with pytest.raises(sk.InputError, match="no variable tp"):
        sk.open_model(era5, extra="tp")


@pytest.mark.parametrize("edition", [1, 2])
def test_a_grib_file_cut_anywhere_inside_a_message_is_refused(era5, tmp_path, edition):
    whole = write_grib(tmp_path / "whole", era5[1].isel({TIME: [0]}), edition=edition).read_bytes()
    last = whole.rindex(b"GRIB")
    for end in (20, *range(last + 2, len(whole.rstrip(b"\0")), 7)):
        (tmp_path / "cut").write_bytes(whole[:end])
        with pytest.raises(sk.InputError, match="truncated or damaged"):
            sk.open_model(tmp_path / "cut")


def test_grib_without_its_extra_names_the_command(era5, tmp_path, monkeypatch):
    path = write_grib(tmp_path / "a", era5[1])
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(sk.InputError, match=r"pip install 'sondekit\[grib\]'"):
        sk.open_model(path)


def test_an_archive_that_unpacks_past_the_limit_is_refused(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "a.nc", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("a.nc", "w") as file,
    ):
        file.write(b"CDF\x01")
        for _ in range(280):
            file.write(bytes(2**20))
    with pytest.raises(sk.InputError, match="over the limit of 32 GiB or of 200 times"):
        sk.open_model(tmp_path / "a.nc")


def test_wrf_and_saved_profiles_go_on_to_their_readers(raw, wrf, files, tmp_path):
    sk.save(wrf, tmp_path / "saved.nc")
    for source in (raw, files / "wrfout", tmp_path / "saved.nc"):
        np.testing.assert_array_equal(sk.open_model(source).u, wrf.u)


@pytest.mark.slow
def test_files_that_belong_together_are_one_input_of_a_batch(era5, model, run):
    Path("in").mkdir()
    levels, surface = era5
    for name, times in (("early", [0, 1]), ("late", [2, 3])):
        levels[["z", "t"]].isel({TIME: times}).to_netcdf(f"in/{name}_air.nc")
        write_grib(Path(f"in/{name}_wind.grib"), levels[["u", "v", "q"]].isel({TIME: times}))
    surface.drop_vars("z").to_netcdf("in/a_surface.nc")
    surface[["z"]].isel({TIME: [0]}).to_netcdf("in/a_ground.nc")
    words = ("levels", "in", "--height", 80, "-o", "out/")
    assert "2 inputs: 2 written" in run(*words)[2]
    found = xr.concat([xr.load_dataset(f"out/{name}_air.nc") for name in ("early", "late")], "time")
    np.testing.assert_allclose(found.u, sk.to_levels(model, height=80).u, atol=1e-3)
    assert "2 up to date" in run(*words)[2]
    Path("in/a_surface.nc").touch()
    status, _, err = run(*words, "--time", "2024-01-15T03")
    assert (status, "1 written, 0 up to date, 1 outside" in err) == (0, True)
