"""The commands of gridpact-agent, one to a module."""
