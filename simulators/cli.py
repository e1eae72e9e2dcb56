"""The commands of `gridpact-sim`."""

from gridpact.programs import new_program
from simulators.commands.demo import demo
from simulators.commands.devices import devices

program = new_program("Simulated homes and devices, run against the real gateway and coordinator.")

for command in (demo, devices):
    program.command()(command)
