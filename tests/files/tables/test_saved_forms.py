"""Each sample, saved again as people and spreadsheets save it, gives the same table."""

import csv
import io
import re

import pandas as pd
import pytest

import suntech as st

READERS = {
    "SensorData-sample.csv": st.read_sensor_data,
    "SurveyReport-sample.csv": st.read_survey_report,
    "CalibrationData-sample.csv": st.read_calibration_data,
    "lsm9ds1-level-turn.csv": st.read_calibration_data,
}


def rewritten(text, change=list, **dialect):
    """As a spreadsheet saves it: every row as wide as the widest."""
    rows = list(csv.reader(io.StringIO(text)))
    width = max(map(len, rows))
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(change(row + [""] * (width - len(row))) for row in rows)
    return out.getvalue()


def in_header(text, change):
    header = max(text.splitlines()[:5], key=lambda line: (line.count(","), "." not in line))
    return text.replace(header, change(header))


def under_header(text, row):
    return in_header(text, lambda header: f"{header}\n{row(header)}")


def decimal_commas(row):
    return [re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row]


def dates(layout):
    def change(text):
        return re.sub(r"2015-\d\d-\d\d", lambda d: pd.Timestamp(d[0]).strftime(layout), text)

    return change


FORMS = {
    "mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 big-endian, no mark": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "unicode text": lambda t: rewritten(t, delimiter="\t").encode("utf-16"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "doubled line ends": lambda t: t.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "dos end mark": lambda t: t + "\x1a",
    "excel": rewritten,
    "trailing commas": lambda t: rewritten(t, lambda row: [*row, "", ""]) + ",,,\n,,,\n",
    "empty first column": lambda t: rewritten(t, lambda row: ["", *row]),
    "semicolons": lambda t: rewritten(t, delimiter=";"),
    "decimal commas": lambda t: "sep=;\n" + rewritten(t, decimal_commas, delimiter=";"),
    "quoted decimal commas": lambda t: rewritten(t, decimal_commas),
    "all quoted": lambda t: rewritten(t, quoting=csv.QUOTE_ALL),
    "padded": lambda t: rewritten(t, lambda row: [f"  {cell} " for cell in row]),
    "reversed columns": lambda t: rewritten(t, lambda row: row[::-1]),
    "capitals": lambda t: in_header(t, str.upper),
    "underscores": lambda t: in_header(t, lambda h: h.lower().replace("-", "_").replace(" ", "_")),
    "empty rows": lambda t: t.replace("\n", "\n  \n,,\n"),
    "title": lambda t: "Hole 7; second run, checked\nExported,2015-03-04\n\n" + t,
    "code fence": lambda t: f"```csv\n{t}```\n",
    "comment": lambda t: under_header(t, lambda _: "# rig 2, bay 4"),
    "header twice": lambda t: under_header(t, str),
    "row of dashes": lambda t: under_header(t, lambda h: ",".join("-" * (h.count(",") + 1))),
    "minus signs": lambda t: t.replace(",-", ",−"),
    "dotted dates": dates("%d.%m.%Y"),
    "year first": dates("%Y/%m/%d"),
    "month names": dates("%d-%b-%y"),
    "android": lambda t: in_header(t, lambda h: h.replace("Err", "Error").replace(",", " ,  ")),
    "guide's field list": lambda t: t.replace("AccUnc", "UncAcc").replace("MagUnc", "UncMag"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sample", READERS)
def test_same_table(sample, form, tmp_path):
    source = st.sample_path(sample)
    saved = FORMS[form](source.read_text(encoding="utf-8"))
    path = tmp_path / sample
    path.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    read = READERS[sample]
    pd.testing.assert_frame_equal(read(path), read(source), check_exact=True)
