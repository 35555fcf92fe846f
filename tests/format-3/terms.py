"""The term with which the run in this folder was stored."""

import firedrake as fd

from pff_firedrake import register_term


@register_term("stored-heat")
def stored_heat(model):
    T = model.unknown("T", initial=fd.cos(fd.pi * model.x[0]))
    model.add_residual(T, source=(T - model.previous(T)) / model.dt, flux=fd.grad(T))
    model.history("age", lambda age: age + model.dt)
