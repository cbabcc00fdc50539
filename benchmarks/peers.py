"""Beside ttcrpy, SeisLib and pyGIMLi."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

import ttinv
from benchmarks.measuring import Line, faster, sized, timed
from known_ground.field import DATA
from ttinv.base.kernels import thread_count
from ttinv.models.anisotropy.forward import ellipses_of, elliptical
from ttinv.models.anisotropy.problem import EXTRA_NODES
from ttinv.rays.bent import BentTracer

PYGIMLI_SETTINGS = {
    "TL1": {"secNodes": 2, "paraMaxCellSize": 15, "vBottom": 5000},
    "production": {"secNodes": 2, "paraMaxCellSize": 15, "vBottom": 3000},
}


def rays() -> Iterator[Line]:
    from ttcrpy.rgrid import Grid2d

    side = sized(200, 10)
    edges, depths = np.arange(side + 1.0), np.arange(side) + 0.5
    sources = np.column_stack([np.zeros(side**2), np.repeat(depths, side)])
    receivers = np.column_stack([np.full(side**2, edges[-1]), np.tile(depths, side)])
    ours, matrix = timed(
        lambda: ttinv.straight_rays(ttinv.Mesh(edges, edges), sources, receivers), 7
    )
    theirs, other = timed(
        lambda: Grid2d.data_kernel_straight_rays(sources, receivers, edges, edges), 2
    )
    assert abs(matrix[:, np.arange(side**2).reshape(side, side).T.ravel()] - other).max() < 1e-6
    yield faster("Straight G, 40,000 rays on 200 x 200", ours, "ttcrpy", theirs, 120)


def bent() -> Iterator[Line]:
    from ttcrpy.rgrid import Grid2d

    mesh = ttinv.Mesh(np.arange(201.0), np.arange(101.0))
    spread = 6 + 4 * np.arange(sized(48, 3)), 5 + 2 * np.arange(96)
    shots, phones = np.meshgrid(*spread, indexing="ij")
    sources, receivers = (np.column_stack([x.ravel(), 0.0 * x.ravel()]) for x in (shots, phones))
    slowness = 1 / (500 + 30 * mesh.centres[:, 1])
    offsets = np.abs(shots - phones).ravel()
    exact = np.arccosh(1 + (30 * offsets) ** 2 / (2 * 500**2)) / 30

    def peer() -> np.ndarray:
        edges = mesh.x_edges, mesh.z_edges
        grid = Grid2d(*edges, method="SPM", nsnx=3, nsnz=3, n_threads=thread_count())
        inside = np.array([0, 1e-3])
        return grid.raytrace(
            sources + inside,
            receivers + inside,
            slowness.reshape(mesh.shape).T.copy(),
            compute_L=True,
        )[0]

    def report(times: np.ndarray) -> str:
        errors = np.abs(times / exact - 1)[offsets > 20]
        return f"error {errors.mean():.2%}, worst {errors.max():.2%}"

    theirs, other = timed(peer)
    ours, traced = timed(lambda: ttinv.bent_rays(mesh, sources, receivers, slowness), 7)
    case = f"Bent times and G ({report(traced.matrix @ slowness)})"
    yield faster(case, ours, f"ttcrpy ({report(other)})", theirs, 25)


def anisotropic() -> Iterator[Line]:
    """Bent times through a gradient and a slow body, whose ellipses grow and turn with depth."""
    from ttcrpy.rgrid import Grid2d

    mesh = ttinv.Mesh(np.arange(41.0), np.arange(61.0))
    x, z = mesh.centres.T
    slowness = 1 / (2000 + 15 * z - 400 * np.exp(-((x - 20) ** 2 + (z - 25) ** 2) / 60))
    radius = 0.03 + z / 600
    tilt = np.radians(10 + z / 2)
    ends = np.meshgrid(np.arange(3.3, 60, 6), np.arange(1.6, 60, 3), indexing="ij")
    sources, receivers = (
        np.column_stack([np.full(depths.size, hole), depths.ravel()])
        for hole, depths in zip((0.2, 39.8), ends, strict=True)
    )
    trace = BentTracer(mesh, sources, receivers, None, 2 + EXTRA_NODES)
    medium = slowness, ellipses_of(mesh, radius * np.exp(2j * tilt))
    pieces = trace.pieces(trace(*medium), *medium)
    factor = elliptical(radius * np.exp(2j * tilt), pieces.lengths.indices, pieces.doubled_angles)
    ours = pieces.scaled(factor.value) @ slowness

    def by_column(values: np.ndarray) -> np.ndarray:
        return values.reshape(mesh.shape).T.copy()

    grid = Grid2d(
        mesh.x_edges, mesh.z_edges, method="SPM", aniso="tilted_elliptical", nsnx=15, nsnz=15
    )
    grid.set_slowness(by_column(slowness * np.exp(-radius)))
    grid.set_xi(by_column(np.exp(2 * radius)))
    grid.set_tilt_angle(by_column(tilt))
    theirs = grid.raytrace(sources, receivers)
    apart = 100 * np.abs(ours / theirs - 1).max()
    effect = 100 * np.abs(trace(slowness).matrix @ slowness / theirs - 1).max()
    case = "Bent anisotropic times: worst difference in %"
    yield Line(case, "", f"ttcrpy ({effect:.0f} % from isotropic)", apart, 0.5, True)


def australia() -> Iterator[Line]:
    from seislib.tomography import SeismicTomography

    config = {
        "units": {"length": "m", "time": "s"},
        "data": {"picks": str(DATA / "australia/paths.csv")},
    }
    config["mesh"] = {
        "lon": {"start": 112.4, "stop": 154.4, "step": 0.3},
        "lat": {"start": -46.2, "stop": -8.1, "step": 0.3},
    }
    survey = ttinv.read_survey(config)
    mesh = ttinv.Mesh(
        np.linspace(112.4, 154.4, 141), np.linspace(-46.2, -8.1, 128), "geographic", survey.radius
    )
    ours, _ = timed(lambda: ttinv.great_circle_rays(mesh, survey.sources, survey.receivers), 7)
    whole, _ = timed(lambda: ttinv.invert(config, survey), 2)
    with contextlib.redirect_stdout(io.StringIO()):
        peer = SeismicTomography(
            0.3,
            latmin=-46.2,
            latmax=-8.1,
            lonmin=112.4,
            lonmax=154.4,
            regular_grid=True,
            verbose=False,
        )
        peer.add_data(
            np.column_stack(
                [
                    survey.sources[:, ::-1],
                    survey.receivers[:, ::-1],
                    survey.distances / survey.times,
                ]
            )
        )
        theirs, _ = timed(peer.compile_coefficients, 1)
        solving, _ = timed(lambda: peer.solve(rdamp=0.015), 1)
    yield faster("Australia: G", ours, "SeisLib", theirs, 30)
    yield faster("Australia: solve, with the search for beta", whole - ours, "SeisLib", solving, 15)


def pygimli_inversion(survey: ttinv.Survey, **settings: float) -> Any:
    """Its TravelTimeManager, after inverting a line whose z is an elevation or 0.

    Picks that state no errors are given 1 ms.
    """
    import pygimli
    from pygimli.physics import traveltime

    sensors, index = np.unique([*survey.sources, *survey.receivers], axis=0, return_inverse=True)
    picks = traveltime.DataContainerTT()
    for sensor in sensors:
        picks.createSensor(sensor.tolist())
    picks.resize(survey.size)
    picks["s"], picks["g"] = index.reshape(2, -1)
    errors = np.full(survey.size, 1e-3) if survey.errors is None else survey.errors
    picks["t"], picks["err"], picks["valid"] = survey.times, errors, np.ones(survey.size)
    pygimli.setLogLevel(40)
    manager = traveltime.TravelTimeManager(picks)
    manager.invert(zWeight=0.2, vTop=500, verbose=False, **settings)
    return manager
