"""The checks that `verify` makes of a result."""
