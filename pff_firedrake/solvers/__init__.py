"""Equilibrium, the obstacle problem, their coupling, PETSc presets and eigenvalue checks."""
