"""The messages between a gateway and its coordinator, and how they travel."""
