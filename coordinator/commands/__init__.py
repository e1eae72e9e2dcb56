"""The commands of gridpact-coordinator, one to a module."""
