"""Users' files as text, whichever program saved them.

    text = read_text("run.inp")        # any common encoding; lines end in "\\n"
    document = read_toml("study.toml")

Every failure is an InputError that starts with the path.
"""

import codecs
import re
import stat
import tomllib
import unicodedata
from os import PathLike
from pathlib import Path
from typing import Any

from hscopt.errors import InputError

MAX_BYTES = 20_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BINARY = {
    b"PK\x03\x04": "a workbook, a document or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old-style or password-protected Office file",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed (gzip, or R's .rds)",
    b"{\\rtf": "rich text (RTF)",
}


def read_bytes(path: str | PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """The content of a file or a pipe of at most `limit` bytes."""
    try:
        file = Path(path).expanduser()
        if stat.S_ISDIR(file.stat().st_mode):
            raise InputError(f"{path}: this is a folder; name a file in it")
        with file.open("rb") as stream:
            content = stream.read(limit + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except PermissionError:
        raise InputError(f"{path}: no permission to read it; if it is open in Excel, close it") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None
    if len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 1e6:g} MB; is it the right file?")
    return content


def decode(content: bytes, name: str) -> str:
    """Text in composed form, without a byte-order mark and with "\\n" line ends."""
    for signature, kind in _BINARY.items():
        if content.startswith(signature):
            raise InputError(f"{name}: this is {kind}; save it as plain text")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name}: damaged {encoding.removesuffix('-sig').upper()} text at byte {error.start}; "
            "save it again as UTF-8"
        ) from None
    text = re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a\x00"))
    if control := re.search(r"[\x00-\x08\x0e-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{name}, line {line}: holds binary data, not text; save it again as UTF-8")
    return unicodedata.normalize("NFC", text)


def read_text(path: str | PathLike[str], limit: int = MAX_BYTES) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or a Western code page, with "\\n" line ends."""
    return decode(read_bytes(path, limit), str(path))


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """A TOML file. A syntax error is reported with its line and, for the usual slips, the remedy."""
    return parse_toml(read_text(path), path)


def parse_toml(text: str, path: str | PathLike[str]) -> dict[str, Any]:
    """As `read_toml`, for a caller that also keeps the text."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply") from None
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1]
        raise InputError(
            f"{path}, line {number}: not valid TOML ({cause[:1].lower()}{cause[1:]}): "
            f"{line.strip()[:80]}{_toml_remedy(line, cause)}"
        ) from None


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if head[1::2].count(0) > len(head) / 4 > head[::2].count(0):
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4 > head[1::2].count(0):
        return "utf-16-be"
    # Code pages agree on digits and separators, so a wrong one can only misspell a label.
    for encoding in ("utf-8", "cp1252"):
        try:
            content.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "mac-roman"


def _toml_remedy(line: str, cause: str) -> str:
    if "overwrite" in cause or "twice" in cause:
        return "; this name is given twice, so keep one"
    remedies = (
        (r"[“”‘’]", 'use straight quotes (")'),
        (r"[\u00a0\u202f\u200b]", "it holds an invisible or non-breaking space, so retype it"),
        (r"=\s*[−–]", "write the minus sign as -"),
        (r'"[^"]*\\', "write a Windows path with / or in single quotes"),
        (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no commas"),
        (r"[=\[,]\s*[-+]?\.\d|\d\.\s*(#|$)", "put a digit on each side of the decimal point"),
        (r"\d\s*%", "write a share as a fraction, such as 0.05"),
        (r"=\s*(True|TRUE|False|FALSE)\b", "write true or false in lower case"),
        (r"=\s*[^\W\d]", "put text in quotes"),
        (r"^[^=\[]*:", "write name = value"),
    )
    return next((f"; {remedy}" for pattern, remedy in remedies if re.search(pattern, line)), "")
