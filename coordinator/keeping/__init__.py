"""Looks after the records over the years: backups, archives and erasure."""
