"""Turns contracts and meter readings into what each account owes."""
