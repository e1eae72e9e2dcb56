"""A backup is a ledger in SQLite, with one more table for the files that go with it.

A file is stored under the setting that names it, and is restored to wherever that setting points
then. So the new machine may be laid out differently, and a backup chooses no path by itself.
"""

import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from pydantic import BaseModel

from coordinator.identity.authority import Authority
from coordinator.ledger.backup import FILES_TABLE, back_up, check_vacant, put_back
from coordinator.settings import CoordinatorSettings
from gridpact.errors import InputError
from gridpact.private_files import write_privately
from gridpact.settings import load_settings
from gridpact.textfiles import MIB

_SETTINGS, _KEY, _CERTIFICATE = "(settings)", "(key)", "(certificate)"
# The first two are handled by name, and the ledger holds all that is in the third.
_LEFT_OUT = ("ledger", "authority", "billing.folder")
_LARGEST_MIB = 900


def make_backup(config: Path, copy: Path, *, with_key: bool) -> tuple[CoordinatorSettings, int]:
    """Also returns how many files it holds besides the ledger and the key."""
    settings, stored = load_settings(config, CoordinatorSettings), list[Path]()

    def add_files(draft: sqlite3.Connection) -> None:
        draft.execute(f"CREATE TABLE {FILES_TABLE} (setting TEXT, name TEXT, content BLOB)")
        add = partial(draft.execute, f"INSERT INTO {FILES_TABLE} VALUES (?, ?, ?)")
        for setting, name, path in [(_SETTINGS, "", config), *_files_named(settings)]:
            content = _read(path)
            # A folder of prices may be the very one that holds the key.
            if not name or b"PRIVATE KEY-----" not in content:
                add((setting, name, content))
                stored.append(path)
        if with_key or settings.authority_path.exists():
            add((_CERTIFICATE, "", Authority(settings.authority_path).certificate.encode()))
        if with_key:
            add((_KEY, "", _read(settings.authority_path)))

    back_up(settings.ledger, settings.market.currency, copy, finish=add_files)
    return settings, len(stored)


def restore_backup(copy: Path, config: Path) -> Iterator[str]:
    """Says what it does as it goes. It replaces nothing, and can be run again after a failure."""
    if not copy.is_file():
        raise InputError.at(copy, "no such file")
    try:
        with closing(sqlite3.connect(f"{copy.resolve().as_uri()}?mode=ro", uri=True)) as source:
            source.execute("SELECT format_version FROM about")
            if (verdict := source.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise InputError.at(copy, f"is damaged: {verdict}")
            settings = yield from _restore_files(source, config)
    except sqlite3.Error as error:
        raise InputError.at(copy, f"is not a whole backup: {error}") from error
    put_back(copy, settings.ledger, settings.market.currency)
    yield f"Restored the ledger to {settings.ledger}."
    if not settings.authority_path.exists():
        yield f"The backup has no key. Copy yours to {settings.authority_path} before you start."


def _restore_files(
    source: sqlite3.Connection, config: Path
) -> Generator[str, None, CoordinatorSettings]:
    def stored(setting: str) -> Iterator[tuple[str, bytes]]:
        # A backup of the first release has no such table.
        if source.execute("SELECT 1 FROM sqlite_schema WHERE name = ?", (FILES_TABLE,)).fetchone():
            query = f"SELECT name, content FROM {FILES_TABLE} WHERE setting = ?"
            yield from source.execute(query, (setting,))

    for _, content in stored(_SETTINGS):
        yield from _place(config, content)
    settings = load_settings(config, CoordinatorSettings)
    check_vacant(settings.ledger, settings.market.currency)
    key = settings.authority_path
    for _, certificate in stored(_CERTIFICATE):
        if key.exists() and Authority(key).certificate != certificate.decode():
            raise InputError.at(
                key, "is not the authority that this backup's homes trust; move it away"
            )
    for setting, path in [(_KEY, key), *_paths(settings)]:
        for name, content in stored(setting):
            yield from _place(path / Path(name).name, content)
    return settings


def _place(path: Path, content: bytes) -> Iterator[str]:
    if not path.exists():
        write_privately(path, content)
        yield f"Wrote {path}."
    elif _read(path) != content:
        yield f"Kept {path}, which differs from the backup's."


def _paths(value: object, setting: str = "") -> Iterator[tuple[str, Path]]:
    if setting in _LEFT_OUT:
        return
    if isinstance(value, Path):
        yield setting, value
    elif isinstance(value, BaseModel | list):
        for key, inner in enumerate(value) if isinstance(value, list) else value:
            yield from _paths(inner, f"{setting}.{key}".removeprefix("."))


def _files_named(settings: CoordinatorSettings) -> Iterator[tuple[str, str, Path]]:
    """The setting, the name within its folder if it is one, and the path."""
    for setting, path in _paths(settings):
        if path.is_file():
            yield setting, "", path
        elif path.is_dir():
            for each in sorted(path.iterdir()):
                if each.is_file() and not _is_database(each):
                    yield setting, each.name, each


def _is_database(path: Path) -> bool:
    """The ledger or another backup, in a folder that serves several purposes."""
    if path.name.endswith(("-wal", "-shm", ".lock")):
        return True
    with suppress(OSError), path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"
    return False


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > _LARGEST_MIB * MIB:
            raise InputError.at(path, f"is larger than the {_LARGEST_MIB} MiB that a backup takes")
        return path.read_bytes()
    except OSError as error:
        raise InputError.at(path, f"cannot be read: {error.strerror}") from error
