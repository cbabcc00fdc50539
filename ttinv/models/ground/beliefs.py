"""Every number of the prior of the ground under a line, with its unit and its reason.

The units are those of a `Line`. A length is a fraction of the longest offset, and a time is a
fraction of the median time. A "row" is a length in the vertical coordinate, ln(depth + shift), so
it is roughly a relative change of depth. A standard deviation (std) of velocity is that of ln v.
"""

from typing import NamedTuple


class Variation(NamedTuple):
    """How a quantity varies along the line.

    `std` is in the quantity's own unit, and the evidence may raise it up to `largest` times.
    The correlation falls by e over the length `reach`. The knots are the length `spacing` apart,
    but no closer than `geophones` times the spacing of the geophones.
    """

    std: float
    spacing: float
    reach: float
    largest: float
    geophones: float = 0.0


LEVEL_STD = 0.5  # ln v; a unit's mean velocity is left almost wholly to the picks
TEXTURE_STD = 0.08  # ln v; the usual variation within one unit
ROUGHEST = 1.5  # the largest factor on a texture; more would be another unit, or bad picks
SIZE_BELIEF = (
    3.0  # parameters' worth of belief in a field's usual size, so few picks move it little
)
BOUNDARY_ROWS = 0.2  # over which one texture gives way to the next, as the boundary is rough


class CoverPrior(NamedTuple):
    """Granular soil, which stiffens as a power of depth and has a loose skin."""

    stiffening: float = 0.27  # the usual power of depth in the velocity of granular soil
    stiffening_std: float = 0.1  # of that power, above an interface
    bend_std: float = 0.05  # ln v; above an interface the profile is close to a power law
    bend_rows: float = 1.0  # over which the bends of a profile are alike
    mean_depth: float = 0.9  # of half the thickness; the cover has its mean velocity there
    changes: Variation = Variation(0.12, 0.125, 0.6, ROUGHEST)  # ln v; another soil further along
    texture_rows: float = 0.5  # the height of a feature, which therefore grows with depth
    overlap_rows: float = 0.7  # the texture reaches this far below the start of a moving interface
    skin: Variation = Variation(0.05, 0.008, 0.015, 28, 0.6)  # ln v; each geophone has its own soil
    skin_depth: float = 0.005  # length; the skin is too thin for any but the nearest picks to see


class UniformCoverPrior(NamedTuple):
    """Clay or compacted fill, whose velocity hardly changes with depth or along the line."""

    odds: float = 0.5  # against a cover of granular soil, which is more common
    rise: float = 0.1  # ln v, from the top of the cover to its base
    rise_std: float = 0.075  # ln v; a fall is rare, and the picks cannot rule one out
    changes: Variation = Variation(0.04, 0.06, 0.4, 2)  # ln v; a third of the changes of soil


class SmoothPrior(NamedTuple):
    """Ground without interfaces, whose one profile must stand for both soil and rock."""

    stiffening_std: float = 0.2  # of the power of depth; wider than that of soil alone
    bend_std: float = 0.3  # ln v; a bend must be able to imitate an interface
    direct_share: float = 0.06  # of the picks; those of the shortest offsets give the top velocity
    fastest_top: float = 1.2  # times the fitted top velocity, as even near picks may be refracted
    knee_sharpness: float = 4.0  # per row; how abruptly the profile levels off below the rays
    knee_rows: float = 0.1  # by which that knee lies below the deepest rays
    tail: float = 0.15  # the share of its slope that the profile keeps below the knee
    least_rise: float = 0.1  # ln v; without a rise no ray would dive
    least_rows: float = 0.5  # of the rise, so that shallow rays give no extreme gradient
    deepest_base: float = 1.6  # rows; soil's texture ends by 5 % of the longest offset
    thickness: Variation = Variation(0.12, 0.01, 0.1, 7, 0.6)  # rows; the cover thickens and thins
    thickness_rows: float = 0.5  # above the base, where that shift of the profile fades


class LayerPrior(NamedTuple):
    """A layer of firm ground below an interface."""

    stiffening: float = 0.08  # the power of depth; rock stiffens slowly
    stiffening_std: float = 0.1  # of that power, so that the gradient may vanish
    overburden: float = 0.1  # length; depth counts from this far up, as rock is firm at its top
    texture: Variation = Variation(TEXTURE_STD, 0.07, 0.3, ROUGHEST, 1.0)  # ln v; broad features
    texture_rows: float = 1.0  # the height of those features
    overlap_rows: float = 1.2  # the texture reaches this far above the start of a moving interface
    top_std: float = 0.6  # rows; the starting depth may be wrong by a factor of nearly 2
    relief: Variation = Variation(0.33, 0.015, 0.45, 2.5, 0.7)  # rows; the top of rock is rough
    levelling: float = 0.6  # std of the share of the hills and slopes that a top does not follow
    upper_relief: float = 1.0  # `largest` for a water table or a soil horizon, which are smoother


class ErrorPrior(NamedTuple):
    """The errors of the picks and of the shots' times."""

    freedom: float = 4.0  # of Student's t, whose tails let late picks count for little
    least: float = 0.002  # of a pick's time; the rays themselves are no more accurate
    trend_limit: float = 3.0  # scales; larger residuals count as this in the trend with offset
    least_trend: float = 0.4  # of the mean residual, so that no offset gets a vanishing error
    trigger_std: float = 0.01  # time; the start from which the evidence finds the triggers' errors
    free_delay_std: float = 1.0  # time; so wide that the picks alone decide a delay


class DetailPrior(NamedTuple):
    """What first arrivals cannot see, which is added to the draws for the intervals."""

    fine_std: float = 0.055  # ln v; logs in boreholes scatter so much within any one unit
    hollows: float = 0.7  # stds by which a rough top lies below the fit, as rays skip its hollows
    hidden_share: float = 0.6  # of a cover's thickness, at its base; no first arrival turns there
    faster_std: float = 0.12  # ln v; a thin layer may lie there, whose head wave is never first
    slower_std: float = 0.7  # ln v; the same for soft ground, under a cover that does not stiffen
    least_stiffening: float = 0.06  # ln v over the upper part; with less, no ray dives into soil
    least_uniform_rise: float = 0.013  # the same for a uniform cover
    width_kept: float = 0.5  # the share of a sharp interface's fitted width that is not relief


class InterfacePrior(NamedTuple):
    """What counts as an interface, and not as a gradient or as nothing at all."""

    least_jump: float = 1.2  # a ratio of velocities; the texture within one unit varies as much
    sure: float = 3.5  # stds by which the logarithm of the jump must exceed 0
    widest: float = 0.2  # rows; the change of velocity is then spread over about its own depth


COVER = CoverPrior()
UNIFORM_COVER = UniformCoverPrior()
SMOOTH_GROUND = SmoothPrior()
LAYER = LayerPrior()
ERRORS = ErrorPrior()
DETAIL = DetailPrior()
INTERFACE = InterfacePrior()
