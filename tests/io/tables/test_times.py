"""Time stamps and their zones, for stations, soundings and --time alike."""

import datetime
import random
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sondekit as sk


@pytest.fixture
def times(tmp_path):
    def times(head, *rows, above="", **options):
        lines = (f"A,46.5,8,{row},{n % 30}" for n, row in enumerate(rows))
        (path := tmp_path / "a.csv").write_text(
            "\n".join([f"{above}station,lat,lon,{head},T (C)", *lines])
        )
        return [str(time)[:19] for time in sk.read_stations(path, **options).time.values]

    return times


@pytest.mark.parametrize(
    ("head", "cell"),
    [
        *(("time", f"2024-01-15 {clock}") for clock in (
            "12:00 UTC+1", "12:00 GMT+01:00", "04:00:00 UTC-7", "12:00+01", "12:00 CET",
            "16:30 +0530", "12:00 Europe/Zurich", "03:00 AM PST", "11Z", "1100 UTC",
            "12:00:00 GMT+0100 (MEZ)", "11", "11.00", "11:00 Uhr", "11 AM",
        )),
        *(("time", stamp) for stamp in (
            "20240115T1200+0100", "2024011511", "202401151100", "1705316400", "1705316400000",
            "Mon Jan 15 06:00:00 EST 2024", "11Z 15 Jan 2024", "2024/1/15 11:00", "15-Jan-24 11:00",
            "2024-01-15T12:00:00+01:00[Europe/Zurich]", "45306.458333",
        )),
        *((head, "2024-01-15 12:00") for head in (
            "time (Europe/Zurich)", "time_CET", "Time UTC+1", '"Date Time, GMT+01:00"',
            "time [UTC+1]", "timestamp (+01:00)", "local time (UTC+1)",
        )),
        ("Date,Hour (PST)", "2024-01-15,300"),
        ("time,timezone", "2024-01-15 04:00,MST"),
        ("Date,Time,Time zone", "2024-01-15,01:00 PM,Africa/Lusaka"),
        ("time,utc_offset", "2024-01-15 06:00,-5"),
        ("datetime,date", "2024-01-15 11:00,2024-01-15"),
        ("datetime,year,month,day,hour", "2024-01-15 11:00,2024,1,15,11"),
        ("date,hour,minute", "2024-01-15 11:00,11,0"),
        ("date,time", "2024-01-15 00:00:00,1899-12-30 11:00"),
        ("Datum,Uhrzeit", "15.01.2024,11:00"),
        ("year,doy,hhmm", "2024,15,1100"),
        ("year,month,day,hr", "24,1,15,11"),
    ],
)  # fmt: skip
def test_these_all_are_11_utc(times, head, cell):
    assert times(head, cell) == ["2024-01-15T11:00:00"]


@pytest.mark.parametrize(
    "line", ["# timezone: UTC+1", "All times are in CET", "tz = 1", "Time zone,Europe/Zurich"]
)
def test_a_line_above_the_table_states_the_zone(times, line):
    assert times("time", "2024-01-15 12:00", above=f"{line}\n", timezone="UTC-5") == [
        "2024-01-15T11:00:00"
    ]


@pytest.mark.parametrize(
    "line", ["Downloaded at time 2024-02-01 09:00 CET", "Time series from the west slope"]
)
def test_other_lines_state_none(times, line):
    assert times("time", "2024-01-15 12:00", above=f"{line}\n") == ["2024-01-15T12:00:00"]


@pytest.mark.parametrize(
    ("head", "zone", "hour"),
    [
        ("time", " CST", 18),
        ("time (CST)", "", 18),
        ("time (LST)", "", 18),
        ("time_local", "", 17),
        ("time", " XYZ", 17),
    ],
)
def test_an_unclear_zone_needs_the_option(times, head, zone, hour):
    with pytest.raises(sk.InputError, match="timezone="):
        times(head, f"2024-07-15 12:00{zone}")
    assert times(head, f"2024-07-15 12:00{zone}", timezone="America/Chicago") == [
        f"2024-07-15T{hour}:00:00"
    ]


@pytest.mark.parametrize("zone", ["CST", "Mars/Olympus", "UTC+25", "../../etc/passwd"])
def test_the_option_must_be_clear(times, zone):
    with pytest.raises(sk.InputError, match="IANA name"):
        times("time", "2024-01-15", timezone=zone)


@pytest.mark.parametrize("step", ["1h", "20min"])
@pytest.mark.parametrize("way", [1, -1])
def test_the_rows_settle_the_repeated_hour(tmp_path, step, way):
    utc = pd.date_range("2024-10-26 22:00", "2024-10-27 04:00", freq=step, tz="UTC")
    local = utc.tz_convert("Europe/Zurich").tz_localize(None)
    table = pd.DataFrame(
        {"time": local.repeat(2), "id": ["A", "B"] * utc.size, "lat": 46, "lon": 8}
    )
    table["T (K)"] = 270 + np.arange(utc.size).repeat(2)
    found = sk.read_stations(table[::way], timezone="Europe/Zurich")
    np.testing.assert_array_equal(found.time, utc.tz_localize(None))
    np.testing.assert_array_equal(found.temperature, [270 + np.arange(utc.size)] * 2)


def test_what_the_change_of_clocks_leaves_open_is_refused_or_said(times):
    with pytest.raises(sk.InputError, match=r"line 3.*came twice"):
        times("time", "2024-10-27 01:00", "2024-10-27 02:00", timezone="Europe/Zurich")
    with pytest.raises(sk.InputError, match="clocks went forward"):
        times("time", "2024-03-31 02:30", timezone="Europe/Zurich")
    month = map(str, pd.date_range("2024-10-01", "2024-10-31", freq="h"))
    with pytest.warns(sk.DataWarning, match="1 rows are left out: 2024-10-27 02:00"):
        assert len(times("time", *month, timezone="Europe/Zurich")) == 720


def test_clocks_without_their_zeros_and_hour_24(times):
    found = times("date,time", *(f"2024-01-15,{clock}" for clock in (0, 10, 100, 2400)))
    assert found == [f"2024-01-{t}:00" for t in ("15T00:00", "15T00:10", "15T01:00", "16T00:00")]
    assert times("date,hour", "2024-01-15,24") == times("time", "2024-01-15 24:00") == found[-1:]


@pytest.mark.parametrize("form", ["%y-%m-%d", "%y.%m.%d", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y"])
def test_the_run_of_the_rows_settles_a_year_of_two_digits(times, form):
    hours = pd.date_range("2021-04-08", "2021-04-10 23:00", freq="h")
    assert times("time", *hours.strftime(f"{form} %H:%M")) == list(
        hours.strftime("%Y-%m-%dT%H:%M:%S")
    )


@pytest.mark.parametrize(
    ("head", "rows"),
    [
        ("time", ["24-01-15 06:00"]),
        ("time", ["01/02/2024", "01/03/2024"]),
        ("time", ["2401151200"]),
        ("time", ["12:00"]),
        ("time", ["2024-01-15 24:30"]),
        ("date,time", ["2024-01-15,0", "2024-01-15,10", "2024-01-15,20"]),
        ("date,time", ["2024-01-15,12.5"]),
        ("year,doy", ["2023,366"]),
    ],
)
def test_what_is_open_is_refused(times, head, rows):
    with pytest.raises(sk.InputError, match="line 2"):
        times(head, *rows)


DATES = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%Y%m%d",
    "%d %b %Y",
    "%y-%m-%d",
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H%M"]
ZONES = {
    **{name: ZoneInfo(name) for name in ("Europe/Zurich", "America/Denver", "Australia/Lord_Howe")},
    **{
        name: datetime.timezone(datetime.timedelta(hours=hours))
        for name, hours in {
            "UTC": 0, "UTC+1": 1, "GMT-7": -7, "UTC+05:45": 5.75, "-03:30": -3.5, "MST": -7,
            "JST": 9, "CST": 8, "IST": 5.5,
        }.items()
    },
}  # fmt: skip


@pytest.mark.parametrize("reader", ["stations", "soundings"])
def test_any_instant_comes_back_the_same_or_is_refused(tmp_path, reader):
    rng, read = random.Random(23), 0
    for _ in range(150):
        day = rng.choice(
            ["2021-10-31", "2022-11-06", "2019-03-31", f"{rng.randint(1990, 2025)}-01-01"]
        )
        instant = pd.Timestamp(day) + pd.Timedelta(
            minutes=rng.randrange(rng.choice([600, 500_000]))
        )
        name = rng.choice(list(ZONES))
        local = instant.tz_localize("UTC").astimezone(ZONES[name])
        date, clock = local.strftime(rng.choice(DATES)), local.strftime(rng.choice(CLOCKS))
        where = rng.choice(["cell", "header", "column", "above", "option"])
        clock += f" {name}" if where == "cell" else ""
        suffix = f" ({name})" if where == "header" else ""
        head, cells = rng.choice([
            (f"time{suffix}", f"{date} {clock}"),
            (f"date,time{suffix}", f"{date},{clock}"),
            (f"time{suffix},date", f"{date} {clock},{date}"),
            (f"year,month,day,time{suffix}", f"{local.year},{local.month},{local.day},{clock}"),
            (f"time{suffix}", f"{instant.timestamp():.0f}"),
        ])  # fmt: skip
        head, cells = (
            (f"{head},timezone", f"{cells},{name}") if where == "column" else (head, cells)
        )
        above = f"# Time zone: {name}\n" if where == "above" else ""
        if reader == "stations":
            text = f"{above}station,lat,lon,{head},T (C)\nA,46,8,{cells},5\n"
        else:
            rows = "".join(f"A,{cells},{z},5\n" for z in (500, 900, 1500))
            text = f"{above}station,{head},height (m),T (C)\n{rows}"
        (path := tmp_path / "a.csv").write_text(text)
        try:
            found = getattr(sk, f"read_{reader}")(
                path, timezone=name if where == "option" else None
            )
        except sk.InputError:
            continue
        assert found.time.values[0] == instant, text
        read += 1
    assert read > 80


def test_a_sondes_release_takes_the_zone_of_its_label(tmp_path):
    rows = "height (m),T (C)\n500,5\n900,3\n"
    for line in (
        "Launch time (MST): 2020-02-18 15:19:51",
        "Launch time: 2020-02-18 15:19:51 UTC-7",
    ):
        (path := tmp_path / "a.csv").write_text(f"{line}\n{rows}")
        assert sk.read_soundings(path).release_time == np.datetime64("2020-02-18T22:19:51")


@pytest.mark.parametrize(
    "flags",
    [
        ["2024-01-15T00:00-07:00"],
        ["2024-01-15T08 UTC+1"],
        ["2024-01-15 08:00 Europe/Zurich/2024-01-15 09:00"],
        ["2024-01-15T02/", "--timezone", "America/New_York"],
        ["2024-01-15T07Z", "--timezone", "UTC+9"],
    ],
)
def test_the_flag_time_takes_zones_too(run, files, flags):
    assert run("slp", files / "wrfout", "-o", "out.nc", "--time", *flags)[0] == 0
    assert xr.load_dataset("out.nc").time.values == [np.datetime64("2024-01-15T07")]
    assert (
        "--timezone"
        in run("slp", files / "wrfout", "-o", "no.nc", "--time", "2024-01-15T01 CST")[2]
    )
