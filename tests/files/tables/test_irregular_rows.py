"""A long file with irregular rows gives just what reading it cell by cell gives."""

import random

import pandas as pd
import pytest

from suntech.errors import FileError, doubts_to
from suntech.files.tables import bulk
from suntech.files.tables import reader as table_module
from suntech.files.tables.reader import Column, read_table

COLUMNS = (
    Column("hole", kind="text"),
    Column("depth"),
    Column("time", kind="time"),
    Column("dip", limits=(-90, 90)),
)
HEADER = "hole,depth,time,dip,extra"
TIME = "2015-03-14 13:05:00"
ROWS = [f"A{n},{n / 8},2015-03-14 13:05:{n:02},{n - 30},{n}.5" for n in range(60)]
IRREGULAR = [
    *("", "  ", ",,,,", ",,", " , ,,,,,", "\n\n"),
    *("B,1.5", f"B,1.5,{TIME},3,4.5,,", f"B,1.5,{TIME},3,4.5,9", f'"B,C",1.5,{TIME},3'),
    *(HEADER, HEADER.upper(), f"\ufeff{HEADER}", f"Second run\n{HEADER}", ",m,,deg,"),
    *("# moved", "# a, b, c, d, e", "// note,,,,", "Stopped", "Stopped,,,,", "Total,7.5,,,"),
    *(f"B,{cell},{TIME},3,4.5" for cell in ("-", "null", "12°", " 7 ", ".5", '"2.5"', "1 234.5")),
    *(f"B,{cell},{TIME},3,4.5" for cell in ("x", "1.2.3", "inf", "1e999", "True", "1_0", "9" * 30)),
    *(f"B,1.5,{cell},3,4.5" for cell in ("", "x ", "14/03/2015 13:05", "2015-02-30 10:00:00")),
    *("B,1.5,Saturday 14 March 2015 at 1:05:00 PM,3,4.5", f"B,1.5,{TIME},91,4.5"),
    *(f'6" core,1.5,{TIME},3,4.5', f"Å,1.5,{TIME},x,4.5"),
]
# What these mean depends on the rest of the file.
ENTANGLED = [
    f'"B\nC",1.5,{TIME},3,4.5',
    f'"B,1.5,{TIME},3,4.5',
    f'B,"1,234",{TIME},3,4.5',
    f'B,"21,5",{TIME},3,4.5\nB,1.5',
    f"B,1.5,{TIME},3,words",
]


def outcome(path):
    doubts = []
    try:
        with doubts_to(doubts.append):
            table = read_table(path, COLUMNS)
    except FileError as error:
        return pd.DataFrame(), str(error), doubts
    return table.data, table.lines.tolist(), table.notes, table.units, doubts


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Checks that both ways read the same, and says whether the quick one got through."""
    monkeypatch.setattr(table_module, "_SAMPLE_ROWS", 10)
    monkeypatch.setattr(bulk, "_BLOCK_BYTES", 900)
    whole_reads, split_body = [], table_module.split_body

    def watched(*arguments, **options):
        whole_reads.append("first" not in options)
        return split_body(*arguments, **options)

    monkeypatch.setattr(table_module, "split_body", watched)

    def compare(text):
        path = tmp_path / "long.csv"
        path.write_bytes(text.encode())
        monkeypatch.setattr(table_module, "_LONG_FILE", 10**9)
        expected = outcome(path)
        monkeypatch.setattr(table_module, "_LONG_FILE", 0)
        whole_reads.clear()
        found = outcome(path)
        assert found[1:] == expected[1:], text
        pd.testing.assert_frame_equal(found[0], expected[0], check_exact=True)
        return not any(whole_reads)

    return compare


@pytest.mark.parametrize("row", IRREGULAR + ENTANGLED, ids=range(len(IRREGULAR + ENTANGLED)))
def test_one_irregular_row(compare, row):
    for place in (0, 30, 60):
        quick = compare("\n".join([HEADER, *ROWS[:place], row, *ROWS[place:]]))
        assert quick or row in ENTANGLED


@pytest.mark.parametrize("seed", range(30))
def test_several_irregular_rows_however_the_file_was_saved(compare, seed):
    rng, rows = random.Random(seed), list(ROWS)
    for _ in range(3):
        place = rng.choice([0, len(rows), rng.randrange(len(rows))])
        rows[place:place] = rng.choices(IRREGULAR + ENTANGLED, k=rng.choice([1, 1, 2]))
    text = "\n".join(["Title", HEADER, *rows]) + rng.choice(["", "\n"])
    text = text.translate(rng.choice([{}, str.maketrans(",.", ";,"), str.maketrans(",", "\t")]))
    endings = rng.choice([["\n"], ["\r\n"], ["\r"], ["\n", "\r\n", "\r"]])
    compare("".join(rng.choice(endings) if c == "\n" else c for c in text))
