"""Statements, laid out in one way at both ends so that they can be compared line by line."""
