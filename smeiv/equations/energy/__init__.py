"""One output under a bound on the noise's root mean square, as matrix inequalities in its coefficients."""
