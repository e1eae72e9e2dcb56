"""A day in the paper's microgrid, run by real gateways and a real coordinator."""
