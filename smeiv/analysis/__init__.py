"""What follows from a result: gains, poles, responses, loops, estimates and validation."""
