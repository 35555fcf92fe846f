"""The one place that decides how long a step is, and when a level has ended.

Both follow from the rows of the table and from the attempts at the present step, so a resumed run takes the same steps.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

from ..case.schema import Load
from ..errors import NoEquilibrium, SolveError, UnrecoverableError
from ..measuring.snapshot import TableRow

AIM = 0.7  # of the growth that `load.jump` allows, so that few steps are taken back
SHORTEST = 1 / 500  # of the time so far, unless `load.shortest_step` is given
FASTEST = 2  # with `load.advance`, a step is at most so many times as long as the last
LONGEST = 0.3  # and at most this share of the time so far
TOO_FAR = 2  # times `load.advance`; a step in which a crack runs further is taken back
SUDDEN, SUDDEN_REACH = 4, 2  # with `load.jump`: times the growth at the last rate, and in ε, what makes a jump too
MOST_HALVINGS = 12  # of one step
ROUNDING = 1e-9  # relative; lengths of steps that differ by less are equal
CRACKED = 1e-3  # the relative gain in crack energy without which a falling reaction is no failure


@dataclass(frozen=True)
class Target:
    """The time to which an attempt goes, and how much the cracks may grow on the way.

    Attributes:
        jump: The gain in crack energy that is allowed, over the `stored` energy or the present one if that is larger.
        reach: How far a front may go.
        foreseen, sudden_reach: Past that gain in crack energy, a front may go only so far.
    """

    time: float
    jump: float = math.inf
    stored: float = 0.0
    reach: float = math.inf
    foreseen: float = math.inf
    sudden_reach: float = math.inf

    @property
    def limits_growth(self) -> bool:
        return min(self.jump, self.reach) < math.inf


class Control:
    """The steps of one level, going on from the `rows` that it has solved already.

    A step that grows the cracks too much, or fails, is halved down to the shortest one, which may grow them at will.
    If that fails too it is cut, `max_cuts` times at most, into pieces that share one row of the table.
    """

    def __init__(self, load: Load, length: float, max_cuts: int, rows: Iterable[TableRow]) -> None:
        self._load, self._times, self._length, self._max_cuts = load, load.schedule(), length, max_cuts
        self.time = self._start = load._start()
        self.steps, self.stopped = 0, False
        self._largest_energy = 0.0  # the most that the body has stored
        self._stride = math.inf  # the length of the next step
        self._rate = 0.0  # at which the crack energy grew in the last
        self._last: TableRow = {}
        self._peak, self._most_work = (0.0, math.inf), -math.inf  # the largest reaction, with its crack energy
        self._pieces: list[tuple[Target, int]] = []  # what is left of the step, from its end, with the cuts so far
        self._halvings = 0
        for row in rows:
            self.record(row)

    @property
    def place(self) -> str:
        """Of the next step, for messages."""
        return f"step {self.steps + 1}" + (f"/{len(self._times)}" if not self._load._is_adaptive() else "")

    @property
    def has_ended(self) -> bool:
        return self.stopped or (self.steps > 0 and self.time >= self._times[-1])

    @property
    def step_end(self) -> float:
        """The time of the next row, as it is planned now."""
        return self._pieces[0][0].time if self._pieces else self._next_time()

    def propose(self) -> Target:
        """What to attempt next."""
        if not self._pieces:
            self._halvings = 0
            self._pieces = [(self._target(self._next_time()), 0)]
        return self._pieces[-1][0]

    def accept(self) -> bool:
        """Take note that the proposal has been reached. Returns whether that ends the step."""
        self._pieces.pop()
        return not self._pieces

    def reject(self, start: float, error: SolveError | None, loads_vary: bool) -> str:
        """Shorten the proposal, which has failed with an `error` or else grown the cracks too much; or give up.

        Returns what to tell the user, if anything.
        """
        target, cuts = self._pieces[-1]
        middle = (start + target.time) / 2
        is_overload = isinstance(error, NoEquilibrium) and target.limits_growth  # a shorter step may stay below it
        if error is not None and (not loads_vary or (isinstance(error, UnrecoverableError) and not is_overload)):
            raise error
        if target.limits_growth:
            self._halvings += 1
            self._pieces = [(self._target(middle), 0)]
            return ""
        if cuts == self._max_cuts:
            advice = f"Halving the step {cuts} time(s) has not helped." if cuts else "solver.max_cuts is 0."
            raise SolveError(f"{error} {advice}")
        self._pieces[-1:] = [(target, cuts + 1), (Target(middle), cuts + 1)]
        return f"no convergence at t = {target.time:g}; cutting the step at t = {middle:g}"

    def record(self, row: TableRow) -> None:
        """Take note of a solved step: set the length of the next, and test `load.stop`."""
        self._largest_energy = max(self._largest_energy, abs(row["bulk_energy"]))
        self._stride, length, self._pieces = math.inf, row["time"] - self.time, []
        if self._load.jump is not None and self._last:
            self._rate = (row["crack_energy"] - self._last["crack_energy"]) / length
            aim = AIM * self._load.jump * self._largest_energy
            self._stride = aim / self._rate if min(self._rate, aim) > 0 else math.inf
        if (advance := self._load.advance) is not None and length > 0:
            self._stride = min(self._stride, length * advance / max(row["advance"], advance / FASTEST))
            self._stride = min(self._stride, LONGEST * (row["time"] - self._start))
        self.steps, self.time, self._last = self.steps + 1, row["time"], row
        if (stop := self._load.stop) is not None:
            force, work = math.hypot(*(row[name] for name in stop._columns(row))), row.get("external_work", math.inf)
            self._peak, self._most_work = max(self._peak, (force, row["crack_energy"])), max(self._most_work, work)
            peak, crack_energy = self._peak
            failing = work == self._most_work and row["crack_energy"] > (1 + CRACKED) * crack_energy  # not unloading
            self.stopped = failing and force <= stop.below * peak

    def _next_time(self) -> float:
        goal = self._times[bisect_right(self._times, self.time) if self.steps else 0]
        if not self._load._is_adaptive() or goal == self.time:
            return goal
        pieces = math.ceil((goal - self.time) / max(self._stride, self._shortest(self.time)) - ROUNDING)
        return goal if pieces <= 1 else self.time + (goal - self.time) / pieces

    def _target(self, time: float) -> Target:
        """A crack that runs all of a sudden is stopped early, since in a large body it has far to go to `load.jump`."""
        load, length = self._load, time - self.time
        if (
            not load._is_adaptive()
            or self._halvings == MOST_HALVINGS
            or length <= (1 + ROUNDING) * self._shortest(time)
        ):
            return Target(time)
        foreseen = SUDDEN * max(self._rate, 0) * length if load.jump else math.inf
        reach = TOO_FAR * (load.advance or math.inf)
        return Target(time, load.jump or math.inf, self._largest_energy, reach, foreseen, SUDDEN_REACH * self._length)

    def _shortest(self, time: float) -> float:
        return self._load.shortest_step or SHORTEST * (time - self._start)
