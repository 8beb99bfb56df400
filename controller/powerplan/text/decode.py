"""From a path to bytes, and from bytes to text. Every file that a user brings passes through here."""

import codecs
import sys
from dataclasses import dataclass
from pathlib import Path

from powerplan.errors import InputError

MAX_FILE_BYTES = 32 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
ZIP_START = b"PK\x03\x04"
_NOT_TEXT = {
    ZIP_START: "is a workbook or a zip archive, not text; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel workbook; save the sheet as CSV, or as .xlsx with no password",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"PAR1": "is a Parquet file, not text; export it as CSV",
    b"%PDF": "is a PDF, not text; export the data as CSV",
}
_LEGACY = "windows-1252"


@dataclass(frozen=True)
class Decoded:
    text: str
    """Without a byte-order mark, and with every line ending in a line feed alone."""
    guessed_line: int | None = None
    """The first line that is not Unicode, if any. Such a file is read as Windows-1252, which keeps ASCII right."""


def source_name(path: str) -> str:
    """What to call the file in a message."""
    return "standard input" if path == "-" else path


def read_bytes(path: str) -> bytes:
    """Read a file, or standard input for `-`. Stops just past the size limit, so an endless pipe is refused too."""
    try:
        if path == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with Path(path).open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{source_name(path)}: cannot be read: {error.strerror or error}") from None
    _check_size(data, source_name(path))
    return data


def decode(data: bytes, *, source: str) -> Decoded:
    _check_size(data, source)
    for magic, cause in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{source}: {cause}")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    guessed_line = None
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        guessed_line = _tidy(data[: error.start].decode(encoding)).count("\n") + 1
        if encoding != "utf-8":
            raise InputError(
                f"{source}: line {guessed_line}: is not valid {encoding.upper()}; save the file again as UTF-8"
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode(_LEGACY, errors="replace")
    text = _tidy(text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}: line {line}: holds a NUL byte, so this is not a text file; save it as UTF-8 text")
    return Decoded(text, guessed_line)


def _check_size(data: bytes, source: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{source}: is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB; cut it down")


def _unmarked_encoding(data: bytes) -> str:
    """Our files are mostly ASCII, so wide encodings show in where their zero bytes fall."""
    head = data[:4096]
    zeros = tuple(head[place::4].count(0) > len(head) / 8 for place in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]), "utf-8")


def _tidy(text: str) -> str:
    # Joining files leaves marks at the starts of lines, writing CRLF in Windows' text mode leaves CR CR LF,
    # and DOS ends a file with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a\0")
