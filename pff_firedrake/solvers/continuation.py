"""At finite strain, the way from the last equilibrium to the next, in as many stages as Newton's method needs."""

from collections.abc import Callable
from functools import partial

from ..errors import Hopeless, NoEquilibrium, SolveError
from ..meshes.arrays import Floats
from ..problem import Loads
from .newton import Balance, Newton, Report, Unknowns

SHORTEST = 1 / 64  # of the whole way
ON_THE_WAY = 1e-3  # the relative residual that is enough before the last stage


def follow(
    newton: Callable[[Callable[[Unknowns], Balance], Report], Newton],
    equations: Callable[[Unknowns, float], Balance],
    admissible: Callable[[], None],
    start: Unknowns,
    supported: Floats,
    slack: float,
    report: Report,
) -> Unknowns:
    """A stage at the share s of the way leaves 1 − s of what `start` lacks: in forces, in volume and at the supports.

    `equations` get s too, for a load that must be raised itself.
    `admissible` raises a SolveError if the state that the equations last saw is not to be taken.
    """
    lacking, lift = equations(start, 0), supported - start.x

    def shifted(share: float, state: Unknowns) -> Balance:
        balance = equations(state, share)
        if (volume := balance.volume) is not None and lacking.volume is not None:
            volume = volume._replace(excess=volume.excess - (1 - share) * lacking.volume.excess)
        return balance._replace(imbalance=balance.imbalance - (1 - share) * lacking.imbalance, volume=volume)

    def staged(done: float, share: float, words: str) -> None:
        report(words if share - done == 1 else f"stage from {done:.0%} to {share:.0%} of the way, {words}")

    state, done, stride, growth = start, 0.0, 1.0, 2
    while done < 1:
        share = min(done + stride, 1)
        try:
            method = newton(partial(shifted, share), partial(staged, done, share))
            tolerance = slack if share == 1 else ON_THE_WAY
            reached = method.solve(state, state.x + (share - done) * lift, tolerance, loose=slack > 0)
            admissible()
        except SolveError as error:
            if (stride := (share - done) / 2) < SHORTEST or isinstance(error, Hopeless):
                raise
            growth = 1  # not right after a failure
        else:
            state, done, stride, growth = reached, share, growth * stride, 2
    return state


def past_limit_point(loads: Loads, evidence: str) -> NoEquilibrium:
    return NoEquilibrium(
        f"{' and '.join(loads.given)} is past a limit point, where the body balloons, buckles or tears: {evidence}. "
        f"Lower the load, or {control(loads)} to go beyond it."
    )


def control(loads: Loads) -> str:
    """What to do instead of giving the load."""
    return "prescribe load.volume" if "load.pressure" in loads.given else "prescribe a displacement"
