"""The subproblems of a step, each for its own fields: equilibrium, the phase field, and the unknowns of users."""
