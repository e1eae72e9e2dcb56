"""Runs the installed commands as a user does."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

BIN = Path(sys.executable).parent


def run(program, *arguments, cwd=None):
    command = [BIN / program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=280, cwd=cwd)


class Service:
    def __init__(self, process, log):
        self.process = process
        self.log = log

    def wait_for(self, pattern, timeout_s=90):
        deadline = time.monotonic() + timeout_s
        while not (match := re.search(pattern, self.log.read_text())):
            alive = self.process.poll() is None and time.monotonic() < deadline
            assert alive, f"no {pattern!r} in:\n{self.log.read_text()}"
            time.sleep(0.05)
        return match

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)


@contextmanager
def service(log, program, *arguments):
    # `timeout` ends the service even if the test run is killed.
    command = ["timeout", "280", BIN / program, *map(str, arguments)]
    with log.open("w") as output:
        running = Service(subprocess.Popen(command, stdout=output, stderr=output), log)
    try:
        yield running
    finally:
        running.stop()
