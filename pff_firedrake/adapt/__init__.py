"""Adaptive refinement: the error indicators for φ and for u, and the choice of the cells to split."""
