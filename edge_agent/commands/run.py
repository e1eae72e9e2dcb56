"""`gridpact-agent run`"""

from edge_agent.commands.options import DEFAULT_CONFIG, Config
from edge_agent.service import run_agent
from edge_agent.settings import GatewaySettings
from gridpact.logs import configure_logging
from gridpact.programs import serve_until_stopped
from gridpact.settings import load_settings


def run(config: Config = DEFAULT_CONFIG) -> None:
    """Read the devices, trade and run the loads, until stopped. Stopping switches them off."""
    settings = load_settings(config, GatewaySettings)
    configure_logging()
    serve_until_stopped(run_agent(settings))
