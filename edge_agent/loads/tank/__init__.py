"""A hot-water tank."""
