"""The supplier's service: it closes the gates, clears the markets and keeps the ledger."""
