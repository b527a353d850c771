"""Streams on both sides of each decision that an I/Q receiver makes.

A level is found by bisection on the model. Times are in lock checks from the earliest lock.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, WordArray
from nullform.receiver.iq.coherent import PEAK_BINS
from nullform.receiver.iq.constants import CHECK_UPDATES, PULL_IN_CHECKS
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.words import as_rows
from nullform.receiver.timing import phase_sequence
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.iq.case import NewCase
from nullform_codegen.kinds.iq.synthesis import STRONG_DB, Synthesis

_BISECTIONS = 12
_CLEAN_DB, _WEAK_DB = STRONG_DB + 20, 7
_BEACON, _SPUR = 0.45, 0.8
"""These are shares of the search range."""
_ROOM = 0.12
"""The carrier and the noise take this much of full scale, so that several carriers fit."""
_Decision = Callable[[IqModel], object]


class Edges(Synthesis):
    def search_range(self) -> Iterator[WordArray]:
        bins = self.coherent.bins
        for inside, outwards in ((bins[0], -1), (bins[-1], 1), (PEAK_BINS + 1, -1)):
            for index in (inside, inside + outwards):
                yield self.digitised(self.in_noise(self._at_bin(index), STRONG_DB))

    def agreement(self) -> Iterator[WordArray]:
        """The carrier moves between two captures, by as much as Doppler may, and by a bin more."""
        coherent = self.coherent
        is_first = np.arange(self.size) < coherent.acquisition_updates * coherent.update_samples
        for steps in (coherent.max_bin_steps, -coherent.max_bin_steps - 1):
            signal = np.where(is_first, self._at_bin(self._beacon_bin - steps), self._beacon)
            yield self.digitised(self.in_noise(signal, STRONG_DB))

    def harmonic(self) -> Iterator[WordArray]:
        """A line lies some frame rates from one out of range, which grows to be its carrier."""
        coherent = self.coherent
        spacing = coherent.capture_samples / coherent.frame_samples
        past = math.ceil((coherent.bins[-1] + 3 - self._beacon_bin) / spacing)
        return self._in_search(self._beacon, 2 * self._at_bin(self._beacon_bin + past * spacing))

    def mirrors(self) -> Iterator[WordArray]:
        """A strong line has a mirror image about a carrier, and either of those grows."""
        apart = self._beacon_bin // 3
        line, mirror = (self._at_bin(self._beacon_bin + side * apart) for side in (1, -1))
        yield from self._in_search(0.8 * line + 0.5 * self._beacon, 0.7 * mirror)
        yield from self._in_search(0.8 * (line + mirror), 0.7 * self._beacon)

    def strongest(self) -> Iterator[WordArray]:
        """Two carriers differ by the least power that the search can tell."""
        other = self.carrier(self.coherent.within_range_hz(self.rng.uniform(-0.9, -0.2)))
        return self._in_search(self._beacon, 2 * other)

    def clipping(self) -> Iterator[WordArray]:
        """Just enough probes are at the rail in every other output, and one fewer in the rest."""
        coherent, stream = self.coherent, self.digitised(self.in_noise(self._beacon, STRONG_DB))
        size = self.plan.settings.samples_per_dwell
        probes = as_rows(stream)[size - 1 :: size].reshape(-1, coherent.output_dwells, 2)
        probes[::2, -1, 0] = coherent.full_scale - 1
        probes[:, : coherent.clipped_probes - 1, 1] = -coherent.full_scale
        yield stream

    def dc_sideband(self) -> Iterator[WordArray]:
        """A carrier a few frame rates from 0 Hz is refused if it is weaker than the DC offset."""
        coherent, offset = self.coherent, np.full(self.size, 1.2 - 0.6j)
        frame_rate_hz = self.rate_hz / coherent.frame_samples
        spacing_hz = math.copysign(frame_rate_hz, coherent.carrier.centre_hz)
        yield from self._both_sides(self.carrier(spacing_hz), offset, 0, _is_locked)
        for spacings in (coherent.frame_dwells, coherent.frame_dwells + 1):
            signal = 0.6 * self.carrier(spacings * spacing_hz) + 0.6 * offset
            yield self.digitised(self.in_noise(signal, STRONG_DB))

    def lock(self) -> Iterator[WordArray]:
        """It is made at the first check of the pull-in, or at the last."""
        for end in (0, PULL_IN_CHECKS - 1):
            yield from self._fading(-1, end, _is_locked)

    def hold(self) -> Iterator[WordArray]:
        return self._fading(1, 2, _is_locked)

    def output_snr(self) -> Iterator[WordArray]:
        """The beacon dips for one output."""
        size = self.plan.output_samples
        first = (int(np.searchsorted(self.checks, 0)) // size + 1) * size
        start, end = self.checks[[first, first + size]]
        return self._fading(start, end, lambda model: model.finished.flags)

    def outliers(self) -> Iterator[WordArray]:
        """One check's C/N0 is taken into the average, or is an outlier."""
        for change in (1, -0.6):
            varied = change * self._beacon * self._between(2, 3)
            yield from self._both_sides(self._beacon, varied, 3, _has_strayed)

    def residuals(self) -> Iterator[WordArray]:
        """One state grows, against the carrier, the modulation and the noise in turn."""
        states = phase_sequence(self.plan, np.arange(self.size))
        excess = 1.5 * self._beacon * (states == 1) * self._between(0, 3)
        trials = (0, _CLEAN_DB, 3), (0.3, _CLEAN_DB, 3), (0, _WEAK_DB, 3), (0, _WEAK_DB, 1)
        for direction, over_db, end in trials:
            beacon = self._beacon * self.held(direction)
            yield from self._both_sides(beacon, excess, end, _is_inconsistent, over_db)

    def fall(self) -> Iterator[WordArray]:
        """A fall in level starts a search, which finds a rival."""
        longer = self._for_two_searches()
        steady = longer._beacon + 3 * longer._spur * longer._between(1, math.inf)
        surge = 2 * longer._beacon * longer._between(1, 2)
        return longer._both_sides(steady, surge, 3, _is_searching)

    def rival(self) -> Iterator[WordArray]:
        """Noise can hide this decision, so it is tried in three draws."""
        for rng in (self.rng, *self.rng.spawn(2)):
            yield from replace(self, rng=rng)._rival_once()

    def _rival_once(self) -> Iterator[WordArray]:
        """A spur that is just a rival at one search is surely one at the next."""
        longer, found = self._for_two_searches(), 3 + self.search_checks
        steady = longer._beacon * (1 + np.float32(2) * longer._between(1, 2))
        steady += 3 * longer._spur * longer._between(found, math.inf)
        spur = 3 * longer._spur * longer._between(3, 4)
        return longer._both_sides(steady, spur, found, _is_searching)

    def until_a_rival_is_found(self) -> tuple[WordArray, int]:
        """A stream that ends as the monitor would act, and the sample at which it captured."""
        longer = self._for_two_searches()
        signal = longer._beacon * (1 + np.float32(2) * longer._between(1, 2))
        signal += 3 * longer._spur * longer._between(3, math.inf)
        check_samples = CHECK_UPDATES * self.coherent.update_samples
        captured = self.lock_samples + 3 * check_samples
        stream = self.digitised(longer.in_noise(signal / 2, STRONG_DB))
        return stream[: captured + self.search_checks * check_samples], captured

    def _fading(self, start: float, end: float, decision: _Decision) -> Iterator[WordArray]:
        beacon, during = self._beacon, self._between(start, end)
        return self._both_sides(beacon * ~during, beacon * during, end, decision, _WEAK_DB)

    def _in_search(self, steady: ComplexArray, growing: ComplexArray) -> Iterator[WordArray]:
        end = self.checks[self.coherent.capture_updates * self.coherent.update_samples]
        return self._both_sides(steady, growing, end, _found_bin)

    def _both_sides(
        self,
        steady: ComplexArray,
        varied: ComplexArray,
        end: float,
        decision: _Decision,
        over_db: float = STRONG_DB,
    ) -> Iterator[WordArray]:
        """Two streams, with shares of `varied` that only just differ in the decision at `end`."""
        ratio = 10 ** ((self.coherent.carrier.threshold_dbhz + over_db) / 20) / self.rate_hz**0.5
        scale, size = _ROOM / math.hypot(1, ratio), self.plan.frame_samples
        steady, varied = scale * (ratio * steady + self.noise()), scale * ratio * varied
        start = int((varied != 0).argmax()) // size * size
        stop = round(int(np.searchsorted(self.checks, end)) / size) * size
        before = IqModel(self.plan)
        before.follow(self.digitised(steady[:start]))

        def decided(share: float) -> object:
            model = copy.deepcopy(before, {id(each): each for each in (self.plan, self.coherent)})
            model.follow(self.digitised(steady[start:stop] + share * varied[start:stop]))
            return decision(model)

        low, high, at_high = 0.0, 1.0, decided(1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if decided(middle) == at_high else (middle, high)
        return (self.digitised(steady + share * varied) for share in (low, high))

    def _for_two_searches(self) -> Self:
        return self.longer_by((5 + 2 * self.search_checks) * CHECK_UPDATES)

    def _between(self, start: float, end: float) -> BoolArray:
        return (start <= self.checks) & (self.checks < end)

    def _at_bin(self, index: float) -> ComplexArray:
        return self.carrier(index * self.coherent.bin_hz)

    @property
    def _beacon_bin(self) -> int:
        return round(self.coherent.within_range_hz(_BEACON) / self.coherent.bin_hz)

    @cached_property
    def _beacon(self) -> ComplexArray:
        return self._at_bin(self._beacon_bin)

    @cached_property
    def _spur(self) -> ComplexArray:
        return self.carrier(self.coherent.within_range_hz(_SPUR))


def _found_bin(model: IqModel) -> int | None:
    found = model.capture.found if model.capture else None
    return found.bin if found else None


def _is_locked(model: IqModel) -> bool:
    return model.is_locked


def _is_searching(model: IqModel) -> bool:
    return model.capture is not None


def _has_strayed(model: IqModel) -> bool:
    return bool(model.track and model.track.has_strayed)


def _is_inconsistent(model: IqModel) -> bool:
    return bool(model.track and model.track.consistency.hold_checks)


_THRESHOLDS: dict[str, Callable[[Edges], Iterator[WordArray]]] = {
    "the search range": Edges.search_range,
    "lock": Edges.lock,
    "holding the lock": Edges.hold,
    "an output's SNR": Edges.output_snr,
    "clipping": Edges.clipping,
    "the stronger carrier": Edges.strongest,
    "two searches' agreement": Edges.agreement,
    "a modulator's sideband": Edges.harmonic,
    "data's sidebands": Edges.mirrors,
    "the DC offset's sideband": Edges.dc_sideband,
    "an outlier of C/N0": Edges.outliers,
    "the consistency check": Edges.residuals,
    "a fall in level": Edges.fall,
    "a rival": Edges.rival,
}


def threshold_cases(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    """The first has no samples, and says whether any of the rest are left out."""
    extra = math.ceil(plan.output_samples / plan.coherent.update_samples)
    edges = Edges(plan, rng).longer_by(4 * CHECK_UPDATES + extra)
    first = new("the thresholds of search and lock")
    count = first.affordable(len(_THRESHOLDS), 2 * edges.size // plan.output_samples, least=0)
    yield first
    for name, streams in list(_THRESHOLDS.items())[:count]:
        for stream in streams(edges):
            case = new(f"the threshold of {name}")
            case.stream(stream)
            yield case
