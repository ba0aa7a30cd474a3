"""To and from SymPy. It is imported only once the user has imported it, or asks for an expression."""
