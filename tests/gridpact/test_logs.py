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


def test_another_stream_gets_text_though_it_inherits_the_variable(tmp_path):
    assert logged(tmp_path / "log", stream_of=tmp_path)[0].endswith(" home=elm-4")
