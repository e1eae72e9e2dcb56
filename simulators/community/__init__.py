"""A real coordinator and real gateways over simulated houses."""
