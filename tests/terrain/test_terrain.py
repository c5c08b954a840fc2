import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from support import no_compute, write_geotiff

import sondekit as sk
from sondekit.grid.crs import crs_of

HEIGHTS = np.arange(12, dtype="i2").reshape(3, 4) * 100
DEGREES = (0.5, 0, 10, 0, -0.25, 47)


@pytest.mark.parametrize(
    "name",
    [
        "himalaya.tif",
        "idaho_mackay_utm12_nodata.tif",
        "oetztal_srtm_wgs84.tif",
        "swiss_gletsch_25m_lv95.tif",
    ],
)
def test_real_rasters_equal_gdals_reading(data, name):
    with no_compute():
        ours = sk.open_terrain(data / "terrain" / name)
    with rasterio.open(data / "terrain" / name) as raster:
        np.testing.assert_array_equal(ours, raster.read(1, masked=True).astype("f4").filled(np.nan))
        assert (ours.x[7], ours.y[5]) == pytest.approx(raster.xy(5, 7))
        assert crs_of(ours).equals(raster.crs.to_wkt(), ignore_axis_order=True)


def test_real_netcdf_terrain(data):
    with pytest.warns(sk.DataWarning, match="WGS84 is assumed"):
        colorado = sk.open_terrain(data / "terrain/colorado_elev.nc")
    assert colorado.sel(x=-104.99, y=39.74, method="nearest") == pytest.approx(1609, abs=30)
    idaho = sk.open_terrain(data / "terrain/idaho_rme_50m.nc")
    np.testing.assert_array_equal(idaho, xr.open_dataset(data / "terrain/idaho_rme_50m.nc").dem)
    assert pyproj.Proj(crs_of(idaho))(500_000, 0, inverse=True)[0] == pytest.approx(-117)


def test_real_wrf_terrain(data):
    path = data / "terrain/geo_em_d02_polar_6km.nc"
    ours, raw = sk.open_terrain(path), xr.open_dataset(path).squeeze()
    np.testing.assert_array_equal(ours, raw.HGT_M)
    x, y = pyproj.Proj(crs_of(ours))(raw.XLONG_M.values, raw.XLAT_M.values)
    assert max(abs(x - ours.x.values).max(), abs(y.T - ours.y.values).max()) < 0.003 * 6000
    path = data / "wrf/tibet_30km_v311_noHGT.nc"
    np.testing.assert_allclose(sk.open_terrain(path), sk.open_wrf(path).height[0, 0], rtol=1e-6)


def test_scale_offset_feet_and_nodata(tmp_path):
    path = write_geotiff(
        tmp_path / "a.tif", HEIGHTS, DEGREES, unit="ft", scale=2, offset=5, nodata=0
    )
    expected = np.where(HEIGHTS, (HEIGHTS * 2 + 5) * 0.3048, np.nan)
    np.testing.assert_allclose(sk.open_terrain(path), expected, rtol=1e-6)


def test_a_vertical_crs_gives_the_unit(tmp_path):
    path = write_geotiff(
        tmp_path / "a.tif", HEIGHTS, (30, 0, 5e5, 0, -30, 4e6), "EPSG:26911+6360", None
    )
    assert sk.open_terrain(path)[0, 1] == pytest.approx(30.48, abs=1e-3)


def test_south_up_and_sea_floor(tmp_path):
    path = write_geotiff(tmp_path / "a.tif", HEIGHTS - 300, (0.5, 0, 10, 0, 0.25, 47))
    terrain = sk.open_terrain(path, lift_sea_floor=True)
    np.testing.assert_array_equal(terrain.y, [47.125, 47.375, 47.625])
    np.testing.assert_array_equal(terrain, np.maximum(HEIGHTS - 300, 0))


def test_netcdf_with_axes_in_another_order_and_unit(tmp_path):
    coords = {"easting": ("easting", [500, 501, 502], {"units": "km"}), "northing": [0, 1, 2, 3]}
    xr.Dataset({"h": (("easting", "northing"), HEIGHTS / 1000, {"units": "km"})}, coords).to_netcdf(
        tmp_path / "a.nc"
    )
    with pytest.raises(sk.InputError, match="projected axes but no CRS"):
        sk.open_terrain(tmp_path / "a.nc")
    terrain = sk.open_terrain(tmp_path / "a.nc", crs="EPSG:32632")
    np.testing.assert_allclose(terrain, HEIGHTS.T)
    assert terrain.x[0] == 500_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": (30, 0, 5e5, 0, -30, 4e6), "crs": None}, "no CRS"),
        ({"transform": (30, 0, 5e5, 0, -30, 4e6)}, "CRS is in degrees"),
        ({"transform": (0.5, 0.1, 10, 0.1, -0.5, 47)}, "rotated"),
        ({"unit": "K"}, "unit 'K'"),
        ({"heights": [HEIGHTS] * 3}, "3 band"),
    ],
)
def test_bad_rasters_are_refused(tmp_path, options, message):
    path = write_geotiff(
        tmp_path / "a.tif", **{"heights": HEIGHTS, "transform": DEGREES, **options}
    )
    with pytest.raises(sk.InputError, match=message):
        sk.open_terrain(path)


def test_truncated_rasters_are_refused(tmp_path, data):
    for name in ("himalaya.tif", "himalaya.tif.hdr", "oetztal_srtm_wgs84.tif"):
        (tmp_path / name).write_bytes((data / "terrain" / name).read_bytes()[:100_000])
    for name in ("himalaya.tif", "oetztal_srtm_wgs84.tif"):
        with pytest.raises(sk.InputError, match=r"truncated|whole raster"):
            sk.open_terrain(tmp_path / name).compute()
