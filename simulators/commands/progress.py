"""Progress on standard error: a bar in a terminal, and a few plain lines anywhere else."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

_PLAIN_LINES = 4


@contextmanager
def show_progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with how much is done."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    lines = 0

    def report(done: float) -> None:
        nonlocal lines
        if (due := int(done / total * _PLAIN_LINES)) > lines:
            lines = due
            print(f"{label}: {done / total:.0%}", file=sys.stderr)

    yield report
