"""The depth of investigation: how far down the model follows the picks rather than its reference.

The method, a linear recovery test, is this project's own. The test pattern is a set of dipping
beds that alternate between fast and slow, and that thicken with depth as resolution fades:

    p = exp(2 pi i (ln(depth + shift) +- x / wavelength)),   recovered fraction = Re((R p) / p)

R is the resolution matrix. The complex pattern holds two phases, so the fraction is defined in
every cell, and it is averaged over both dips. Where it is small, the model keeps its reference.
"""

import numpy as np
from scipy import ndimage

from ttinv.base.arrays import Array
from ttinv.inversion.problem import Fit
from ttinv.mesh.grid import Mesh
from ttinv.rays.matrix import coverage

_WAVELENGTH = 0.75  # of the beds along the line, in longest offsets
_DEPTH_SHIFT = 0.05  # in longest offsets; it keeps the beds under the sensors from vanishing
_TRANSITION = (0.1, 0.7)  # the recovered fractions between which the picks take over
_SMOOTHING = 0.03  # the width of the smoothing along the line, in longest offsets


def depth_of_investigation(fit: Fit, mesh: Mesh, depths: Array, longest: float) -> Array:
    """Return, for each column of the mesh, the thickness of ground that the picks determine.

    A cell counts as far as it has rays and a test pattern of beds is recovered in it, so a gap
    above a deep bundle of rays does not count. Fixed cells are known, and count in full. `depths`
    are those of the cells' centres below the ground, and `longest` is the longest offset.
    """
    tikhonov = fit.tikhonov
    cells = slice(mesh.size)
    log_derivative = tikhonov.jacobian.derivative[cells] / fit.values["slowness"]
    beds = np.exp(2j * np.pi * np.log(depths + _DEPTH_SHIFT * longest))
    dip = np.exp(2j * np.pi * mesh.centres[:, 0] / (_WAVELENGTH * longest))
    patterns = np.column_stack([beds * dip, beds / dip])
    change = np.zeros((fit.problem.space.size, 4))
    change[cells] = patterns.view(float) / log_derivative[:, None]  # real and imaginary parts
    free = ~tikhonov.constrained
    solved = tikhonov.inverse(tikhonov.jacobian.forward(change * free[:, None]), fit.damping)
    recovered = np.ascontiguousarray(solved.values[cells]).view(complex)
    fraction = log_derivative * (recovered / patterns).real.mean(axis=1)
    width = _SMOOTHING * longest / mesh.metric.width.mean()
    density = coverage(fit.response.jacobian)[1][cells] / mesh.areas
    fraction, density = (
        ndimage.gaussian_filter1d(each.reshape(mesh.shape), width, axis=1)
        for each in (fraction, density)
    )
    has_rays = np.minimum(density * _SMOOTHING * longest, 1)
    determined = np.interp(fraction, _TRANSITION, (0, 1)) * has_rays
    determined = np.where(free[cells].reshape(mesh.shape), determined, 1.0)
    thickness = np.minimum(2 * depths.reshape(mesh.shape), mesh.metric.height[:, None])
    return np.sum(determined * thickness, axis=0)
