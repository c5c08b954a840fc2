"""Reading long tables of stations, and scoring against them."""

import numpy as np
import pandas as pd

import sondekit as sk
from benchmarks.timing import Row, best, python, seconds

PEAK = """
import sys, warnings, sondekit as sk
warnings.simplefilter("ignore")
sk.read_stations(sys.argv[1])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def measure(folder):
    tables = {
        "100 stations": (rows(100, 10_000), {}),
        "one station, German style": (
            rows(1, 1_000_000, "10min"),
            {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
        ),
    }
    for name, (table, style) in tables.items():
        table.to_csv(path := folder / "rows.csv", index=False, **style)
        style.pop("date_format", None)
        ours, theirs = best(
            lambda path=path: sk.read_stations(path),
            lambda path=path, style=style: pd.read_csv(path, **style),
            rounds=3,
        )
        job = f"`read_stations`, a million rows of {name}"
        yield Row(job, ours / theirs, "times `pandas.read_csv`", 6, 3, seconds(ours, theirs))
        yield Row(job, peak(path), "GB", 1)

    table = rows(1000, 200)
    table["time"] += pd.to_timedelta(np.random.default_rng(0).integers(0, 3600, len(table)), "s")
    table.to_csv(path, index=False)
    yield Row(
        "`read_stations`, 1,000 stations whose 200,000 stamps differ by seconds",
        peak(path),
        "GB",
        1,
    )
    yield averaging(folder)


def rows(stations, times, step="1h"):
    rng, count = np.random.default_rng(0), stations * times
    places = {"lat": 46.5, "lon": 8.0, "elevation": 1400}
    places = {
        name: (value + rng.uniform(-0.5, 0.5, stations)).round(4).repeat(times)
        for name, value in places.items()
    }
    return pd.DataFrame({
        "station": np.char.add("S", np.arange(stations).astype(str)).repeat(times),
        **places,
        "time": np.tile(pd.date_range("2004-01-15", periods=times, freq=step), stations),
        "temperature (degC)": rng.normal(5, 8, count).round(2),
        "relative_humidity (%)": rng.uniform(20, 100, count).round(1),
        "wind_speed (m/s)": rng.gamma(2, 2, count).round(1),
    })  # fmt: skip


def peak(path):
    return int(python("-c", PEAK, path)) * 1024 / 1e9


def averaging(folder):
    sk.examples.make_era5(folder, times=720, start="2004-01-15")
    model, stations = sk.open_model(folder / "era5_*.nc"), sk.read_stations(rows(20, 720))
    hourly, plain = best(
        lambda: sk.station_skill(model, stations, average="1h"),
        lambda: sk.station_skill(model, stations),
        rounds=3,
    )
    return Row(
        '`station_skill`, `average="1h"`',
        hourly / plain,
        "times no average",
        3,
        None,
        seconds(hourly, plain),
    )
