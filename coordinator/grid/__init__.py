"""The grid connection: its prices, its limits, and each home's share of them."""
