"""Steps that make a relaxation smaller and better conditioned, and leave its bound as it is.

None of them can harm a proof. Each keeps principal submatrices of the blocks and multiples of the
problem's own equalities, or scales by powers of two, and the proof is checked on the rows that remain.
"""
