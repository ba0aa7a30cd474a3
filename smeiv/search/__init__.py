"""The default method: it states range problems for momentsos, and reads the ranges back."""
