"""The commands of `gridpact-coordinator`."""

from coordinator.commands.init import init
from coordinator.commands.invite import invite
from coordinator.commands.prices import prices
from coordinator.commands.revoke import revoke
from coordinator.commands.run import run
from gridpact.programs import new_program

program = new_program("The supplier's service: it clears the markets and keeps the ledger.")

for command in (init, run, invite, revoke, prices):
    program.command()(command)
