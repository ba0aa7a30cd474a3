"""Readers for named arrays: NumPy and MATLAB files."""
