"""Brings published prices from their source into the ledger, and keeps them at hand."""
