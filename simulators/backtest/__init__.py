"""Weeks of one street under five policies, with the real gateways and the real clearing."""
