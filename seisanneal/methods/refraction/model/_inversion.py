"""Fit the model of the near surface to first breaks, by iteratively reweighted least squares."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import cg

from seisanneal.methods.refraction._geometry import (
    FirstBreaks,
    ShotGeometry,
    nearest_others,
    robust_std,
)
from seisanneal.methods.refraction.model._branches import find_branches
from seisanneal.methods.refraction.model._equations import ModelParameters, TravelTimes
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import blocks

_ITERATIONS = 8
_MOST_PICKS, _PICKS_PER_STATION = 300_000, 30  # A larger survey is fitted to a sample of its picks.
_BLOCK = 100_000  # traces whose times are predicted at once
_VAGUE = 0.2  # periods. A pick with a wider error bar only repeats what guided it.
_FADED = 0.5  # of the usual share of traces that have a pick
_OUTLIER = 2.5  # standard deviations, at which a residual has half its weight
_LATERAL_CHANGE = 0.07  # the standard deviation of a slowness about its mean, as a share of that
_CHANGE_LIMITS = (0.005, 0.15)  # within which the data adjusts that for the refractor
_BEND = 0.1  # likewise of a change of slowness with offset
_USUAL_CONTRAST = 2.5  # of the refractor's velocity to that of slow ground which is not seen
_LEAST_CONTRAST = 1.1
_SHOT_SCATTER = 1 / 60  # periods, by which the time or place of a sound shot changes its arrivals


class NearSurfaceModel(NamedTuple):
    """What lies under each station.

    Attributes:
        delay: The delay time in s.
        ground: The slowness of the slow ground in s/m.
        refractor: That of the refractor.
    """

    delay: Array
    ground: Array
    refractor: Array

    @property
    def thickness(self) -> Array:
        """Of the slow ground in m: delay / sqrt(ground^2 - refractor^2)."""
        return self.delay / np.sqrt(self.ground**2 - self.refractor**2)


class Inversion:
    """The model that fits the first breaks of a survey.

    Each pick is given to the wave that the model brings first. Residuals, the differences between
    the delays of neighbouring stations, and the faults of shots all have Cauchy laws, so a few
    large ones do not spread. A source shares its delay with the receivers around it, which is the
    reciprocity that tells a late trigger from thick slow ground.

    Args:
        geometry: The survey.
        picks: Its first breaks.
        period: Their dominant period in s.
        ground_slowness: That of the slow ground in s/m if it is known, and its relative error.

    Attributes:
        parameters: The fitted model.
        sees_ground: Whether the direct wave is among the first breaks.
        scatter: The standard deviation in s of the picks about the model.
    """

    def __init__(
        self,
        geometry: ShotGeometry,
        picks: FirstBreaks,
        period: float,
        ground_slowness: tuple[float, float] | None = None,
    ) -> None:
        self._geometry, self._period, self._known_ground = geometry, period, ground_slowness
        picked = _fitted_traces(geometry, picks, period)
        time, std, offset = picks.time[picked], picks.std[picked], geometry.offset[picked]

        self._branches = find_branches(offset, time, period)
        self.sees_ground = self._branches.crossover > 0
        self._times = TravelTimes(geometry, self._branches.crossover)
        self._differences, self._distances = _neighbour_differences(geometry)
        self.parameters = self._mean = self._prior_mean()
        self._below_charge = np.ones(len(geometry.source))
        self.scatter = period / 4

        # Where stations have few picks each, their delays take up much of the error of the picks.
        freedom = max(1 - (len(geometry.place) + len(geometry.source)) / len(time), 0.25)
        is_direct, residual = offset < self._branches.crossover, np.zeros(len(time))
        for iteration in range(_ITERATIONS):
            if iteration in (0, 2, 4):
                is_direct = self._earlier(picked)[1] if iteration else is_direct
                data = self._times.matrix(picked, is_direct, self.parameters, self._below_charge)
            self._data = data
            self._weight = _cauchy_weight(residual, np.hypot(std / 2, self.scatter))
            self._prior_std, self._step_std = self._priors(iteration)
            self._normal = self._normal_matrix()
            misfit = time - data @ self._mean.vector()
            change = self._solve(data.T @ (self._weight * misfit), self.parameters)
            self.parameters = self._mean.holding(self._mean.vector() + change)
            self._below_charge = self._share_below_charge()
            residual = time - data @ self.parameters.vector()
            self.scatter = max(robust_std(residual) / np.sqrt(freedom), period / 100)
        self._is_direct = is_direct

    def model(self, parameters: ModelParameters | None = None) -> NearSurfaceModel:
        """The near surface at the stations, by default that of the fitted parameters."""
        found = parameters or self.parameters
        least = self._branches.refractor_slowness / 3
        refractor = np.maximum(self._times.at_stations(found.refractor), least)
        ground = np.maximum(self._times.at_stations(found.ground), _LEAST_CONTRAST * refractor)
        return NearSurfaceModel(found.delay, ground, refractor)

    def predicted(self) -> tuple[Array, Array]:
        """The first break of every trace in s, and the part of it that is its shot's fault."""
        parts = [self._earlier(np.array(part)) for part in blocks(len(self._geometry.shot), _BLOCK)]
        return np.concatenate([part[0] for part in parts]), np.concatenate([p[2] for p in parts])

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[ModelParameters]:
        """Draw from the posterior, by solving again with noise added to the data and the priors."""
        for _ in range(count):
            data, steps, prior = (
                np.sqrt(weight) * rng.standard_normal(len(weight))
                for weight in (self._weight, self._step_std**-2, self._prior_std**-2)
            )
            prior[: len(self.parameters.delay)] += self._differences.T @ steps
            change = self._solve(self._data.T @ data + prior, self._mean, 1e-4)
            yield self._mean.holding(self.parameters.vector() + change)

    def _earlier(self, traces: Array) -> tuple[Array, Array, Array]:
        """The time of the first wave, whether it is the direct one, and its shot's fault."""
        found = self.parameters
        faults = self._times.zeros()._replace(
            trigger=found.trigger, misplacement=found.misplacement
        )
        both = np.column_stack([found.vector(), faults.vector()])
        head, direct = (
            self._times.matrix(traces, np.full(len(traces), wave), found, self._below_charge) @ both
            for wave in (False, True)
        )
        is_direct = self.sees_ground & (direct[:, 0] < head[:, 0])
        first = np.where(is_direct[:, None], direct, head)
        return first[:, 0], is_direct, first[:, 1]

    def _prior_mean(self) -> ModelParameters:
        mean, (_, ground, refractor) = self._times.zeros(), self._branches
        if self._known_ground:
            ground = self._known_ground[0]
        mean.refractor[0] = refractor
        mean.ground[0] = _USUAL_CONTRAST * refractor if np.isnan(ground) else ground
        return mean

    def _priors(self, iteration: int) -> tuple[Array, Array]:
        """The standard deviations of the parameters, and of the steps in delay between stations."""
        found, period = self.parameters, self._period
        refractor, ground = self._mean.refractor[0], self._mean.ground[0]
        std = self._times.zeros()
        std.delay[:] = 100 * period
        # At first any shot may be at fault. Those that prove sound are then held ever closer.
        sound = period * max(_SHOT_SCATTER, 0.25 / 2**iteration)
        std.trigger[:] = np.hypot(sound, found.trigger / _OUTLIER)
        moved = np.hypot(*found.misplacement.reshape(-1, 2).T).repeat(2)
        std.misplacement[:] = np.hypot(sound / refractor / 2, moved / _OUTLIER)
        # Beyond the last shot, a change of velocity cannot be told from one of delay. So velocity
        # may change only about as much as the rest of the survey shows.
        change = 1.5 * robust_std(self._times.at_stations(found.refractor) / found.refractor[0] - 1)
        change = np.clip(change, *_CHANGE_LIMITS) if iteration else _LATERAL_CHANGE
        std.refractor[:], std.refractor[0] = change * refractor, refractor
        std.ground[:] = _LATERAL_CHANGE * ground
        std.ground[0] = ground * (self._known_ground[1] if self._known_ground else 0.35)
        std.bends[:], std.relief[:] = _BEND * refractor, refractor / 2
        # Without the direct wave, a constant time cannot be told from the delays.
        std.start[:] = period * (0.25 if self.sees_ground else 0.01)

        steps = self._differences @ found.delay / self._distances
        roughness = max(2.5 * robust_std(steps), period / 25) if iteration else period / 8
        return std.vector(), self._distances / np.sqrt(_cauchy_weight(steps, roughness))

    def _normal_matrix(self) -> sparse.csr_array:
        steps = sparse.diags_array(1 / self._step_std) @ self._differences
        smoothness = sparse.csr_array(steps.T @ steps)
        smoothness.resize(len(self._prior_std), len(self._prior_std))
        data = self._data.T.tocsr() @ (sparse.diags_array(self._weight) @ self._data)
        return sparse.csr_array(data + smoothness + sparse.diags_array(self._prior_std**-2))

    def _solve(self, right: Array, guess: ModelParameters, tolerance: float = 1e-7) -> Array:
        """Solve the normal equations for the change from the prior mean."""
        scale = sparse.diags_array(self._normal.diagonal() ** -0.5)
        start = (guess.vector() - self._mean.vector()) / scale.diagonal()
        scaled = cg(
            scale @ self._normal @ scale, scale @ right, start, rtol=tolerance, maxiter=1000
        )
        return scale @ scaled[0]

    def _share_below_charge(self) -> Array:
        geometry, model = self._geometry, self.model()
        vertical_time = (model.thickness * model.ground)[geometry.source].clip(1e-9)
        return np.clip(1 - uphole_times(geometry, model) / vertical_time, 0, 1)


def uphole_times(geometry: ShotGeometry, model: NearSurfaceModel) -> Array:
    """The time in s from each charge up to the surface: as recorded, or else by the model."""
    in_ground = np.clip(model.thickness[geometry.source], 0, geometry.depth.clip(0))
    modelled = in_ground * model.ground[geometry.source]
    modelled += (geometry.depth - in_ground) * model.refractor[geometry.source]
    return np.where(geometry.uphole > 0, geometry.uphole, modelled)


def _fitted_traces(geometry: ShotGeometry, picks: FirstBreaks, period: float) -> Array:
    """The indices of the traces whose picks the model is fitted to."""
    is_precise = picks.std <= max(_VAGUE * period, np.nanmedian(picks.std))
    # At offsets where the arrival has faded from most traces, many of the rest have picked noise.
    order = np.argsort(geometry.offset, kind="stable")
    share = uniform_filter1d(is_precise[order].astype(float), max(len(order) // 20, 9))
    picked = order[is_precise[order] & (share >= _FADED * np.median(share[is_precise[order]]))]
    most = max(_MOST_PICKS, _PICKS_PER_STATION * len(geometry.place))
    return np.sort(np.random.default_rng(0).permutation(picked)[:most])


def _cauchy_weight(residual: Array, std: Array | float) -> Array:
    return 1 / (std**2 + (residual / _OUTLIER) ** 2)


def _neighbour_differences(geometry: ShotGeometry) -> tuple[sparse.csr_array, Array]:
    """The matrix of differences between neighbouring stations, and their sizes in a random walk."""
    distance, nearest = nearest_others(geometry.place, 3)
    pairs = np.sort([np.arange(len(nearest)).repeat(nearest.shape[1]), nearest.ravel()], axis=0)
    pairs, first = np.unique(pairs, axis=1, return_index=True)
    identity = sparse.eye_array(len(nearest), format="csr")
    steps = np.sqrt(0.1 + distance.ravel()[first] / geometry.receiver_spacing())
    return identity[pairs[0]] - identity[pairs[1]], steps
