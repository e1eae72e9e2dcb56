"""The commands of `gridpact-sim`."""

from gridpact.programs import new_program
from simulators.commands.backtest import backtest
from simulators.commands.bench import bench
from simulators.commands.chaos import chaos
from simulators.commands.clear import clear
from simulators.commands.demo import demo
from simulators.commands.devices import devices
from simulators.commands.hil import hil
from simulators.commands.study import study

program = new_program("Simulated homes and devices, run against the real gateway and coordinator.")

for command in (backtest, bench, chaos, clear, demo, devices, hil, study):
    program.command()(command)
