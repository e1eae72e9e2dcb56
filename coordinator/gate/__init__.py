"""Holds the markets that are due, and tells each home what to expect of those ahead."""
