"""Simulated houses and devices, and the runs built on them."""
