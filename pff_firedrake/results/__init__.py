"""Quantities, tables, fields, plots and checkpoints. All but `quantities` work on plain arrays."""
