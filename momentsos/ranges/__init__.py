"""Proved ranges by witnesses, cutoffs, slabs and branching.

`frame`, `ball` and `ledger` are trusted: they decide what is proved. `search`, `prover` and the rest only
make suggestions to them.
"""
