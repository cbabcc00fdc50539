"""How many layers the picks support.

Layers that meet without a jump of velocity only bend the profile, so a fit can hold fewer
interfaces than it was given. The fit with the best evidence says how many there are, and the fit
with just that many is taken, if its own are real and it beats the smooth model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttinv.arrays import Array
from ttinv.features.layers.cells import LayerCells, layers_of
from ttinv.features.layers.evidence import NormalEquations
from ttinv.inversion.hyperparameters import fit_score
from ttinv.inversion.problem import Fit

MOST_LAYERS = 5
_LEAST_JUMP = 1.3  # of velocity: a smaller one looks like a gradient to first arrivals
_LAYER_COST = 10.0  # in the score, as each start is itself fitted to the picks


@dataclass(frozen=True)
class Candidate:
    """A fit; and its layers, unless it is the smooth one."""

    fit: Fit

    @property
    def cells(self) -> LayerCells | None:
        return layers_of(self.fit)

    @property
    def layers(self) -> int:
        return 1 if self.cells is None else self.cells.layers.count

    @property
    def real_layers(self) -> int:
        """One more than the interfaces with a clear jump along most of the line."""
        if self.cells is None:
            return 1
        return 1 + int(np.sum(self.cells.layers.jumps(self.fit.values) >= _LEAST_JUMP))


@dataclass(frozen=True)
class Comparison:
    """The candidates by their number of layers, with minus twice their log evidence."""

    candidates: dict[int, Candidate]
    scores: dict[int, float]

    @property
    def _likeliest(self) -> Candidate:
        return self.candidates[min(self.scores, key=self.scores.__getitem__)]

    @property
    def chosen(self) -> Candidate:
        fewest = min(self.candidates)
        for count in range(self._likeliest.real_layers, fewest, -1):
            real = self.candidates[count].real_layers == count
            if real and self.scores[count] < self.scores[fewest]:
                return self.candidates[count]
        return self.candidates[fewest]

    @property
    def margin(self) -> float:
        """By how much the best fit that shows as many layers as the chosen one beats all others."""
        count = self.chosen.layers
        agreeing: list[float] = []
        others: list[float] = []
        for each, score in self.scores.items():
            agrees = each == count or self.candidates[each].real_layers == count
            (agreeing if agrees else others).append(score)
        return float(min(others, default=np.inf) - min(agreeing))


def evidence_score(candidate: Candidate, inliers: Array) -> float:
    """Minus twice the log evidence of the `inliers`."""
    if candidate.cells is None:
        return fit_score(candidate.fit, inliers)
    evidence = NormalEquations.of(candidate.fit, inliers).score(candidate.fit)
    return evidence + _LAYER_COST * (candidate.layers - 1)


def compare_layers(
    smooth: Fit | None, fit_layers: Callable[[int], Candidate], fewest: int = 2
) -> Comparison:
    """Try more layers for as long as the last were real and raised the evidence.

    Without a `smooth` fit there are at least `fewest`. All are judged on the first fit's inliers.
    """
    first = fit_layers(fewest) if smooth is None else Candidate(smooth)
    inliers = first.fit.state.inliers

    candidates = {first.layers: first}
    scores = {first.layers: evidence_score(first, inliers)}
    for count in range(first.layers + 1, MOST_LAYERS + 1):
        candidates[count] = fit_layers(count)
        scores[count] = evidence_score(candidates[count], inliers)
        # Two layers fit three so badly that they say nothing against a third.
        real = candidates[count].real_layers == count
        if count > 2 and not (real and scores[count] < scores[count - 1]):
            break
    return Comparison(candidates, scores)
