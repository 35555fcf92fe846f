"""Nested refinement, which carries groups and fields along and keeps the ranks evenly loaded."""
