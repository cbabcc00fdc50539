"""Why there are two tracers of bent rays: the draped one, beside the one through cells."""

from collections.abc import Iterator

import numpy as np

import ttinv
from benchmarks.measuring import Line, faster, timed
from ttinv.models.ground import line as draped
from ttinv.rays.bent import BentTracer

_TOP, _GRADIENT = 300.0, 60.0  # m/s, and m/s for each m of depth


def two_tracers() -> Iterator[Line]:
    """Times and G of 13 shots into 48 geophones. Both tracers are set up beforehand."""
    ends = np.meshgrid(np.arange(0, 97, 8.0), np.arange(1, 96, 2.0))
    sources, receivers = (np.column_stack([x.ravel(), 0 * x.ravel()]) for x in ends)
    offsets = np.abs(sources - receivers)[:, 0]
    exact = 2 / _GRADIENT * np.arcsinh(_GRADIENT * offsets / (2 * _TOP))

    survey = ttinv.Survey(sources, receivers, exact, "depth", ttinv.Units("m", "s"))
    line = draped.Line.of(survey, np.array([[0.0, 0], [96, 0]]))
    at_nodes = line.frame.length / (_TOP + _GRADIENT * line.frame.length * line.depths)

    def on_nodes() -> np.ndarray:
        times, paths = line.tracer.paths(at_nodes)
        paths.matrix()
        return times[np.argsort(line.order)]

    def error(times: np.ndarray) -> str:
        return f"error {np.abs(times / exact - 1).mean():.2%}"

    ours, times = timed(on_nodes, 20)
    for step in (1, 0.5):
        mesh = ttinv.Mesh(np.arange(0, 96.1, step), np.arange(0, 45.1, step))
        slowness = 1 / (_TOP + _GRADIENT * mesh.centres[:, 1])
        trace = BentTracer(mesh, sources, receivers, None, 2)
        theirs, matrix = timed(lambda trace=trace, slowness=slowness: trace(slowness).matrix, 7)
        beside = f"cells of {step} m ({error(matrix @ slowness)})"
        yield faster(f"A line on the draped grid ({error(times)})", ours, beside, theirs, 3)
