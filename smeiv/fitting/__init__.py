"""First models by least squares, and what they tell of the error of Tustin's rule."""
