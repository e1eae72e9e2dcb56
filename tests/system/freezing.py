"""Runs a program that stops dead at one step, so that a test can kill it exactly there.

    python freezing.py STEP TRIGGER_FILE ARGUMENTS...

The step is passed as usual until the file exists.
"""

import os
import runpy
import signal
import sys
from pathlib import Path


def freeze_if_triggered():
    if trigger.exists():
        print(f"frozen in {step}", flush=True)
        os.kill(os.getpid(), signal.SIGSTOP)


def freeze_before(owner, name):
    method = getattr(owner, name)

    def frozen(*arguments):
        freeze_if_triggered()
        return method(*arguments)

    setattr(owner, name, frozen)


def in_negotiation():
    from coordinator.links.connection import Connection

    freeze_before(Connection, "hear")
    return "coordinator"


def in_commit():
    import sqlalchemy as sql

    @sql.event.listens_for(sql.Engine, "after_cursor_execute")
    def after_statement(_connection, _cursor, text, *_):
        if text.startswith("INSERT INTO awards"):
            freeze_if_triggered()

    return "coordinator"


def in_delivery():
    from edge_agent.trading import uplink
    from edge_agent.trading.trader import Trader

    # Or each of the coordinator's restarts would double the test's wait.
    uplink._LONGEST_RETRY_S = 1
    freeze_before(Trader, "accept")
    return "edge_agent"


if __name__ == "__main__":
    step, trigger = sys.argv.pop(1), Path(sys.argv.pop(1))
    steps = {"negotiation": in_negotiation, "commit": in_commit, "delivery": in_delivery}
    runpy.run_module(steps[step](), run_name="__main__")
