"""What the home expects, and what its loads should therefore ask for."""
