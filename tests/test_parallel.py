"""Messages of any size, and Scotch's threads."""

import os
import sys

import numpy as np
import pytest
from helpers import execute
from mpi4py import MPI

from pff_firedrake import parallel
from pff_firedrake.parallel import Ranks


class Limited(MPI.Intracomm):
    """Its plain collectives take 2 kB, in place of 2 GiB."""

    def __getattribute__(self, name):
        method = super().__getattribute__(name)

        def limited(value, *more):
            assert len(MPI.pickle.dumps(value)) < 2000
            return method(value, *more)

        return limited if name in ("allgather", "alltoall", "allreduce", "bcast") else method


@pytest.mark.slow
@pytest.mark.parallel(2)
def test_large_messages_avoid_the_plain_collectives(monkeypatch):
    monkeypatch.setattr(parallel, "LARGE", 1000)
    ranks, large = Ranks(Limited(MPI.COMM_WORLD)), np.arange(3000.0).reshape(-1, 3)
    own = large[: 1 + 999 * ranks.rank]  # only one rank's is large
    assert np.array_equal(ranks.joined(own), np.concatenate([large[:1], large]))
    np.testing.assert_equal(ranks.exchange([own, None]), [None, None] if ranks.rank else [large[:1], large])
    assert np.array_equal(ranks.on_first(lambda: large), large)
    for reduce, factor in ((ranks.sum, 3), (ranks.max, 2), (ranks.min, 1)):
        assert np.array_equal(reduce((1 + ranks.rank) * large), factor * large)


@pytest.mark.parametrize("given", [None, "3"])
def test_scotch_has_one_thread_unless_the_user_says_otherwise(given):
    others = {name: value for name, value in os.environ.items() if name != "SCOTCH_PTHREAD_NUMBER"}
    script = "import os, pff_firedrake.parallel; print(os.environ['SCOTCH_PTHREAD_NUMBER'])"
    done = execute([sys.executable, "-c", script], env=others | ({"SCOTCH_PTHREAD_NUMBER": given} if given else {}))
    assert done.stdout.strip() == (given or "1")
