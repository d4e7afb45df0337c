"""Reading text files in whatever encoding people saved them."""

import codecs
import re

from .files import PathLike

MAX_TEXT_BYTES = 64 << 20
# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly ASCII text.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode(data: bytes) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"it is truncated or corrupt {encoding}: {error.reason}") from None
    # The Windows code pages agree on °, ± and µ. Any other byte is a guess, which is harmless
    # only in a comment.
    for number, line in enumerate(data.splitlines(), 1):
        unclear = re.search(rb"[^\x00-\x7f\xb0\xb1\xb5]", re.split(rb"[#!]", line)[0])
        if unclear:
            raise ValueError(
                f"line {number} has the byte 0x{unclear[0].hex()}, whose meaning depends on the "
                "code page; save the file as UTF-8"
            )
    return data.decode("cp1252", errors="replace")


def read_text(path: PathLike, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, without a byte-order mark and with every line ending as a newline."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
        if len(data) > max_bytes:
            raise ValueError(f"it is larger than the limit of {max_bytes} bytes")
        text = _decode(data)
        if "\0" in text:
            raise ValueError("it is not a text file")
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
