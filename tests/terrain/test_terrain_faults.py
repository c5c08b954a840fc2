"""Terrain in tiles, and terrain with voids, feet, zero fill or sea floor."""

import gzip
import warnings

import numpy as np
import pytest
import xarray as xr
from support import geographic_terrain, no_compute, write_geotiff

import sondekit as sk

PLACE = (0.004, 0, 7.9, 0, -0.004, 46.58)
AXES = np.linspace(7.9, 8.1, 20), np.linspace(46.58, 46.42, 20)


def with_patch(ground, patch, dtype="f4"):
    heights = np.full((20, 20), ground, dtype)
    heights[:5, :5] = patch
    return heights


def model(data, name):
    return sk.open_wrf(data / f"wrf/{name}*").isel(time=0)


@pytest.mark.parametrize(
    ("dem", "run", "height"), [("feet_void", "conus", 2743.2), ("9999_void", "swiss", 2000)]
)
def test_untagged_voids_in_real_jobs(data, dem, run, height):
    maps = sk.downscale(model(data, run), data / f"faults/dem_{dem}.tif").compute()
    assert maps.temperature[:5, :5].isnull().all()
    assert maps.temperature.count() == 375
    np.testing.assert_allclose(maps.height[5:], height, atol=0.01)


def test_axes_in_feet_need_the_heights_unit(data, run):
    dem, conus = data / "faults/dem_state_plane.tif", data / "wrf/conus_120km_v33_feb.nc"
    with pytest.raises(sk.InputError, match="unit='ft'"):
        sk.open_terrain(dem)
    status, _, err = run("downscale", conus, "--terrain", dem, "-o", "maps.nc")
    assert (status, "--terrain-unit ft" in err, "unit=" in err) == (2, True, False)
    assert (
        run("downscale", conus, "--terrain", dem, "--terrain-unit", "ft", "-o", "maps.nc")[0] == 0
    )
    np.testing.assert_allclose(xr.load_dataset("maps.nc").height, 2743.2, atol=0.01)


def test_zero_fill_and_sea_floor_warn(data, run):
    with pytest.warns(sk.DataWarning, match="zeros fill voids.*nodata=0"):
        sk.downscale(model(data, "swiss"), data / "faults/dem_zero_fill.tif")
    assert sk.open_terrain(data / "faults/dem_zero_fill.tif", nodata=0).count() == 375
    katrina, sea = model(data, "katrina"), data / "faults/dem_sea.tif"
    with pytest.warns(sk.DataWarning, match="-3200 m.*lift_sea_floor=True"):
        sk.downscale(katrina, sea)
    maps = sk.downscale(katrina, sk.open_terrain(sea, lift_sea_floor=True))
    assert float(maps.temperature.mean()) == pytest.approx(302, abs=1)
    assert float(maps.pressure.mean()) == pytest.approx(99_900, abs=200)
    assert (
        "--lift-sea-floor"
        in run("downscale", data / "wrf/katrina*", "--terrain", sea, "-o", "a.nc")[2]
    )


@pytest.mark.parametrize(
    ("mark", "dtype"), [(-9999, "i2"), (9999, "i2"), (-32768, "i2"), (32767, "i2"), (65535, "u2")]
)
@pytest.mark.parametrize(("unit", "scale", "offset"), [("m", 1, 0), ("ft", 1, 0), ("m", 0.1, 500)])
def test_voids_are_known_by_what_the_file_stores(tmp_path, mark, dtype, unit, scale, offset):
    stored = with_patch(3000, mark, dtype)
    path = write_geotiff(tmp_path / "a.tif", stored, PLACE, unit=unit, scale=scale, offset=offset)
    array = geographic_terrain(*AXES, stored).assign_attrs(
        units=unit, scale_factor=scale, add_offset=offset
    )
    array.to_netcdf(tmp_path / "a.nc")
    expected = with_patch((3000 * scale + offset) * (0.3048 if unit == "ft" else 1), np.nan)
    for source in (path, array, tmp_path / "a.nc"):
        np.testing.assert_allclose(sk.open_terrain(source), expected, rtol=1e-6)


def test_a_slope_through_9999_feet_has_no_void(tmp_path):
    heights = np.tile(np.arange(9899, 10099, 10, dtype="i2"), (20, 1))
    assert (
        sk.open_terrain(write_geotiff(tmp_path / "a.tif", heights, PLACE, unit="ft")).count() == 400
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_arrays_are_treated_as_files_are(wrf, lazy):
    def maps(ground, patch):
        dem = geographic_terrain(*AXES, with_patch(ground, patch))
        with no_compute():
            result = sk.downscale(wrf, dem.chunk(10) if lazy else dem)
        return result.compute()

    assert maps(900, -9999).temperature.count() == 2 * 375
    for ground, patch, words in (
        (900, -2000, "sea floor"),
        (900, 0, "zeros"),
        (7000, 12000, "feet"),
    ):
        with pytest.warns(sk.DataWarning, match=words):
            maps(ground, patch)
    with warnings.catch_warnings(action="error"):
        maps(30, 0)  # a coast
        maps(-100, -430)  # the Dead Sea


def test_heights_under_the_profiles_own_columns(wrf):
    ground = wrf.height.isel(level=0, time=0, drop=True)
    maps = sk.downscale(wrf, ground.where(ground.x > ground.x[0], -9999))
    assert (maps.temperature.notnull() == (ground.x > ground.x[0])).all()
    with pytest.warns(sk.DataWarning, match="sea floor"):
        sk.downscale(wrf, ground - 3000)


def test_tiles_equal_the_whole(wrf, tmp_path, run, files):
    heights = np.random.default_rng(0).uniform(300, 2000, (40, 50)).astype("f4")
    tiles = []
    for j, i in ((20, 24), (0, 0), (0, 24)):  # They overlap by a column, and one is missing.
        corner = (0.004, 0, 7.9 + 0.004 * i, 0, -0.004, 46.58 - 0.004 * j)
        tiles.append(
            write_geotiff(tmp_path / f"tile{j}_{i}.tif", heights[j : j + 20, i : i + 26], corner)
        )
    (tmp_path / "tile0_0.tif.aux.xml").write_text("<PAMDataset/>")
    heights[20:, :24] = np.nan
    expected = sk.downscale(wrf, write_geotiff(tmp_path / "whole.tif", heights, PLACE))
    for terrain in (tiles, list(map(str, tiles)), str(tmp_path / "tile*")):
        xr.testing.assert_allclose(sk.downscale(wrf, terrain), expected)
    np.testing.assert_array_equal(sk.open_terrain(tiles)[::-3, 30], heights[::-3, 30])
    assert run("downscale", files / "wrfout", "--terrain", "tile*.tif", "-o", "maps.nc")[0] == 0
    xr.testing.assert_allclose(xr.load_dataset("maps.nc"), expected)
    shifted = write_geotiff(tmp_path / "off.tif", heights, (0.004, 0, 7.902, 0, -0.004, 46.58))
    with pytest.raises(sk.InputError, match="not tiles of one grid"):
        sk.open_terrain([*tiles, shifted])


def test_gzipped_srtm_tiles(tmp_path):
    heights = np.add.outer(np.arange(1201), np.arange(2401)).astype(">i2")
    heights[5, 7] = -32768
    for name, part in (("N46E007", heights[:, :1201]), ("N46E008", heights[:, 1200:])):
        (tmp_path / f"{name}.hgt.gz").write_bytes(gzip.compress(part.tobytes(), 1))
    terrain = sk.open_terrain(tmp_path / "*.hgt.gz").compute()
    np.testing.assert_array_equal(terrain, np.where(heights < 0, np.nan, heights))
    assert (float(terrain.x[1200]), float(terrain.y[0])) == pytest.approx((8, 47))
    assert len(list(tmp_path.iterdir())) == 2
    cut = tmp_path / "N47E007.hgt.gz"
    cut.write_bytes((tmp_path / "N46E007.hgt.gz").read_bytes()[:9000])
    with pytest.raises(sk.InputError, match="N47E007"):
        sk.open_terrain(cut).compute()
