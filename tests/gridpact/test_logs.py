import json
import os
import subprocess
import sys

PROGRAM = """
import logging, structlog
from gridpact.logs import configure_logging
configure_logging()
structlog.get_logger().info("ours", home="elm-4")
logging.getLogger("uvicorn").error("theirs", exc_info=ValueError("why"))
"""
BINDING = """
import asyncio, structlog
from gridpact.logs import Bound, configure_logging
configure_logging()
log = structlog.get_logger()
async def main():
    with Bound(home="elm-4"):
        task = asyncio.create_task(log.ainfo("task"))
        log.info("within")
        log.info("own", home="oak-1")
    log.info("after")
    await task
asyncio.run(main())
"""


def logged(path, *, stream_of):
    with path.open("w") as log:
        stream = stream_of.stat()
        environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        subprocess.run([sys.executable, "-c", PROGRAM], stderr=log, env=environment, check=True)
    return path.read_text().splitlines()


def test_the_journal_gets_one_json_line_for_each_event(tmp_path):
    ours, theirs = map(json.loads, logged(tmp_path / "log", stream_of=tmp_path / "log"))
    assert (ours["event"], ours["home"], ours["level"]) == ("ours", "elm-4", "info")
    assert (theirs["library"], theirs["exception"]) == ("uvicorn", "ValueError: why")


def test_bound_values_reach_the_block_and_its_tasks_only():
    run = subprocess.run(
        [sys.executable, "-c", BINDING],
        env=os.environ | {"GRIDPACT_LOG_FORMAT": "json"},
        capture_output=True,
        check=True,
    )
    homes = {line["event"]: line.get("home") for line in map(json.loads, run.stderr.splitlines())}
    assert homes == {"within": "elm-4", "own": "oak-1", "after": None, "task": "elm-4"}


def test_another_stream_gets_text_though_it_inherits_the_variable(tmp_path):
    assert logged(tmp_path / "log", stream_of=tmp_path)[0].endswith(" home=elm-4")
