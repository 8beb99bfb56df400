import gzip
import io

import pytest

from powerplan.errors import InputError
from powerplan.text.decode import MAX_FILE_BYTES, Decoded, decode, read_bytes

TEXT = "Zeit;Köln [€]\n08:00;1\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_mark(encoding, mark):
    assert decode((mark + TEXT).encode(encoding), source="f") == Decoded(TEXT)


def test_a_legacy_code_page_is_read_and_the_guess_is_reported():
    assert decode(f"title\r\n{TEXT}".encode("cp1252"), source="f") == Decoded(f"title\n{TEXT}", guessed_line=2)
    assert decode("需要\n12\n".encode("shift_jis"), source="f").text.endswith("\n12\n")


def test_every_kind_of_line_end_becomes_one():
    assert decode(b"a\r\nb\rc\nd\r\r\ne\n\x1a", source="f").text == "a\nb\nc\nd\ne\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (gzip.compress(b"1\n", mtime=0), "gzip"),
        (b"time,value\n1,\x002\n", "line 2: holds a NUL"),
        ("a\nb".encode("utf-16")[:-1], "line 2: is not valid UTF-16"),
    ],
)
def test_what_is_not_text_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        decode(data, source="f")


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"\xff1")))
    assert read_bytes("-") == b"\xff1"


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: cannot be read: No such file"):
        read_bytes(str(tmp_path / "absent"))
    with pytest.raises(InputError, match="Is a directory"):
        read_bytes(str(tmp_path))


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (path := tmp_path / "large").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 32 MiB"):
        read_bytes(str(path))
