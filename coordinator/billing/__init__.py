"""Turns what was settled into invoices, and keeps the customers to whom they go."""
