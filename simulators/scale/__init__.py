"""Thousands of gateways against one coordinator process, timed beside bare gRPC."""
