"""Opening a recording of any kind by its path."""

import dataclasses
import math
from pathlib import Path

from ..support import checks
from ..support.files import PathLike
from .recording import Recording, Span, count_frames, regular_file_size
from .sample_formats import SampleFormat
from .sigmf_archive import archive_suffix
from .sigmf_files import open_sigmf_archive, open_sigmf_pair, pair_paths
from .wav import open_wav

STEREO_AS_IQ = "iq"


def open_recording(
    path: PathLike,
    *,
    sample_rate: float | None = None,
    sample_format: str | None = None,
    channel_index: int = 0,
) -> Recording:
    """Open a SigMF, WAV or raw recording.

    Args:
        path: The file, or a SigMF recording's name without its extension.
        sample_rate: In samples per second, for a recording that does not state it.
        sample_format: For a raw file, in place of its extension: "cf32", "cs16", "cs8", "f32" or
            any SigMF data type. For WAV, "iq" reads left and right as I and Q.
        channel_index: Which of several channels to read, from 0.

    Raises:
        ValueError: The file is damaged, or contradicts an argument.
    """
    path = Path(path)
    as_iq = sample_format is not None and sample_format.lower() == STEREO_AS_IQ
    stated = None if sample_format is None or as_iq else SampleFormat.parse(sample_format)
    if path.suffix.lower() == ".wav":
        recording = open_wav(path, as_iq=as_iq, channel_index=channel_index)
    elif as_iq:
        raise ValueError(f"the format {STEREO_AS_IQ!r} is for stereo WAV files, not {path}")
    else:
        recording = _open_sigmf_or_raw(path, stated, channel_index)
    if stated not in (None, recording.sample_format):
        raise ValueError(f"{path} holds {recording.sample_format.name}, not {sample_format}")
    if sample_rate is None:
        return recording
    sample_rate = checks.positive("sample_rate", sample_rate)
    if recording.sample_rate is None:
        return dataclasses.replace(recording, sample_rate=sample_rate)
    if not same_rate(recording.sample_rate, sample_rate):
        raise ValueError(
            f"{path} was recorded at {recording.sample_rate:.12g} S/s, not {sample_rate:.12g} S/s"
        )
    return recording


def same_rate(first: float, second: float) -> bool:
    """Whether two sample rates differ by no more than their rounding in text."""
    return math.isclose(first, second, rel_tol=1e-9)


def _open_sigmf_or_raw(path: Path, stated: SampleFormat | None, channel_index: int) -> Recording:
    if archive_suffix(path):
        return open_sigmf_archive(path, channel_index)
    pair = pair_paths(path)
    raw_format = stated or SampleFormat.find(path.suffix[1:])
    if raw_format and path.is_file() and (path not in pair or not pair[0].exists()):
        return _open_raw(path, raw_format, channel_index)
    if path in pair or pair[0].exists():
        return open_sigmf_pair(path, channel_index)
    archive = Path(f"{path}.sigmf")
    if archive.exists():
        return open_sigmf_archive(archive, channel_index)
    regular_file_size(path)
    raise ValueError(
        f"the name {path} does not tell its sample format: state it (cf32, cs16, cs8, f32 ...), "
        "or use that as the extension"
    )


def _open_raw(path: Path, sample_format: SampleFormat, channel_index: int) -> Recording:
    return Recording(
        files=(path,),
        open_data=lambda: path.open("rb"),
        spans=[Span(0, count_frames(path, regular_file_size(path), sample_format, 1))],
        sample_format=sample_format,
        channel_index=channel_index,
    )
