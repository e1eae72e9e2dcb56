"""Settings files: TOML in, a checked and frozen model out, or a refusal that says why."""

from gridpact.settings.fields import Address, LocalTime, Name, Section, SettingsPath, Zone
from gridpact.settings.loading import load_settings

__all__ = ["Address", "LocalTime", "Name", "Section", "SettingsPath", "Zone", "load_settings"]
