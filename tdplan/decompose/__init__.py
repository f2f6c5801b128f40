"""Choosing the investments: one master, one Benders loop and one repair."""
