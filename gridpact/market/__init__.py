"""Preferences and choice in the bilateral contract market. Nothing here does I/O."""
