"""A real PostgreSQL on a private socket, which asks for a password."""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp
from urllib.parse import quote

import psycopg
import pytest

# For slow tests whose subject is not the database.
sqlite_only = pytest.mark.parametrize("ledger_keys", ["sqlite"], indirect=True)

PASSWORD = "s3cret@/word"
# Its input closes when the test process ends, however that ends.
_UNTIL_INPUT_CLOSES = """
"$1/postgres" -D "$2/data" -k "$2" -c listen_addresses= -c fsync=off &
read -r _; kill -QUIT $!; wait; rm -rf "$2"
"""


def find_programs():
    on_path = [found] if (found := shutil.which("initdb")) else []
    candidates = [*on_path, *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))[::-1]]
    return Path(candidates[0]).resolve().parent if candidates else None


class Postgres:
    def __init__(self, folder):
        self.folder = folder
        self.url = self.url_with(PASSWORD)

    def url_with(self, password, database="postgres"):
        secret = f":{quote(password, safe='')}" if password else ""
        return f"postgresql://gridpact{secret}@/{database}?host={self.folder}"

    def run(self, statement):
        """From outside the product, by the bare driver."""
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None


@contextmanager
def running_postgres(programs):
    # Not pytest's folder: that is closed to other users, and may be too long a name for a socket.
    folder = Path(mkdtemp(prefix="gridpact-pg-"))
    (folder / "password").write_text(PASSWORD)
    how = {"cwd": folder, "stdout": subprocess.DEVNULL}
    if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
        for path in (folder, folder / "password"):
            shutil.chown(path, "nobody")
        how["user"] = "nobody"
    options = "-D data -U gridpact --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
    subprocess.run([programs / "initdb", *options.split()], check=True, **how)
    command = ["sh", "-c", _UNTIL_INPUT_CLOSES, "sh", programs, folder]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, start_new_session=True, **how),
    ):
        server, deadline = Postgres(folder), time.monotonic() + 60
        while not _answers(server):
            assert time.monotonic() < deadline, (folder / "log").read_text()
            time.sleep(0.05)
        yield server


def _answers(server):
    try:
        return bool(server.run("SELECT 1"))
    except psycopg.OperationalError:
        return False
