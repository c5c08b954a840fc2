import numpy as np
import pytest
import xarray as xr
from support import no_compute, soundings_from

import sondekit as sk


def uniform(direction, knots, virtual, hectopascals):
    return sk.profile(
        height=[0, 100],
        pressure=([hectopascals, hectopascals - 12], "hPa"),
        temperature=[virtual] * 2,
        wind_speed=([knots] * 2, "knot"),
        wind_direction=[direction] * 2,
    )


def test_the_worked_difference():
    found = sk.compare(uniform(45, 12.3, 286.8, 1029.7), uniform(350, 6.0, 285.7, 1029.0), height=0)
    assert found.wind_direction.item() == pytest.approx(55)
    assert found.vector_wind.item() * 3600 / 1852 == pytest.approx(10.13, abs=0.005)
    assert found.density.item() * 1000 == pytest.approx(-3.96, abs=0.005)
    assert found.pressure.item() == pytest.approx(70)


def test_a_calm_has_no_direction():
    found = sk.compare(uniform(45, 5, 280, 1000), uniform(0, 0, 280, 1000), pressure="995 hPa")
    assert found.wind_direction.isnull()
    assert found.vector_wind == pytest.approx(found.wind_speed.item())
    assert "height" in found


def test_scores_skip_nan():
    values = np.array([[1, np.nan, np.nan], [-2, 3, np.nan], [4, np.nan, np.nan]])
    table = sk.scores(xr.Dataset({"u": (("sounding", "level"), values)}), extremes=True).u
    np.testing.assert_allclose(table[:, 0], [3, 1, 7 / 3, 3, 7**0.5, 4, 2.5])
    np.testing.assert_allclose(table[:, 1], [1, 3, 3, np.nan, 3, 3, 3])
    np.testing.assert_allclose(table[:, 2], [0, *[np.nan] * 6])


@pytest.mark.parametrize(
    "levels",
    [{"height": "0:3000:500 m"}, {"pressure": "800,700,500 hPa", "layers": True}, {},
     {"height": "10,100 m", "pressure": "700,500 hPa"}],
)  # fmt: skip
def test_a_planted_bias_comes_back(wrf, levels):
    observed = soundings_from(wrf, colder=1.5)
    with no_compute():
        table = sk.scores(sk.compare(wrf.chunk(x=5, time=1), observed, **levels))
    np.testing.assert_allclose(table.temperature.sel(statistic="md"), 1.5, atol=0.01)
    assert table.vector_wind.sel(statistic="rmsd").max() < 0.01


def test_soundings_with_no_match_are_counted(wrf):
    observed = soundings_from(wrf)
    late = observed.time.values + np.array([0, 0, 0, 5], "timedelta64[h]")
    observed = observed.assign_coords(time=("sounding", late))
    observed["latitude"][0] = 10
    with pytest.warns(sk.DataWarning, match="2 of 4 .* 1 outside the model, 1 with no model time"):
        found = sk.compare(wrf, observed, height=100)
    assert found.sounding.values.tolist() == [1, 2]
    assert found.attrs["unmatched"] == 2
    assert sk.compare(wrf, observed, height=100, tolerance="6h").attrs["unmatched"] == 1
    with pytest.raises(sk.InputError, match="no sounding matches"):
        sk.compare(wrf, observed.isel(sounding=[0, 3]), height=100)
    with pytest.raises(sk.InputError, match="length of time"):
        sk.compare(wrf, observed, height=100, tolerance=60)


def test_model_columns_match_by_place_and_time(wrf):
    observed = soundings_from(wrf, colder=2)
    columns = sk.at_points(wrf, observed.latitude[:1], observed.longitude[:1]).isel(point=0)
    found = sk.compare(columns, observed.isel(sounding=[0]), height=200)
    assert found.temperature.item() == pytest.approx(2, abs=0.01)


def test_adjusting_moves_the_model_to_the_station(wrf):
    observed = soundings_from(wrf)
    valley = sk.extrapolate(observed, observed.height[:, 0] - 300, method="standard")
    plain, moved = (sk.compare(wrf, valley, height=0, adjust=a) for a in (None, "standard"))
    np.testing.assert_allclose(plain.temperature, -1.95, atol=0.01)
    np.testing.assert_allclose(moved.temperature, 0, atol=0.01)


def test_a_profiler_is_averaged_in_time_on_its_own_heights(data):
    profiler = sk.read_soundings(data / "soundings/ctd21125.15w")
    raw = sk.examples.make_wrf(
        center=(34.66, -87.35), start="2021-05-05T14:30", times=3, shape=(4, 4)
    )
    model = sk.open_wrf(raw.assign({name: 0 * raw[name] for name in ("U", "V", "U10", "V10")}))
    found = sk.compare(model, profiler, average="1h").compute()
    assert set(found) == {"wind_speed", "wind_direction", "vector_wind"}
    assert found.time.values == [np.datetime64("2021-05-05T15")]
    lowest = profiler.isel(level=1, sounding=profiler.mode == 1)
    expected = np.hypot(lowest.u.mean(), lowest.v.mean())
    assert found.wind_speed.sel(height_above_ground=151).item() == pytest.approx(-expected)
    assert sk.compare(model, profiler).sizes["sounding"] == 8


def test_the_topeka_pair_against_arls_printed_levels(data):
    model, sonde = (
        sk.read_soundings(data / f"soundings/TOP_2015121500{s}") for s in ("_3h_0p50", "")
    )
    found = sk.compare(model, sonde, pressure="950,925 hPa", layers=True)
    assert found.temperature.item() == pytest.approx(274.2 - 275.3, abs=0.1)
    assert found.wind_direction.item() == pytest.approx(304 - 291, abs=1)


@pytest.mark.parametrize("times", [0, [0], [0, 1]])
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1], [1]])
def test_a_run_has_no_error_against_itself(wrf, times, order):
    columns = sk.at_points(wrf, [46.45, 46.5, 46.51], [7.9, 8.1, 8.1]).isel(time=times)
    observed = columns.isel(point=order)
    for average in (None, "1h"):
        found = sk.compare(columns, observed, height="0,100", average=average)
        assert found.sizes["sounding"] == observed.temperature.isel(level=0).size
        assert (found.temperature == 0).all()


def test_a_neighbour_does_not_stand_in_for_a_missing_time(wrf):
    columns = sk.at_points(wrf, [46.45, 46.55], [7.9, 8.1])
    picks = {dim: xr.Variable("sounding", [0, 1]) for dim in ("time", "point")}
    with pytest.raises(sk.InputError, match="no model time close enough"):
        sk.compare(columns.isel(picks), columns.isel(time=1, point=0), height=0, tolerance="10min")


def test_lists_that_are_far_apart_do_not_pair_in_order(wrf):
    sondes = soundings_from(wrf)
    for change in (
        {"time": sondes.time + np.timedelta64(90, "D")},
        {"latitude": sondes.latitude - 9},
    ):
        with pytest.raises(sk.InputError, match="no sounding matches"):
            sk.compare(sondes, sondes.assign_coords(change), height=0)
    with pytest.warns(sk.DataWarning, match="pair in order"):
        later = sondes.assign_coords(time=sondes.time + np.timedelta64(6, "h"))
        assert (sk.compare(sondes, later, height=0).temperature == 0).all()


def test_the_grounds_difference_is_reported(wrf, run, files):
    sondes = soundings_from(wrf)
    valley = sk.extrapolate(sondes, sondes.height.isel(level=0) - 300, method="standard")
    for model in (wrf, wrf.chunk(time=1)):
        with pytest.warns(sk.DataWarning, match=r"\+300 m.*adjust='relief'"):
            found = sk.compare(model, valley, height=0).compute()
        np.testing.assert_allclose(found.ground_difference, 300, atol=0.1)
    valley["u"][0] = np.nan
    sk.save(valley, "valley.nc")
    words = ("verify", "--model", files / "wrfout", "--observed", "valley.nc", "--height", "100")
    _, out, err = run(*words)
    assert "is +300 m" in out and "--adjust relief" in err
    assert "m/s" in out and "kt" not in out
    assert out.split("number of cases")[1].splitlines()[3].split() == [
        "100.0",
        "4",
        "4",
        "4",
        "4",
        "4",
        "3",
        "3",
        "3",
    ]
    assert "--adjust" not in run(*words, "--adjust", "standard")[2]


def test_a_masts_heights_are_not_taken_for_heights_above_sea(data, run):
    mast = data / "faults/mast.csv"
    status, _, err = run("levels", mast, "--height", 80)
    assert (status, "--column 'height=height_agl'" in err) == (2, True)
    read = sk.read_soundings(mast, columns={"height": "height_agl"})
    assert sk.to_levels(read, height=80).u.item() == pytest.approx(5.0)
    assert run("levels", mast, "--height", 80, "--column", "height=height_agl")[0] == 0
