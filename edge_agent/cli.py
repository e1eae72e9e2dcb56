"""The commands of `gridpact-agent`."""

import edge_agent.commands.without_rich  # noqa: F401
from edge_agent.commands.check import check
from edge_agent.commands.enrol import enrol
from edge_agent.commands.init import init
from edge_agent.commands.probe import probe
from edge_agent.commands.profiles import profiles
from edge_agent.commands.run import run
from edge_agent.commands.statement import statement
from edge_agent.commands.status import status
from gridpact.programs import new_program

program = new_program("The gateway in a home: it trades for the home and runs its loads.")

for command in (init, profiles, probe, check, enrol, run, status, statement):
    program.command()(command)
