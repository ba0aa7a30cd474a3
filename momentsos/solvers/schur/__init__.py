"""An interior-point solver for any program, which factors the sparse Schur complement front by front."""
