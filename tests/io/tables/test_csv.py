"""CSV soundings as people save them."""

import numpy as np
import pytest
import xarray as xr

import sondekit as sk

HEADER = (
    "station,time,pressure (hPa),height (m),temperature (°C),wind speed (kt),wind direction (deg)"
)
ROWS = [
    "Sion,2024-01-15 12:00,960.5,482,-3.5,4,90",
    "Sion,2024-01-15 12:00,850,1460,1.5,,",
    "Sion,2024-01-15 12:00,700,3010.5,-8,20,270",
    "Sion,2024-01-16 00:00,961,482,-6,0,0",
    "Sion,2024-01-16 00:00,850,1455,-1.25,10,180",
]
PLAIN = "\n".join([HEADER, *ROWS])


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "mine.csv").write_bytes(text.encode(encoding))
        return sk.read_soundings(tmp_path / "mine.csv", **options)

    return read


def dated(first, second):
    return PLAIN.replace("2024-01-15 12:00", first).replace("2024-01-16 00:00", second)


def headed(header):
    return PLAIN.replace(HEADER, header)


def test_the_plain_form(read):
    found = read(PLAIN)
    np.testing.assert_allclose(found.pressure, [[96050, 85000, 70000], [96100, 85000, np.nan]])
    np.testing.assert_allclose(found.temperature[1, :2], [267.15, 271.9])
    np.testing.assert_allclose(found.u[0], [-2.058, np.nan, 10.289], atol=1e-3)
    assert found.time[1] == np.datetime64("2024-01-16")
    assert found.station.values.tolist() == ["Sion", "Sion"]


FORMS = {
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "thousands": PLAIN.replace(",", ";")
    .replace(".", ",")
    .replace(";14", ";1.4")
    .replace("3010", "3.010"),
    "both marks": PLAIN.replace("960.5", '"960,5"'),
    "tabs": PLAIN.replace(",", "\t"),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in PLAIN.splitlines()),
    "title": f"Pressure and height, Sion,,,\nsep=,\n\n{PLAIN}\nEnd of data",
    "totals": f"```\n{PLAIN}\nTotal,,4321.5,7889.5,-17.25,34,540\n```",
    "blank rows": PLAIN.replace("\n", "\n,,,,,,\n\n"),
    "upper case": headed(HEADER.upper()),
    "underscores": headed("Station,DateTime,pressure_hPa,height_m,temp_C,wspd_kts,wdir_deg"),
    "row of units": headed("station,time,p,z,T,speed,direction\n,UTC,mb,gpm,degC,knots,deg"),
    "certain units": headed("station,time,pressure,height,tmpc,sknt,direction"),
    "top down": "\n".join([HEADER, *ROWS[::-1]]),
    "labels once": "\n".join([HEADER, ROWS[0], *("," + r[21:] for r in ROWS[1:3]), *ROWS[3:]]),
    "marked gaps": PLAIN.replace("1.5,,", "1.5,-9999,NA"),
    "true minus": PLAIN.replace(",-", ",\u2212"),
    "day first": dated("15/01/2024 12:00", "16/01/2024 00:00"),
    "month first": dated("1/15/24 12:00 PM", "1/16/24 12:00 AM"),
    "dots": dated("15.01.2024 12:00", "16.01.2024"),
    "month names": dated("12Z 15 Jan 2024", "16-Jan-2024 00:00"),
    "zones": dated("2024-01-15T13:00:00+01:00", "2024-01-16T00:00Z"),
    "compact": dated("2024011512", "2024011600"),
    "spreadsheet days": dated("45306.5", "45307"),
    "date and hour": dated("2024-01-15,12", "2024-01-16,0").replace("time", "date,hour"),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_give_the_same(read, form):
    xr.testing.assert_identical(read(FORMS[form]), read(PLAIN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850", "gbk"])
def test_encodings_give_the_same(read, encoding):
    xr.testing.assert_identical(read(PLAIN, encoding), read(PLAIN))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (HEADER.replace("temperature (°C)", "warmth"), {"warmth": "temperature (degC)"}),
        (HEADER.replace("temperature (°C)", "warmth"), {"temperature": ("warmth", "degC")}),
        (HEADER.replace("temperature (°C)", "warmth"), {"temperature": "warmth (C)"}),
        (HEADER.replace(" (kt)", ""), {"wind_speed": "knot"}),
        ("", HEADER.split(",")),
    ],
)
def test_columns_can_be_named(read, header, columns):
    xr.testing.assert_identical(read(headed(header), columns=columns), read(PLAIN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace(" (°C)", ""), "'temperature' has no unit"),
        (PLAIN.replace(" (kt)", ""), "'wind speed' has no unit"),
        (PLAIN.replace("(°C)", "(K)"), "impossible.*unit is wrong"),
        (PLAIN.replace("(hPa)", "(Pa)"), "unit is wrong"),
        (PLAIN.replace("(m)", "(s)"), "unit 's'"),
        (PLAIN.replace("station", "T_K"), "could be the temperature"),
        (PLAIN.replace("wind direction", "gust"), "needs both"),
        (PLAIN.replace("time", "time (CST)"), "timezone="),
        (PLAIN.replace("height (m)", "height (m AGL)"), "elevation="),
        (dated("01/02/2024 12:00", "02/03/2024 00:00"), "line 2: '01/02/2024' is ambiguous"),
        ("p (hPa);z (m);T (K)\n850;1.460;270\n700;3.010;260", "line 2: '1.460'.* ambiguous"),
        ("p (hPa),z (m),T (K)\n850,1460,270,5\n700,3010,260", "line 2: it has 4 cells"),
        ("a,b\n1,2", "no header that names"),
        ("", "empty"),
    ],
)
def test_what_is_open_or_wrong_is_refused(read, text, message):
    with pytest.raises(sk.InputError, match=f"mine.csv: .*{message}"):
        read(text)


def test_a_pattern_settles_ambiguous_dates(read):
    found = read(dated("01/02/2024 12:00", "02/03/2024 00:00"), columns={"time": "%d/%m/%Y %H:%M"})
    assert found.time.dt.month.values.tolist() == [2, 3]


@pytest.mark.parametrize("fault", ["85O,1460,1.5,,", "850,1460", "850,1460,1,5,,,7"])
def test_a_bad_line_costs_its_own_sounding(read, fault):
    with pytest.warns(sk.DataWarning, match="mine.csv: .*line 3"):
        found = read(PLAIN.replace("850,1460,1.5,,", fault))
    assert found.time.values == [np.datetime64("2024-01-16")]


def test_rows_with_their_own_times_are_one_flight(read):
    rows = [
        f"2024-01-15 {h}:{m:02}:00,{500 + 300 * m},{280 - m}" for h in (11, 23) for m in range(9)
    ]
    found = read("\n".join(["time,height_m,T_K", *rows]))
    assert dict(found.sizes) == {"sounding": 2, "level": 9}
    assert found.release_time[1] == np.datetime64("2024-01-15T23:00")


def test_a_mast_stands_on_the_ground(read):
    rows = [f"2024-01-15 12:{m},{z},{z / 10},270" for m in (10, 20) for z in (40, 80)]
    found = read("\n".join(["time,height_agl_m,speed_m/s,dir_deg", *rows]), elevation=1500)
    np.testing.assert_allclose(sk.to_levels(found, height=[20, 80]).u, [[np.nan, 8]] * 2)
