"""Utility meters that push P1 or SML frames. They share no code with the gateway's parsers."""
