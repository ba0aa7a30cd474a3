"""Estimates of the error of Tustin's rule: the "auto" one, and the "corrected" one."""
