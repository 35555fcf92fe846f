"""Quantities, tables, fields, plots and checkpoints. All but `quantities` and `work` take plain arrays."""
