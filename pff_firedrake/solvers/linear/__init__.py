"""Linear solves with the tangent of the equilibrium equations: its matrices, preconditioners and null spaces."""
