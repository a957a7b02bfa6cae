"""The only place where the server reads the time of day."""

import time
from collections.abc import Callable

Clock = Callable[[], float]

system_clock: Clock = time.time  # noqa: TID251
