"""Relaxations as users hold them: built, inspected, solved and swept."""
