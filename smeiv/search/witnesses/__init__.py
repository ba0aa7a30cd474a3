"""Feasible models: near ones as witnesses, and distant ones as evidence of infinite ends."""
