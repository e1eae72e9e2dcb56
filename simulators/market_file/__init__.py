"""One market as a JSON file."""

from simulators.market_file.reading import read_market

__all__ = ["read_market"]
