"""Files that hold a key or personal data: for their owner alone, and never half written."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Any

from gridpact.errors import InputError


@contextmanager
def writing_privately(path: Path, *, replace: bool = True) -> Iterator[IO[str]]:
    """The file appears when the block ends well. Without `replace`, one that exists is kept."""
    with _drafting(path, "w", replace=replace) as file:
        yield file


def write_privately(path: Path, content: bytes | IO[bytes]) -> None:
    with _drafting(path, "wb", replace=True) as file:
        shutil.copyfileobj(BytesIO(content) if isinstance(content, bytes) else content, file)


@contextmanager
def _drafting(path: Path, mode: str, *, replace: bool) -> Iterator[IO[Any]]:
    folder, encoding = path.parent, None if "b" in mode else "utf-8"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with NamedTemporaryFile(
            mode, encoding=encoding, dir=folder, prefix=".", delete=False
        ) as file:
            draft = Path(file.name)
            try:
                if os.geteuid() == 0:
                    # Written under sudo, it must still be readable by the service.
                    os.chown(draft, folder.stat().st_uid, -1)
                yield file
                file.flush()
                os.fsync(file.fileno())
                (os.replace if replace else _link_if_absent)(draft, path)
            finally:
                draft.unlink(missing_ok=True)
        _sync(folder)
    except OSError as error:
        raise InputError.at(path, f"cannot be written: {error.strerror}") from error


def _link_if_absent(draft: Path, path: Path) -> None:
    with suppress(FileExistsError):
        path.hardlink_to(draft)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
