"""Every number of the prior of slow bodies and their background, with its unit and its reason.

A length is a fraction of the survey's longer side. A standard deviation is called std.
"""

from typing import NamedTuple

import numpy as np

from ttinv.base.arrays import Array


class BackgroundPrior(NamedTuple):
    """The smooth ground round the bodies. Its sizes are stds of ln(slowness)."""

    waves: int = 12  # cosines along the longer side; anything finer is left to the bodies
    beds: int = 30  # cosines of depth alone, since beds are thin and a section resolves them
    wave_corner: float = 2.0  # the order above which the waves weaken, as in a Matern field
    bed_corner: float = 4.0  # the same for the beds
    mean_size: float = 0.3  # so wide that the picks alone decide the mean
    wave_size: float = 0.03  # the start, from which the evidence finds the size
    bed_size: float = 0.01  # the same for the beds
    least_size: float = 0.002  # from which a size can still grow again in a few steps
    largest_size: float = 0.5  # beyond which the background would be no background


class BodyPrior(NamedTuple):
    """A compact body: a zone of decay, a void, or a fast body."""

    most: int = 3  # bodies; each further one costs several fits
    places: int = 20  # about so many could have been found, which each body's score must pay for
    centre_std: float = 0.15  # length; the smooth model shows the place only roughly
    radius_std: float = 0.7  # of ln(radius), a factor of 2, since size trades off with contrast
    lobe_stds: tuple[float, ...] = (
        0.3,
        0.12,
        0.08,
    )  # of ln(radius); an oval is likelier than a star
    contrast: float = 0.35  # ln(slowness); decay usually lowers velocity by about 30 %
    contrast_std: float = 0.7  # of ln(contrast), a factor of 2
    width: float = 0.005  # length; the edge of decay is usually sharp
    width_std: float = 1.0  # of ln(width), so that a gradual edge is possible too
    void_ratio: float = 0.2  # of velocities; any lower ratio gives the same first arrivals

    @property
    def shape_stds(self) -> Array:
        """The stds of a body's centre, ln(radius), and the cosines and sines of its edge."""
        return np.array([*[self.centre_std] * 2, self.radius_std, *self.lobe_stds * 2])

    @property
    def decay_stds(self) -> Array:
        """The stds of the shape, and then of ln(contrast) and ln(width)."""
        return np.append(self.shape_stds, [self.contrast_std, self.width_std])


class VoidPrior(NamedTuple):
    """What fills a void that waves go round. Velocities are in m/s."""

    air: float = 300.0  # for sound, at its slowest
    share: float = 0.2  # of the velocity round a void, for ground that is itself nearly that slow
    water: float = 3.3e7  # for radar, which is fast in air and slowest in water
    slowest_radar: float = 1e6  # no sound is so fast

    def velocity_within(self, ground: Array) -> Array:
        """Return the least velocity of a void in `ground` of this velocity."""
        of_sound = np.minimum(self.share * ground, self.air)
        return np.where(ground > self.slowest_radar, np.minimum(ground, self.water), of_sound)


VOID = VoidPrior()
BACKGROUND = BackgroundPrior()
BODY = BodyPrior()
