"""GPS logs, against the source's example and gpsd."""

import pandas as pd
import pynmea2
import pytest

import suntech as st
from suntech.errors import DataError, FileError
from tests.motion import recorded
from tests.motion.simulated import sentence

pytestmark = pytest.mark.filterwarnings("error")
RMC = "GPRMC,180846.600,A,4659.9999,N,07059.9999,W,6.00,45.00,050210,,,D"
GGA = "GNGGA,{},3045.0000,S,12130.0000,E,{},09,1.1,412.5,M,-26.0,M,,"


@pytest.fixture
def read(tmp_path):
    def read(*lines, encoding="latin-1", **options):
        (tmp_path / "gps.log").write_bytes("\r\n".join(lines).encode(encoding))
        return st.files.read_nmea(tmp_path / "gps.log", **options)

    return read


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_the_example_of_the_source(read, encoding):
    (fix,) = read(f"${RMC}*48", encoding=encoding).itertuples()
    assert fix.time == pd.Timestamp("2010-02-05 18:08:46.6", tz="UTC")
    assert (fix.latitude, fix.longitude) == pytest.approx((46.9999983, -70.9999983), abs=1e-7)
    assert (fix.speed, fix.course) == pytest.approx((3.08667, 45), abs=1e-5)
    with pytest.raises(FileError, match=r"no valid fix.*checksum: 1"):
        read(f"${RMC}*77")


@pytest.mark.parametrize(
    ("line", "why"),
    [
        (f"${RMC[:40]}", "checksum"),
        (sentence(RMC.replace(",A,", ",V,")), "no fix"),
        (sentence(RMC[:-1] + "E"), "no fix"),
        (sentence("GPRMC,,V,,,,,,,,,,N"), "no fix"),
        (sentence(GGA.format("180846", 0)), "no fix"),
        (sentence(GGA.format("180846", 6)), "no fix"),
        (sentence("GNGNS,010000,3045.0,S,12130.0,E,NE,14,0.8,416,-26,,"), "no fix"),
        (sentence(f"GPZDA,010000,{'9' * 30},04,2015,,"), "malformed"),
        (sentence(RMC.replace("6.00", "inf")), "malformed"),
        (sentence(RMC.replace("4659.", "-4659.")), "malformed"),
        (sentence(RMC.replace(",W,", ",,")), "malformed"),
        (sentence(RMC.replace("4659.9999", "")), "malformed"),
        (sentence(RMC.replace("4659.", "4679.")), "malformed"),
        (sentence(RMC.replace("050210", "310210")), "malformed"),
        (sentence(RMC.replace("180846", "250846")), "malformed"),
    ],
)
def test_what_is_skipped_is_counted(read, line, why):
    with pytest.warns(st.SuntechWarning, match=f"{why}: 1"):
        fixes = read(line, sentence(RMC.replace("46.6", "47.6")), sentence("GPGSV,1,1,00"))
    assert len(fixes) == 1
    assert {k: n for k, n in fixes.attrs["skipped"].items() if n} == {why: 1, "other": 1}


def test_stamps_binary_messages_and_a_navigation_status(read):
    fixes = read(
        f"12:00 {sentence(RMC + ',V')},17\xb5b\x01$\xff{sentence(RMC.replace('46.6', '47.6'))}"
    )
    assert len(fixes) == 2


def test_a_fix_is_one_row_though_its_sentences_lie_apart(read):
    lines = [RMC, "GPZDA,180846.72,05,02,2010,,", GGA.format("180846.60", 1)]
    (fix,) = read(*map(sentence, lines)).itertuples()
    assert (fix.course, fix.elevation) == (45, 412.5)


def test_one_bad_word_spoils_a_moment(read):
    with pytest.raises(FileError, match="no fix: 2"):
        read(sentence(RMC), sentence(GGA.format("180846.60", 0)))


def test_dates_run_across_midnight(read):
    lines = [sentence(GGA.format(stamp, 4)) for stamp in ("235959", "000000", "000001")]
    times = pd.date_range("2025-12-31 23:59:59", periods=3, freq="s", tz="UTC").tolist()
    assert read(*lines, date="2025-12-31")["time"].tolist() == times
    assert read(*lines, sentence("GPZDA,000001,01,01,2026,,"))["time"].tolist() == times
    assert read(*lines, sentence("GPZDA,000001.35,01,01,2026,,"))["time"].tolist() == times
    with pytest.warns(st.SuntechWarning, match="no date"):
        fixes = read(*lines)
    assert fixes["time"].isna().all()
    assert fixes.loc[0, ["latitude", "longitude", "elevation"]].tolist() == [-30.75, 121.5, 412.5]
    with pytest.raises(DataError, match="date must be"):
        read(*lines, date="1/2/2026")


def test_positions_match_pynmea2(read):
    bodies = [
        "GPGLL,0000.0060,S,00000.0120,W,010000,A",
        "GNGNS,010001.5,8959.99,N,17959.123456,E,NR,14,0.8,-12.5,30.1,,",
        "GLGGA,010002,0130.5,S,00959.5,W,2,07,1.0,100,M,3,M,,",
    ]
    fixes = pd.concat(
        [read(sentence(body), date="2026-03-16") for body in bodies], ignore_index=True
    )
    for fix, theirs in zip(fixes.itertuples(), map(pynmea2.parse, bodies), strict=True):
        assert (fix.latitude, fix.longitude) == pytest.approx((theirs.latitude, theirs.longitude))
        assert fix.time.timetz() == theirs.timestamp
    assert fixes["quality"][1:].tolist() == [4, 2] and fixes.at[1, "elevation"] == -12.5


def test_a_fix_takes_its_finest_position_and_its_rtk_mode(read):
    lines = [
        RMC[:-1] + "R",
        "GPRMC,180846.60,A,4700.00,N,07100.00,W,,,,,",
        "GLGNS,180846.6,,,,,,05,,,,",
    ]
    (fix,) = read(*map(sentence, lines)).itertuples()
    assert (fix.latitude, fix.quality) == pytest.approx((46.9999983, 4), abs=1e-7)


def test_gsa_says_which_fixes_are_2d(read):
    lines = [GGA.format("010000", 1), "GPGSA,A,2", GGA.format("010001", 1).replace(",09,", ",03,")]
    with pytest.warns(st.SuntechWarning, match="1 of 2 fixes are 2D"):
        fixes = read(*map(sentence, [*lines, "GPGSA,A,3", "GLGSA,A,1"]), date="2026-03-16")
    assert fixes["elevation"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("stamps", "days", "words"),
    [
        ("235958/16 235959/17 000000/17", [16, 16, 17], "wrong date"),
        ("235959/16 000000/16 030000/16", [16, 17, 17], "wrong date"),
        ("170000/16 080000/16", [16, 16], "runs backwards"),
        (
            "080000/17 080001/19",
            [17, 19],
            "start on 2026-03-17, so the date that you gave was not used",
        ),
    ],
)
def test_dates_that_do_not_fit(read, stamps, days, words):
    pairs = (stamp.split("/") for stamp in stamps.split())
    lines = [RMC.replace("180846.600", t).replace("050210", f"{day}0326") for t, day in pairs]
    with pytest.warns(st.SuntechWarning, match=words):
        assert read(*map(sentence, lines), date="2026-03-16")["time"].dt.day.tolist() == days


def test_the_clock_of_a_receiver_without_a_fix_adds_no_day(read):
    stamps = [("235950", 0), ("080000", 1), ("000005", 0), ("080100", 1)]
    with pytest.warns(st.SuntechWarning, match="no fix: 2"):
        fixes = read(*(sentence(GGA.format(*each)) for each in stamps), date="2026-03-16")
    assert fixes["time"].dt.day.tolist() == [16, 16]


def test_no_checksums_and_no_sentences(read):
    with pytest.warns(st.SuntechWarning, match="no checksums"):
        assert len(read(f"${RMC}")) == 1
    with pytest.raises(FileError, match="no RMC, GGA, GLL or GNS"):
        read("time,latitude")


def test_every_fix_matches_gpsd(public):
    fixes, theirs = st.files.read_nmea(public / "nmea/mt3339.log"), recorded.gpsd(public)
    assert fixes["time"].tolist() == pd.to_datetime(theirs["time"]).tolist() and len(fixes) == 30
    for ours, name in {"latitude": "lat", "longitude": "lon", "elevation": "altMSL"}.items():
        assert fixes[ours].tolist() == pytest.approx(theirs[name].tolist(), abs=1e-9, rel=0)
    assert fixes["speed"].tolist() == pytest.approx(theirs["speed"].tolist(), abs=0.001)
    assert fixes["course"].tolist() == theirs["track"].tolist()


@pytest.mark.parametrize(
    "extra",
    [
        "GNGNS,180846.60,3045.0000,S,12130.0000,E,DD,14,0.8,412.5,-26.0,,",  # RTK before NMEA 4.1
        "GPGLL,3045.0000,S,12130.0000,E,180846,A,A",
        "GPGLL,3045.0000,S,12130.0000,E",
        "LCGLL,3046.123456,S,12131.123456,E,180846.60,A",
        "IIGLL,,,,,180846.60,V,N",
    ],
)
def test_gns_and_gll_do_not_change_the_fixes_of_gga(read, extra):
    fixes = read(sentence(GGA.format("180846.60", 4)), sentence(extra), date="2026-03-16")
    assert fixes[["latitude", "quality"]].to_numpy().tolist() == [[-30.75, 4]]


def test_an_empty_gsa_does_not_split_a_fix(read):
    with pytest.raises(FileError, match="no fix: 2"):
        read(*map(sentence, [RMC, "GPGSA,A,,,,", GGA.format("180846.60", 6)]))


def test_fixes_are_2d_until_the_next_gsa(read):
    one, two, three = (GGA.format(f"01000{i}", 1) for i in range(3))
    with pytest.warns(st.SuntechWarning, match="2 of 3 fixes are 2D"):
        read(*map(sentence, [one, "GPGSA,A,2", two, three, "GPGSA,A,3"]), date="2026-03-16")


def test_the_dates_of_two_nights_are_kept(read):
    stamps = {"231000": 16, "235000": 17, "001000": 18}
    lines = [RMC.replace("180846.600", t).replace("050210", f"{d}0326") for t, d in stamps.items()]
    assert read(*map(sentence, lines))["time"].dt.day.tolist() == [16, 17, 18]


def test_a_void_gll_is_no_fix(read):
    with pytest.raises(FileError, match="no fix: 1"):
        read(sentence("GPGLL,3045.0,S,12130.0,E,010000,V,N"))
