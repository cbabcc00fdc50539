"""Reporting the progress of long steps through the `ttinv` logger. Quick steps stay silent."""

import logging
import time
from collections.abc import Callable

logger = logging.getLogger("ttinv")
SECONDS_BETWEEN_LINES = 5.0
COMPILING = "Compiling kernels for this machine, once. This takes some seconds."


def ticker() -> Callable[[str], None]:
    """Return a function that logs progress messages, at most one every few seconds.

    The function drops a message that comes too soon after the last one logged, or after this call.
    """
    last = time.monotonic()

    def tick(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            logger.info(message)

    return tick
