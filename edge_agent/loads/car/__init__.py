"""A car at its charger."""
