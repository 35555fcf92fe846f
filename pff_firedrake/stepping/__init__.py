"""From state to state: the `Control` proposes a step, and the `Stepper` attempts it on as many meshes as it needs."""
