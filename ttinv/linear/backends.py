"""The table of backends (solvers of the standard form), and the automatic choice among them."""

from ttinv.base.errors import InputError, nearest
from ttinv.base.limits import svd_is_affordable
from ttinv.linear.direct import Qr, Svd
from ttinv.linear.gram import Gram
from ttinv.linear.krylov import Cgls, GolubKahan, Lsqr
from ttinv.linear.spectrum import Backend

BACKENDS: dict[str, type[Backend]] = {
    "svd": Svd,
    "qr": Qr,
    "cgls": Cgls,
    "lsqr": Lsqr,
    "gram": Gram,
    "golub_kahan": GolubKahan,
}
DIRECT = ("svd", "qr", "gram")
_SVD_WORK = 2e7  # an SVD takes milliseconds up to this (short side)^2 * (long side)
_GRAM_SIZE = 2000  # rows up to which the Gram matrix's eigenvectors take under two seconds
_REPEATED_GRAM_SIZE = 400  # the same limit for a problem that is solved anew in every step
_GRAM_WORK = 5e7  # the Gram matrix is quick to form up to this (short side) * (long side)


def choose_backend(
    name: str, kind: str, shape: tuple[int, int], repeated: bool = False
) -> tuple[str, str]:
    """Return the name of the backend to use, and the reason in words for the user.

    `name` is the backend that the user asked for, which is only checked, or "auto". `kind` is
    "regularized", "minimum_length" or "truncated_svd", and `shape` is (picks, unknowns). `repeated`
    says that this is one solve of many, so that less time may go into a factorisation.
    """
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
            return "svd", f"{size} fit in memory, and an undamped solution needs full precision"
        return "lsqr", f"{size} are too many for a dense matrix"
    if short**2 * long <= _SVD_WORK:
        return "svd", f"{size} make a small problem"
    if short <= (_REPEATED_GRAM_SIZE if repeated else _GRAM_SIZE) and short * long <= _GRAM_WORK:
        return "gram", f"{size} leave a small square matrix that serves every beta"
    return "golub_kahan", f"{size} are solved fastest by iteration, and one run serves every beta"
