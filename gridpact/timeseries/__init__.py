"""Reads tables of readings over time, as meters, portals and spreadsheets save them."""

from gridpact.timeseries.hints import ReadingHints
from gridpact.timeseries.series import Reading, Series, read_series
from gridpact.timeseries.table import LIMIT_MIB

__all__ = ["LIMIT_MIB", "Reading", "ReadingHints", "Series", "read_series"]
