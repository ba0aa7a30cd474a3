"""Where the roots of a family of polynomials can lie, with delays or without."""
