import pytest

from hscopt.errors import InputError
from hscopt.inputs.text import read_text, read_toml

TEXT = "année,prise\n1967,15.9\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.7", "a PDF"),
        (b"a\n\x00\x01\x02b" * 3, "binary"),
        (b"\xff\xfea\x00b", "damaged UTF-16"),
        (b"x" * 101, "limit"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", limit=100)


def test_a_folder_or_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="gone.csv: no such file"):
        read_text(tmp_path / "gone.csv")


def test_toml_from_notepad_is_read(tmp_path):
    (tmp_path / "a.toml").write_bytes('name = "é"\r\nrho = 0.05\r\n'.encode("utf-16"))
    assert read_toml(tmp_path / "a.toml") == {"name": "é", "rho": 0.05}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("rho = 0,05", "decimal point"),
        ("rho = .05", "digit on each side"),
        ("rho = 5%", "fraction"),
        ("name = “cap”", "straight quotes"),
        ("plan = ssfm", "in quotes"),
        ('file = "C:\\Users\\a.csv"', "Windows path"),
        ("tau = 11", "given twice"),
        ("years = [1, 2", "unclosed array"),
    ],
)
def test_a_toml_slip_gets_its_line_and_remedy(tmp_path, line, remedy):
    (tmp_path / "a.toml").write_text(f"tau = 10\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"a.toml, line 2: .*{remedy}"):
        read_toml(tmp_path / "a.toml")
