"""Finds a market's contracts. Nothing here does I/O or reads a clock."""
