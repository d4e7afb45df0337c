"""Reading text files in whatever encoding people saved them."""

import codecs
import re
from collections.abc import Iterator

from .files import PathLike, require_plain_file

MAX_TEXT_BYTES = 64 << 20
_PIECE_BYTES = 1 << 17
_MAX_LINE = 1 << 21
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
    require_plain_file(path)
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


def read_pieces(path: PathLike, max_bytes: int) -> Iterator[str]:
    """A table's text as runs of whole lines, each with its newline. Errors do not name the file.

    Bytes that are not UTF-8 are taken as Windows-1252: in a table they can only be in labels.
    """
    with open(path, "rb") as file:
        data = file.read(_PIECE_BYTES)
        encoding, size, rest = _encoding(data), 0, ""
        decoder = codecs.getincrementaldecoder(encoding)()
        while True:
            if (size := size + len(data)) > max_bytes:
                raise ValueError(f"it is larger than the limit of {max_bytes} bytes")
            held = decoder.getstate()[0]
            try:
                text = rest + decoder.decode(data, not data)
            except UnicodeDecodeError as error:
                if not encoding.startswith("utf-8"):
                    raise ValueError(
                        f"it is truncated or corrupt {encoding}: {error.reason}"
                    ) from None
                decoder = codecs.getincrementaldecoder("cp1252")("replace")
                text = rest + decoder.decode((held + data).removeprefix(codecs.BOM_UTF8))
            # A carriage return at the very end may be half of a line ending.
            end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1 if data else len(text)
            text, rest = text[:end], text[end:]
            if len(rest) > _MAX_LINE:
                raise ValueError(f"it has a line longer than the limit of {_MAX_LINE} characters")
            if not data:
                # Instruments pad their files, and DOS marked their end.
                text = text.rstrip("\0\x1a") + "\n"
            # Some instruments end a cell as C ends a string.
            if "\0" in text and "\0" in (text := re.sub(r"\0(?=[,;\t\r\n])", "", text)):
                raise ValueError("it is not a text file")
            yield text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
            if not data:
                return
            data = file.read(_PIECE_BYTES)
