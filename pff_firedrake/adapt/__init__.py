"""Contact sets, error indicators, and which cells to split."""
