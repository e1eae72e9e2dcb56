"""The commands of gridpact-sim, one to a module."""
