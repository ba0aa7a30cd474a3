"""Records, what is assumed of them, and single models. Proofs trust all but `simulation`."""
