"""Short hashes that change whenever some settings, or the code of ttinv, change."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Any

from ttinv import version


@functools.cache
def _code_digest() -> str:
    """Return a hash of ttinv's version and source files, which changes with any edit of them."""
    digest = hashlib.sha256(version.__version__.encode())
    package = Path(version.__file__).parent
    for path in sorted([*package.rglob("*.py"), *package.glob("report/page/*")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def digest_of(*parts: Any) -> str:
    """Return a short hash of `parts`, which must be JSON data, and of ttinv's own code."""
    return hashlib.sha256(json.dumps([_code_digest(), *parts]).encode()).hexdigest()[:16]
