"""The term with which the run in this folder was stored."""

import firedrake as fd

from pff_firedrake import register_term


@register_term("stored-dose")
def stored_dose(model):
    T = model.unknown("T", initial=1)
    model.add_residual(T, source=(T - model.previous(T)) / model.dt + T, flux=fd.grad(T))
    model.history("dose", lambda dose: dose + model.dt * model.field("fluid_pressure"))
