"""What a grid's protection does to a line that is out, and to a generator or line whose angle passes half a
turn.
"""

from typing import NamedTuple

from psigrid.models.grid.regime import FAILED, OPEN

BREAKERS = ("residual", "open")
LOST_STEP = ("report", "trip")
REAL_TRIP_TIME = 1.0


class Protection(NamedTuple):
    breakers: str = "residual"
    lost_step: str = "report"

    @property
    def out_mode(self) -> int:
        """The mode of a line that was removed or has failed, while its ends lie in one island."""
        return OPEN if self.breakers == "open" else FAILED
