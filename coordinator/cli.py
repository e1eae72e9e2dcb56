"""The commands of `gridpact-coordinator`."""

from coordinator.commands.adjust import adjust
from coordinator.commands.archive import archive
from coordinator.commands.backup import backup, restore
from coordinator.commands.cables import cables
from coordinator.commands.close import close
from coordinator.commands.customer import customer
from coordinator.commands.feeder import feeder
from coordinator.commands.init import init
from coordinator.commands.invite import invite
from coordinator.commands.invoice import invoice
from coordinator.commands.invoices import invoices
from coordinator.commands.meter_file import meter_file
from coordinator.commands.official import official
from coordinator.commands.prices import prices
from coordinator.commands.rebill import rebill
from coordinator.commands.revoke import revoke
from coordinator.commands.run import run
from coordinator.commands.segments import segments
from coordinator.commands.statement import statement
from coordinator.commands.status import status
from gridpact.programs import new_program

program = new_program("The supplier's service: it clears the markets and keeps the ledger.")

for command in (
    *(init, run, status, invite, revoke, prices),
    *(meter_file, statement, feeder, segments, cables, backup, restore, archive),
    *(invoice, close, invoices, adjust, rebill, official),
):
    program.command()(command)
program.add_typer(customer, name="customer")
