import zipfile

import numpy as np
import openpyxl
import pytest

from networks.pipe_table import read_pipes
from scenarios.core import limits
from scenarios.core.errors import InputError
from scenarios.tables import Dialect, read_table

PIPES = (
    "Süd;;;\n\nFrom;To;Länge [m];d (mm)\nWerk;Straße 1;1.200,5;80\n# new\nStraße 1;Hof;35;\nSumme;;1.235,5;\n"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_pipe_table(tmp_path, encoding):
    (tmp_path / "pipes.csv").write_text(PIPES, encoding=encoding)
    table = read_table(tmp_path / "pipes.csv")
    assert table.columns == ["From", "To", "Länge [m]", "d (mm)"]
    assert table.text("to") == ["Straße 1", "Hof"]
    assert table.numbers("länge").tolist() == [1200.5, 35]
    np.testing.assert_array_equal(table.numbers("d"), [80, np.nan])
    assert [table.unit_of(column) for column in table.columns] == [None, None, "m", "mm"]
    assert table.line(1) == 6
    with pytest.raises(InputError, match=r'pipes.csv, row 4: "Werk" in "From" is not a number'):
        table.numbers("from")


def test_a_table_is_parsed_once_until_it_changes(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("time,1,2\n2024-07-01 12:00,5,6\n")
    table = read_table(path)
    assert read_table(path) is table
    table.numbers("1")[0] = 0
    assert table.numbers("1")[0] == 5
    path.write_text("time,1,2\n2024-07-01 12:00,50,6\n")
    assert read_table(path).numbers("1")[0] == 50


def test_a_stated_dialect(tmp_path):
    (tmp_path / "a.csv").write_text("1!2\nłąka!9\n3!4\n", encoding="cp1250")
    table = read_table(tmp_path / "a.csv", dialect=Dialect(encoding="cp1250", separator="!", header_row=2))
    assert table.numbers("łąka").tolist() == [3]


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    for title, value in (("Winter", 0.25), ("Summer", 0.5)):
        page = book.create_sheet(title)
        for row in (["share"], [value], [1]):
            page.append(row)
        page["A2"].number_format = page["A3"].number_format = "0%"
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_the_sheet_is_not_guessed(workbook):
    with pytest.raises(InputError, match=r"sheet: book.xlsx: .*Winter, Summer"):
        read_table(workbook)
    table = read_table(workbook, "summer")
    assert (table.numbers("share").tolist(), table.unit_of("share")) == ([50, 100], "%")


@pytest.mark.parametrize(
    "limit", ["MAX_TABLE_BYTES", "MAX_UNPACKED_BYTES", "MAX_TABLE_ROWS", "MAX_TABLE_CELLS"]
)
def test_limits(workbook, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="limit"):
        read_table(workbook, "Winter")


def test_files_that_are_no_tables(tmp_path, workbook):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "a\n1")
    (tmp_path / "cut.xlsx").write_bytes(workbook.read_bytes()[:900])
    (tmp_path / "old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(20))
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\0\0\0\rIHDR" + bytes(range(256)))
    for name, message in [
        ("a.zip", "Unpack it"), ("cut.xlsx", "cannot be read as an xlsx"), ("old.xls", "Save it as .xlsx"),
        ("picture.png", "not a text file"), (".", "not a file"),
    ]:  # fmt: skip
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / name)


def test_a_row_of_units_and_decomposed_accents(tmp_path):
    (tmp_path / "a.csv").write_text("from,to,length,d\n,,m,mm\nSu\u0308d,b,5,80\nb,c,6,65", encoding="utf-8")
    table = read_table(tmp_path / "a.csv")
    assert (table.text("from"), table.unit_of("d")) == (["Süd", "b"], "mm")


def test_a_byte_that_does_not_fit_the_encoding_is_reported_with_its_row(tmp_path):
    (tmp_path / "a.csv").write_bytes("name,d\nSüd,1\n".encode() + "Höhe,2".encode("cp1252"))
    with pytest.raises(InputError, match="row 3: this is not utf-8"):
        read_table(tmp_path / "a.csv", dialect=Dialect(encoding="utf-8"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "cp1252"])
def test_one_accent_far_down_and_padding_at_the_end(tmp_path, encoding):
    text = "name,d\n" + "main,1\n" * 3000 + "Süd,2\n" + "\0" * 64
    (tmp_path / "a.csv").write_text(text, encoding=encoding)
    assert read_table(tmp_path / "a.csv").text("name")[-1] == "Süd"


def test_a_nul_is_reported_with_its_row(tmp_path):
    (tmp_path / "a.csv").write_text("name,length\nmain,1\nside\0,2\n")
    with pytest.raises(InputError, match=r"row 3: .*NUL"):
        read_table(tmp_path / "a.csv")


def test_a_pipe_table_with_a_column_twice_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("from,to,length [m],diameter [mm],k [mm],k [mm]\na,b,5,80,0.1,1\n")
    with pytest.raises(InputError, match="give the roughness"):
        read_pipes(tmp_path / "a.csv")
