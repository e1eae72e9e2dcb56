"""The gateway that runs in each home."""
