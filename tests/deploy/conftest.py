import shutil
import socket
from pathlib import Path

import pytest

from tests.conftest import unavailable

CHECKOUT = Path(__file__).resolve().parents[2]
DEPLOY = CHECKOUT / "deploy"

COORDINATOR = """
listen = "127.0.0.1:0"
[[generators]]
name = "diesel"
capacity_kw = 20
linear_cost = 0.1
"""


def require(*programs):
    for program in programs:
        if not shutil.which(program):
            unavailable(f"needs {program}")


def without_fixed_ports(text, model):
    return f'{text}\n[page]\nlisten = "127.0.0.1:0"\n' if "page" in model.model_fields else text


@pytest.fixture
def dead_meter():
    """The settings of a meter whose port is held here, and refuses every connection."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        yield f'meter = {{ url = "{url}", profile = "eastron-sdm630" }}\n'
