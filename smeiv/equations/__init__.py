"""From a task to polynomial problems, and from their ranges back to intervals. Proofs trust this folder."""
