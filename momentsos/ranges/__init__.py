"""Proved ranges by witnesses, cutoffs, slabs and branching.

`frame`, `ball` and `ledger` are trusted: they decide what is proved. `search`, `prover` and the rest only
make suggestions to them.
"""

from .consistency import FAULT, contradicted, fault_text, hull, reconciled
from .goals import Goals, Sample
from .prover import Prover
from .search import Search

__all__ = ["FAULT", "Goals", "Prover", "Sample", "Search", "contradicted", "fault_text", "hull", "reconciled"]
