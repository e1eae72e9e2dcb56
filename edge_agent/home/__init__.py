"""The household as a whole, and what it has asked for."""
