"""The subproblems of a step, each for its own fields: equilibrium, flow, the phase field, and users' unknowns."""
