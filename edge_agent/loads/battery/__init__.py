"""A home battery."""
