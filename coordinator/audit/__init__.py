"""Checks an outcome, by code that shares only the network's types with the clearing."""
