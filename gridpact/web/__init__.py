"""What the household's page and the operator's have in common."""
