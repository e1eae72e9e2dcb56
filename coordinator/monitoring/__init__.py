"""Whether the coordinator is working: its status, health and metrics."""
