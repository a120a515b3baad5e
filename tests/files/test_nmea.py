"""GPS logs, against the source's example and gpsd."""

import pandas as pd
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


def test_no_checksums_and_no_sentences(read):
    with pytest.warns(st.SuntechWarning, match="no checksums"):
        assert len(read(f"${RMC}")) == 1
    with pytest.raises(FileError, match="no RMC or GGA"):
        read("time,latitude")


def test_every_fix_matches_gpsd(public):
    fixes, theirs = st.files.read_nmea(public / "nmea/mt3339.log"), recorded.gpsd(public)
    assert fixes["time"].tolist() == pd.to_datetime(theirs["time"]).tolist() and len(fixes) == 30
    for ours, name in {"latitude": "lat", "longitude": "lon", "elevation": "altMSL"}.items():
        assert fixes[ours].tolist() == pytest.approx(theirs[name].tolist(), abs=1e-9, rel=0)
    assert fixes["speed"].tolist() == pytest.approx(theirs["speed"].tolist(), abs=0.001)
    assert fixes["course"].tolist() == theirs["track"].tolist()
