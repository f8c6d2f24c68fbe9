"""Text as editors and spreadsheets save it: any byte-order mark, UTF-16 or UTF-32, and any line ends."""

import codecs
import logging
import re
from pathlib import Path

from hpcq.errors import InputError
from hpcq.formats.files import file_size

log = logging.getLogger("hpcq")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
OFFICE_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int, kind: str) -> str:
    """The file's text with plain spaces and line ends. `kind` is what it should be, such as "a job file"."""
    size = file_size(path)
    if size > limit:
        raise InputError(f"{path} holds {size / 2**20:,.1f} MiB, and the limit for {kind} is {limit // 2**20} MiB")
    data = path.read_bytes()
    if data.startswith(OFFICE_SIGNATURES):
        raise InputError(f"{path} is a spreadsheet or an archive, not {kind}; save it as plain text or CSV")
    try:
        text = data.decode(encoding_of(data), errors="surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{path} is truncated in the middle of a character; copy it again") from None
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if _CONTROL.search(text):
        raise InputError(f"{path} holds control characters or binary data, but {kind} is plain text; save it as text")
    # A legacy code page. Numbers and keys are ASCII in them all, but a path may come out wrong.
    text, guesses = re.subn(r"[\udc80-\udcff]+", _as_windows_1252, text)
    if guesses:
        log.warning(f"{path} is not UTF-8, so its accents are read as Windows-1252; save it as UTF-8 to be sure")
    if not text.strip():
        raise InputError(f"{path} is empty apart from blank lines")
    return text.replace("\xa0", " ").replace("\u200b", "")


def is_binary(head: bytes) -> bool:
    """Whether a file that starts so holds numbers as bytes, rather than text in any encoding, even if damaged."""
    text = head.decode(encoding_of(head), errors="replace")
    odd = len(re.findall(r"[^ -~\t\r\n]", text))
    return odd > 0.2 * len(text) and bool(_CONTROL.search(text) or not re.search(r"[\r\n]", text))


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return "utf-8"
