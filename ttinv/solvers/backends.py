"""The backends by name, and the choice among them."""

from ttinv.errors import InputError, nearest
from ttinv.limits import svd_is_affordable
from ttinv.solvers.dense import Qr, Svd
from ttinv.solvers.gram import Gram
from ttinv.solvers.krylov import Cgls, GolubKahan, Lsqr
from ttinv.solvers.spectrum import Backend

BACKENDS: dict[str, type[Backend]] = {
    "svd": Svd,
    "qr": Qr,
    "cgls": Cgls,
    "lsqr": Lsqr,
    "gram": Gram,
    "golub_kahan": GolubKahan,
}


def choose_backend(
    name: str, kind: str, shape: tuple[int, int], repeated: bool = False
) -> tuple[str, str]:
    """The backend for a problem of `shape`, and why. `repeated`: it is one solve of many."""
    if name != "auto":
        if name not in BACKENDS:
            raise InputError(f"Unknown backend '{name}'. {nearest(name, ['auto', *BACKENDS])}")
        if kind == "minimum_length" and name in ("gram", "golub_kahan"):
            raise InputError(f"The backend {name} needs damping. Use svd, qr, cgls or lsqr.")
        return name, "it was asked for"
    short, long = sorted(shape)
    size = f"{shape[0]:,} picks by {shape[1]:,} unknowns"
    if kind == "truncated_svd":
        return "svd", "truncation needs the singular values"
    if kind == "minimum_length":
        if svd_is_affordable(shape):
            return "svd", f"{size} fit in memory, and without damping every digit counts"
        return "lsqr", f"{size} are too many for a dense matrix"
    if short**2 * long <= 2e7:
        return "svd", f"{size} are few"
    if short <= (400 if repeated else 2000) and short * long <= 5e7:
        return "gram", f"{size} leave a small square matrix that serves every beta"
    return "golub_kahan", f"{size} are solved fastest by iteration, and one run serves every beta"
