"""GeoTIFF output, as GDAL reads it."""

import numpy as np
import pytest
import rasterio
import rasterio.warp
import xarray as xr
from support import geographic_terrain

import sondekit as sk

DEM = geographic_terrain(np.linspace(7.7, 8.1, 1100), np.linspace(46.42, 46.58, 30))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.slow
def test_a_band_for_each_time_and_height_in_a_file_for_each_variable(wrf, tmp_path, lazy):
    maps = sk.downscale(wrf.chunk(time=1) if lazy else wrf, DEM, height="80,120")[["u", "branch"]]
    assert sk.save(maps, tmp_path / "maps.tif").branches.total() == maps.branch.size
    assert sorted(path.name for path in tmp_path.iterdir()) == ["maps_branch.tif", "maps_u.tif"]
    with rasterio.open(tmp_path / "maps_u.tif") as raster:
        assert raster.descriptions[1] == "2024-01-15T06:00:00Z, height_above_ground 120 m"
        assert (raster.count, raster.units[3], raster.crs.to_epsg()) == (4, "m s-1", 4326)
        assert raster.profile["tiled"] and raster.compression and np.isnan(raster.nodata)
        assert raster.xy(0, 0) == pytest.approx((float(maps.x[0]), 46.58))
        np.testing.assert_array_equal(raster.read(3), maps.u[1, 0, ::-1])
    with rasterio.open(tmp_path / "maps_branch.tif") as raster:
        assert "draped" in raster.tags()["flag_meanings"]
    with pytest.raises(sk.InputError, match=r"maps_u\.tif: it exists"):
        sk.save(maps, tmp_path / "maps.tif")


@pytest.mark.parametrize("projection", ["lambert", "polar", "latlon", "rotated"])
def test_gdal_finds_a_cell_at_its_latitude_and_longitude(tmp_path, projection):
    ground = sk.open_wrf(sk.examples.make_wrf(shape=(8, 9), projection=projection)).height[0, 0]
    sk.save(ground, tmp_path / "a.tif")
    assert not list(tmp_path.glob(".*"))
    cell = ground[2, 6]
    with rasterio.open(tmp_path / "a.tif") as raster:
        sphere = "+proj=longlat +R=6370000"
        x, y = rasterio.warp.transform(
            sphere, raster.crs, [float(cell.longitude)], [float(cell.latitude)]
        )
        x = np.mod(x, 360) if raster.crs.is_geographic else x  # The rotated grid is at its seam.
        assert next(raster.sample([(x[0], y[0])]))[0] == cell


def test_a_job_that_fails_leaves_no_file(wrf, tmp_path):
    def fail(block):
        raise ZeroDivisionError

    maps = wrf[["u", "v"]].isel(level=0).chunk()
    maps["v"].data = maps.v.data.map_blocks(fail, meta=maps.v.data._meta)
    with pytest.raises(ZeroDivisionError):
        sk.save(maps, tmp_path / "a.tif")
    with pytest.raises(sk.InputError, match="no x and y"):
        sk.save(sk.examples.table(1), tmp_path / "a.tif")
    assert not list(tmp_path.iterdir())


def test_davos_from_era5(data, run):
    models = data / "models"
    words = ("downscale", models / "era5_old_davos_*", "--terrain", models / "davos_dem_srtm.tif")
    more = (
        "--method",
        "relief",
        "--variables",
        "temperature",
        "--time",
        "2020-01-20T00/2020-01-20T23",
    )
    assert run(*words, *more, "-o", "davos.tif")[0] == 0
    model = sk.open_model(models / "era5_old_davos_*").sel(time="2020-01-20T06")
    expected = sk.downscale(model, models / "davos_dem_srtm.tif", method="relief").temperature
    with rasterio.open("davos.tif") as ours, rasterio.open(models / "davos_dem_srtm.tif") as dem:
        assert (ours.count, ours.descriptions[6], ours.crs) == (24, "2020-01-20T06:00:00Z", dem.crs)
        xr.testing.assert_allclose(expected.copy(data=ours.read(7)), expected)


def test_a_band_keeps_its_run_and_the_interval_of_its_mean(tmp_path):
    model = sk.open_model(sk.examples.make_era5(times=3), fluxes=True)
    start = model.time.values[0] - np.timedelta64(6, "h")
    model = model.assign_coords(lead=model.time - start)
    sk.save(model.drop_dims("level")[["shortwave", "time_bounds"]], tmp_path / "sun.tif")
    with rasterio.open(tmp_path / "sun.tif") as raster:
        tags = raster.tags(2)
    assert (tags["lead"], tags["time_start"], tags["time_end"]) == (
        "7 h",
        "2024-01-15T00:00:00Z",
        "2024-01-15T01:00:00Z",
    )
