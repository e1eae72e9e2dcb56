"""A process's memory, as Linux counts it."""

from pathlib import Path
from typing import Literal


def memory_mib(kind: Literal["VmRSS", "VmHWM", "RssAnon"], process: int | str = "self") -> float:
    """Resident now, at its peak, or not in files. `getrusage` would count a parent's peak too."""
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition(f"{kind}:")[2].split()[0]) / 1024
