"""The load and PV that simulated homes run on: recorded, generated or the paper's."""
