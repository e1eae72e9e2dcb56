"""Imports structlog without rich, which would cost the gateway 3 MiB for no use.

structlog takes rich whenever it is installed, and typer installs it. So this has to come first.
"""

import sys
from importlib import import_module

if "rich" not in sys.modules:
    sys.modules["rich"] = None  # type: ignore[assignment]
    try:
        import_module("structlog")
    finally:
        del sys.modules["rich"]
