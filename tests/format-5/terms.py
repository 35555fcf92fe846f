import firedrake as fd

from pff_firedrake import register_term


@register_term("held branch")
def held_branch(model):
    viscous, strain = model.internal_variable("viscous"), model.u[0].dx(0)
    model.update(viscous, (model.previous(viscous) + model.dt * strain) / (1 + model.dt))
    model.add_energy((strain - viscous) ** 2)
    model.add_energy(-model.scalar("pull") * (model.u[0] - 0.01 * fd.min_value(model.t, 1)), on="right")
