"""Writing files so that a failure loses nothing."""

import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]

_COPY_BYTES = 1 << 20


def check_writable(path: PathLike) -> Path:
    """Refuses, before any long work, an output that could not be written."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {target.parent} does not exist")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: permission denied")
    return target


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, which replaces `path` only on success."""
    target = check_writable(path)
    if Path(path).exists() and not Path(path).is_file():
        # A device or a pipe must be written to, not replaced.
        yield Path(path)
        return
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(temporary), temporary):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def refuse_overwriting(output: PathLike, *inputs: PathLike) -> None:
    """Raises if `output` is one of the inputs, under any name or link."""
    for source in inputs:
        if os.path.isfile(output) and os.path.isfile(source) and os.path.samefile(output, source):
            raise ValueError(f"the output {output} is the input {source}; choose another name")


class ReceivedFile(contextlib.AbstractContextManager["ReceivedFile"]):
    """Collects data that may arrive with holes, in the seekable `file`.

    It takes the name `path` only if `is_complete` was set. Otherwise whatever arrived goes to
    `partial_path`, so that holes are never taken for data. `written` says where it went.
    """

    def __init__(self, path: PathLike) -> None:
        self._path, self._target = Path(path), check_writable(path)
        self.partial_path = Path(f"{path}.partial")
        self.is_complete = False
        self.written: Path | None = None

    def __enter__(self) -> "ReceivedFile":
        self._is_device = self._path.exists() and not self._path.is_file()
        self.file = tempfile.TemporaryFile(dir=None if self._is_device else self._target.parent)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self.file:
            size = self.file.seek(0, os.SEEK_END)
            if kind is not None or not (self.is_complete or (size and not self._is_device)):
                return
            self.written = self._path if self.is_complete else self.partial_path
            self.file.seek(0)
            with atomic_write(self.written) as temporary, temporary.open("wb") as copy:
                while data := self.file.read(_COPY_BYTES):
                    # Holes stay holes, so that a far offset cannot fill the disk.
                    if self._is_device or data.count(0) < len(data):
                        copy.write(data)
                    else:
                        copy.truncate(copy.seek(len(data), os.SEEK_CUR))
