"""What is assumed about a record, checked. It defines the feasible set, so proofs trust this folder."""
