"""The commands of `gridpact-coordinator`."""

from coordinator.commands.backup import backup
from coordinator.commands.cables import cables
from coordinator.commands.feeder import feeder
from coordinator.commands.init import init
from coordinator.commands.invite import invite
from coordinator.commands.meter_file import meter_file
from coordinator.commands.prices import prices
from coordinator.commands.revoke import revoke
from coordinator.commands.run import run
from coordinator.commands.statement import statement
from coordinator.commands.status import status
from gridpact.programs import new_program

program = new_program("The supplier's service: it clears the markets and keeps the ledger.")

for command in (
    *(init, run, status, invite, revoke, prices),
    *(meter_file, statement, feeder, cables, backup),
):
    program.command()(command)
