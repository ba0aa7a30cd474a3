"""An interior-point solver for reduced relaxations of recursions, linear in the number of stages."""
