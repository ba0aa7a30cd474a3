"""Functions of the coefficients: as ratios of polynomials, and back from their ranges."""
