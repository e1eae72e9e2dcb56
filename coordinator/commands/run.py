"""`gridpact-coordinator run`"""

from coordinator.commands.options import DEFAULT_CONFIG, Config
from coordinator.links.process_limits import prepare_for_many_connections
from coordinator.service import run_coordinator
from coordinator.settings import CoordinatorSettings
from gridpact.logs import configure_logging
from gridpact.programs import serve_until_stopped
from gridpact.settings import load_settings


def run(config: Config = DEFAULT_CONFIG) -> None:
    """Accept gateways and close a gate before each interval, until stopped."""
    settings = load_settings(config, CoordinatorSettings)
    configure_logging()
    prepare_for_many_connections()
    serve_until_stopped(run_coordinator(settings))
