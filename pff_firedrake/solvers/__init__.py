"""Solves one load step: the staggered iteration, its nonlinear and linear solvers, and checks of the solution."""
