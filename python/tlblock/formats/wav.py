"""WAV headers. Parsed here because audio libraries read a truncated file without complaint."""

import struct
from pathlib import Path
from typing import IO

from .recording import Recording, Span, count_frames, regular_file_size
from .sample_formats import SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_KINDS = {
    (_PCM, 8): "u",
    (_PCM, 16): "i",
    (_PCM, 24): "i",
    (_PCM, 32): "i",
    (_FLOAT, 32): "f",
    (_FLOAT, 64): "f",
}
_FORMAT_FIELDS = struct.Struct("<HHIIHH")
_SUBFORMAT_OFFSET = 24
_MAX_SIZE = 0xFFFFFFFF  # as a data size: "see the ds64 chunk", or else "up to the end"
_MAX_CHUNKS = 1024


def open_wav(path: Path, *, as_iq: bool, channel_index: int) -> Recording:
    """Open a RIFF or RF64 file; `as_iq` takes each pair of channels as I and Q."""
    file_size = regular_file_size(path)
    try:
        with path.open("rb") as file:
            description, offset, size = _find_chunks(path, file)
        tag, channels, rate, _, frame_size, _ = _FORMAT_FIELDS.unpack_from(description)
        if tag == _EXTENSIBLE:
            (tag,) = struct.unpack_from("<H", description, _SUBFORMAT_OFFSET)
    except struct.error:
        raise ValueError(f"{path} is truncated or corrupt: its WAV header is incomplete") from None
    if not (channels and rate) or frame_size % channels:
        raise ValueError(
            f"{path} is corrupt: {channels} channels in {frame_size} bytes at {rate} S/s"
        )
    bits = 8 * frame_size // channels  # samples with fewer valid bits are left-justified
    if (tag, bits) not in _KINDS:
        raise ValueError(
            f"{path} has WAV encoding {tag} with {bits} bits; "
            "supported are PCM of 8, 16, 24 or 32 bits and float of 32 or 64"
        )
    if as_iq and channels % 2:
        raise ValueError(f"I/Q needs channels in pairs, but {path} has {channels}")
    if size == _MAX_SIZE:
        size = file_size - offset
    if offset + size > file_size:
        raise ValueError(
            f"{path} is truncated: it holds {file_size - offset} of its {size} bytes of samples"
        )
    sample_format = SampleFormat(_KINDS[tag, bits], bits, is_real=not as_iq)
    channel_count = channels // 2 if as_iq else channels
    return Recording(
        files=(path,),
        open_data=lambda: path.open("rb"),
        spans=[Span(offset, count_frames(path, size, sample_format, channel_count))],
        sample_format=sample_format,
        channel_count=channel_count,
        channel_index=channel_index,
        sample_rate=float(rate),
    )


def _find_chunks(path: Path, file: IO[bytes]) -> tuple[bytes, int, int]:
    """The format chunk, and the offset and size in bytes of the samples."""
    magic, _, form = struct.unpack("<4sI4s", file.read(12))
    if magic not in (b"RIFF", b"RF64") or form != b"WAVE":
        raise ValueError(f"{path} is not a WAV file: it starts with {magic!r}, not RIFF or RF64")
    description, long_size = b"", _MAX_SIZE
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack("<4sI", file.read(8))
        start = file.tell()
        if name == b"data":
            return description, start, long_size if size == _MAX_SIZE else size
        if name == b"fmt ":
            description = file.read(min(size, _SUBFORMAT_OFFSET + 2))
        elif name == b"ds64":
            _, long_size = struct.unpack("<QQ", file.read(16))
        file.seek(start + size + size % 2)
    raise ValueError(f"{path} is corrupt: no samples within its first {_MAX_CHUNKS} WAV chunks")


def wav_header(sample_format: SampleFormat, sample_rate: float | None, length: int) -> bytes:
    """The header for `length` samples, with I and Q as left and right.

    Its size does not depend on `length`, so it can be rewritten in place: a JUNK chunk keeps
    room for the sizes of RF64, which takes over at 4 GiB.
    """
    tag = _FLOAT if sample_format.kind == "f" else _PCM
    if _KINDS.get((tag, sample_format.bits)) != sample_format.kind or sample_format.is_big_endian:
        raise ValueError(f"WAV cannot hold {sample_format.name}: use u8, s16, s32, f32 or f64")
    frame_size = sample_format.size
    if sample_rate is None or sample_rate % 1 or sample_rate * frame_size > _MAX_SIZE:
        raise ValueError(
            f"WAV needs a whole sample rate from 1 to {_MAX_SIZE // frame_size} S/s, "
            f"not {sample_rate}: write SigMF instead"
        )
    rate, channels = int(sample_rate), 1 if sample_format.is_real else 2
    description = _FORMAT_FIELDS.pack(
        tag, channels, rate, rate * frame_size, frame_size, sample_format.bits
    )
    if tag == _FLOAT:
        described = _chunk(b"fmt ", description + bytes(2))
        described += _chunk(b"fact", struct.pack("<I", min(length, _MAX_SIZE)))
    else:
        described = _chunk(b"fmt ", description)
    size = length * frame_size
    sizes = _chunk(b"JUNK", bytes(28))
    magic, total = b"RIFF", len(b"WAVE" + sizes + described) + 8 + size + size % 2
    if total >= _MAX_SIZE:
        sizes = _chunk(b"ds64", struct.pack("<QQQI", total, size, length, 0))
        magic, total, size = b"RF64", _MAX_SIZE, _MAX_SIZE
    opening = struct.pack("<4sI4s", magic, total, b"WAVE")
    return opening + sizes + described + struct.pack("<4sI", b"data", size)


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body
