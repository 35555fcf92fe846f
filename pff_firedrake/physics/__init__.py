"""Materials, crack energies, splits and loads, as plain functions from UFL to UFL. Needs UFL, but not Firedrake."""
