"""Progress of long steps, through the `ttinv` logger. Quick steps stay silent."""

import logging
import time
from collections.abc import Callable

logger = logging.getLogger("ttinv")
SECONDS_BETWEEN_LINES = 5.0


def ticker() -> Callable[[str], None]:
    """A function that logs its message if the last one is a few seconds old."""
    last = time.monotonic()

    def tick(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            logger.info(message)

    return tick
