"""`gridpact-coordinator run`"""

import resource
from contextlib import suppress

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.service import run_coordinator
from coordinator.settings import CoordinatorSettings
from gridpact.logs import configure_logging
from gridpact.programs import serve_until_stopped
from gridpact.settings import load_settings


def run(config: Config = DEFAULT_CONFIG) -> None:
    """Accept gateways and close a gate before each interval, until stopped."""
    settings = load_settings(config, CoordinatorSettings)
    configure_logging()
    _allow_many_connections()
    serve_until_stopped(run_coordinator(settings))


def _allow_many_connections() -> None:
    """Each gateway takes a file descriptor, and a process usually starts with 1,024."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
