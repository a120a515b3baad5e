from dataclasses import replace
from datetime import UTC, datetime

import pytest

import suntech as st
from suntech.errors import FileError
from suntech.files.maker.calibration_folder import read_calibrations


def test_a_folder_becomes_one_table(tmp_path):
    factory = st.read_calibration(st.sample_path("Calibration-sample.xml"))
    named = replace(factory, probe_id="04:1F:0F")
    dated = replace(named, timestamp=datetime(2015, 3, 1, tzinfo=UTC))
    st.write_calibration(named, tmp_path / "old" / "Calibration-20150216.XML")
    st.write_calibration(dated, tmp_path / "Calibration-20990101.xml")
    st.write_calibration(factory, tmp_path / "Calibration-20159999.xml")
    st.write_calibration(factory, tmp_path / ".ipynb_checkpoints" / "Calibration-a.xml")
    (tmp_path / "SurveyState-1.xml").write_text("<survey/>", encoding="utf-8")
    (tmp_path / "cut.xml").write_text("<probe-calibration><sens", encoding="utf-8")
    with pytest.warns(st.SuntechWarning, match="cut.xml") as caught:
        table = read_calibrations(tmp_path)
    assert "SurveyState" not in str(caught[0].message)
    assert list(table.index) == [
        "old/Calibration-20150216.XML",
        "Calibration-20990101.xml",
        "Calibration-20159999.xml",
    ]
    assert table["days"].tolist()[:2] == [0, 13]
    assert table["time"].isna().tolist() == [False, False, True]
    assert table["calibration"].tolist() == [named, dated, factory]


def test_no_folder_or_no_calibration(tmp_path):
    with pytest.raises(FileError, match="not a folder"):
        read_calibrations(tmp_path / "absent")
    with pytest.raises(FileError, match="holds no calibration"):
        read_calibrations(tmp_path)
