"""Loads that can wait for a better price."""
