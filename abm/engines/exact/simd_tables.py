"""The arrays of the SIMD loop. Those that a run changes have the lane as their last axis."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from abm.engines.compiled.signatures import Indices
from abm.engines.compiled.simd import LANES
from patchmodel.arrays import Floats, Ints

IDLE = -1  # in place of a run

RANDOM_STATE = ("uniform_counter", "uniform_key", "exp_counter", "exp_key")

# What `loop.simulate` keeps in local variables.
PROGRESS = np.dtype(
    [(name, np.float64, LANES) for name in ("time", "hazard", "due", "pause", "peak_time", "extinct_at")]
    + [(name, np.int64, LANES) for name in ("run", "epoch", "output", "infected", "peak", "events", "update_key")]
    + [(name, np.uint64, LANES) for name in RANDOM_STATE]
)
RESULT = np.dtype([("peak", np.int64), ("peak_time", np.float64), ("extinct_at", np.float64), ("events", np.int64)])

Rows: TypeAlias = Annotated[Floats, "item, lane"]
Blocks: TypeAlias = Annotated[Floats, "any, any, any"]
Trajectories: TypeAlias = Annotated[Ints, "run, time, patch or place, row"]
Streams: TypeAlias = Annotated[NDArray[np.uint64], "run, word"]
Progress: TypeAlias = Annotated[NDArray[np.void], PROGRESS]
Results: TypeAlias = Annotated[NDArray[np.void], RESULT]


class LaneWorkspace(NamedTuple):
    """A `Workspace` for each lane. The arrays from `counts` to `cumulative` are parts of `scratch`."""

    scratch: Rows
    counts: Blocks  # [row, subpopulation, lane]
    rates: Rows
    tree: Rows
    weights: Rows
    totals: Rows
    cumulative: Rows
    progress: Progress  # of length 1
    scalar: Floats  # the scratch of a scalar run, in which a lane enters each epoch
    indirect: Indices  # one transition for each choice that is not direct
    units: int
    vectors: Ints  # the tables of addresses for the generated `update_lanes`
    reals: Ints
    integers: Ints
    update: int


class Batch(NamedTuple):
    starts: Blocks  # [run, row, subpopulation]
    streams: Streams
    trajectories: Trajectories
    profiles: Trajectories
    results: Results  # `events` stays negative for a run that did not finish
    fewest: int  # the loop stops when fewer lanes are busy
