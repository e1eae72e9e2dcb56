import codecs
import zipfile

import pytest

from gridpact.errors import InputError
from gridpact.textfiles import read_text

TEXT = "time;Mökki €\n00:00;1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, mark, encoding, newline):
    path = tmp_path / "saved.csv"
    path.write_bytes(mark + TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path, limit_mib=1) == TEXT


def test_the_limit_is_exact(tmp_path):
    path = tmp_path / "big.csv"
    path.write_bytes(b"x" * 1_048_576)
    assert len(read_text(path, limit_mib=1)) == 1_048_576
    path.write_bytes(b"x" * 1_048_577)
    with pytest.raises(InputError, match=r"big\.csv: is larger than the limit of 1 MiB"):
        read_text(path, limit_mib=1)


def test_a_workbook_is_refused_with_the_way_out(tmp_path):
    path = tmp_path / "loads.xlsx"
    with zipfile.ZipFile(path, "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(InputError, match=r"loads\.xlsx: is a spreadsheet workbook.*as CSV"):
        read_text(path, limit_mib=1)


@pytest.mark.parametrize("data", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", TEXT.encode("utf-16")[:-1]])
def test_binary_data_is_refused(tmp_path, data):
    path = tmp_path / "loads.csv"
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"loads\.csv: is not a text file"):
        read_text(path, limit_mib=1)


@pytest.mark.parametrize(("name", "cause"), [("gone.csv", "No such file"), ("", "Is a directory")])
def test_an_unreadable_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"cannot be read: {cause}"):
        read_text(tmp_path / name, limit_mib=1)
