"""How small an error the solver must keep in each cell."""

import numpy as np

from patchmodel.arrays import Bools, Floats

_TROUGH = 1e-8  # people
_IN_A_TROUGH = 1e-250


class Tolerances:
    """The depth of a trough sets the date of the next epidemic. So once infected cells sink far below one person,
    only their relative error counts. Cells still at 0 cannot be held to that: all their digits are new.

    `rough` ones are good for where a solution ends up, but not for the depth of its troughs.
    """

    def __init__(self, start: Floats, is_infected: Bools, rough: bool) -> None:
        self.relative = 1e-8 if rough else 1e-10
        self.absolute = np.full(len(start), 1e-10 if rough else 1e-17)
        self._watched = is_infected & (not rough)
        self._was_present = self._watched & (start > _TROUGH)
        self._was_loosened = False

    def tighten(self, state: Floats) -> bool:
        """Whether a trough has just begun, so that the solver needs the new tolerances."""
        self._was_present |= self._watched & (state > _TROUGH)
        if not (self._was_present & (state < _TROUGH) & (self.absolute > _IN_A_TROUGH)).any():
            return False
        self._was_present &= state > 0
        self.absolute[self._was_present] = _IN_A_TROUGH
        return True

    def loosen(self, state: Floats) -> bool:
        """For a solver that is stuck, as at a cell that reaches 0 in finite time. False if this was tried before."""
        if self._was_loosened:
            return False
        self._was_loosened = True
        self._watched[:] = self._was_present[:] = False
        self.absolute[:] = max(self.absolute.max(), 1e-14 * state.max())
        return True
