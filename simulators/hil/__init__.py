"""The test runner on the bench: plays a scenario, and judges a gateway from outside."""
