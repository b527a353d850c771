"""Streams on both sides of each decision in an I/Q receiver's acquisition.

A level is found by bisection on the model.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from nullform.arrays import ComplexArray, WordArray
from nullform.receiver.iq.constants import PEAK_BINS
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.iq.case import NewCase
from nullform_codegen.kinds.iq.stimuli import BEACON_SHARE, STRONG_DB, Synthesis

_BISECTIONS = 12
_ROOM = 0.12
"""The carrier and the noise take this much of full scale, so that several carriers fit."""
_Decision = Callable[[IqModel], object]


class Edges(Synthesis):
    def search_range(self) -> Iterator[WordArray]:
        bins = self.coherent.bins
        for inside, outwards in ((bins[0], -1), (bins[-1], 1), (PEAK_BINS + 1, -1)):
            for index in (inside, inside + outwards):
                yield self._strong(self._at_bin(index))
        yield self._strong(self._at_bin(self.coherent.capture_samples // 2))

    def weakest(self) -> Iterator[WordArray]:
        """A carrier is only just a peak."""
        weak, index = self._beacon * np.float32(0.1), self._beacon_bin
        return self._in_search(0 * weak, weak, lambda model: index in _peak_bins(model))

    def agreement(self) -> Iterator[WordArray]:
        """The carrier moves between two captures, by as much as Doppler may, and by a bin more."""
        coherent = self.coherent
        is_first = np.arange(self.size) < coherent.acquisition_updates * coherent.update_samples
        for steps in (coherent.max_bin_steps, -coherent.max_bin_steps - 1):
            signal = np.where(is_first, self._at_bin(self._beacon_bin - steps), self._beacon)
            yield self._strong(signal)
        # Only the second capture has a carrier, and that is within as many steps of bin 0.
        size = coherent.acquisition_updates * coherent.update_samples
        longer = self.longer_by(2 * coherent.acquisition_updates)
        stream = longer._strong(longer._at_bin(PEAK_BINS + 1))
        stream[:size] = stream[2 * size :] = 0
        yield stream

    def harmonic(self) -> Iterator[WordArray]:
        """A line lies some frame rates from one out of range, which grows to be its carrier."""
        coherent = self.coherent
        size, to_edge = coherent.capture_samples, coherent.bins[-1] + 3 - self._beacon_bin
        whole = size // math.gcd(size, coherent.frame_samples)  # such teeth lie on a bin
        for spacing in (whole, size / coherent.frame_samples):
            tooth = self._beacon_bin + math.ceil(to_edge / spacing) * spacing
            if tooth + PEAK_BINS < size // 2:
                break
        yield from self._in_search(self._beacon, 2 * self._at_bin(tooth), self._finds_beacon)
        for offset in range(-2, 3):  # the teeth are two bins wide
            yield self._strong(0.3 * self._beacon + 0.7 * self._at_bin(round(tooth) + offset))

    def mirrors(self) -> Iterator[WordArray]:
        """A strong line has a mirror image about a carrier, and either of those grows."""
        apart = self._beacon_bin // 3
        line, mirror = (self._at_bin(self._beacon_bin + side * apart) for side in (1, -1))
        for carrier in (0.5, 0.7):  # the symmetry decides, and then the image's power
            yield from self._in_search(0.8 * line + carrier * self._beacon, 0.7 * mirror)
        yield from self._in_search(0.8 * (line + mirror), 0.7 * self._beacon)

    def strongest(self) -> Iterator[WordArray]:
        """Two carriers differ by the least power that the search can tell."""
        other = self.carrier(self.coherent.within_range_hz(self.rng.uniform(-0.9, -0.2)))
        return self._in_search(self._beacon, 2 * other)

    def jamming(self) -> Iterator[WordArray]:
        """A spur in an excluded range grows until the next capture is to be dithered."""
        for bins in self.coherent.excluded_bins[:1]:
            yield from self._in_search(self._beacon, 2 * self._at_bin(bins[2]), _is_jammed)

    def dc_sideband(self) -> Iterator[WordArray]:
        """A carrier a few frame rates from 0 Hz is refused if it is weaker than the DC offset."""
        coherent, offset = self.coherent, np.full(self.size, 1.2 - 0.6j)
        frame_rate_hz = self.rate_hz / coherent.frame_samples
        spacing_hz = math.copysign(frame_rate_hz, coherent.carrier.centre_hz)
        yield from self._both_sides(self.carrier(spacing_hz), offset, self.lock_samples, _is_locked)
        for spacings in (coherent.frame_dwells, coherent.frame_dwells + 1):
            yield self._strong(0.6 * self.carrier(spacings * spacing_hz) + 0.6 * offset)

    def _in_search(
        self, steady: ComplexArray, growing: ComplexArray, decision: _Decision | None = None
    ) -> Iterator[WordArray]:
        end = self.coherent.capture_updates * self.coherent.update_samples
        return self._both_sides(steady, growing, end, decision or _found_bin)

    def _both_sides(
        self, steady: ComplexArray, varied: ComplexArray, end: int, decision: _Decision
    ) -> Iterator[WordArray]:
        """Two streams, with shares of `varied` that only just differ in the decision at `end`."""
        cn0_dbhz = self.coherent.carrier.threshold_dbhz + STRONG_DB
        ratio = 10 ** (cn0_dbhz / 20) / self.rate_hz**0.5
        scale = _ROOM / math.hypot(1, ratio)
        steady, varied = scale * (ratio * steady + self.noise()), scale * ratio * varied

        def decided(share: float) -> object:
            model = IqModel(self.plan)
            model.follow(self.digitised(steady[:end] + share * varied[:end]))
            return decision(model)

        low, high, at_high = 0.0, 1.0, decided(1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if decided(middle) == at_high else (middle, high)
        return (self.digitised(steady + share * varied) for share in (low, high))

    def _finds_beacon(self, model: IqModel) -> bool:
        return _found_bin(model) == self._beacon_bin

    def _strong(self, signal: ComplexArray) -> WordArray:
        return self.digitised(self.in_noise(signal, STRONG_DB))

    def _at_bin(self, index: float) -> ComplexArray:
        return self.carrier(index * self.coherent.bin_hz)

    @property
    def _beacon_bin(self) -> int:
        return self.bin_at(BEACON_SHARE)

    @cached_property
    def _beacon(self) -> ComplexArray:
        return self._at_bin(self._beacon_bin)


def _found_bin(model: IqModel) -> int | None:
    found = model.capture.found if model.capture else None
    return found.bin if found else None


def _is_locked(model: IqModel) -> bool:
    return model.is_locked


def _is_jammed(model: IqModel) -> bool:
    return bool(model.capture and model.capture.found and model.capture.found.is_jammed)


def _peak_bins(model: IqModel) -> list[int]:
    found = model.capture.found if model.capture else None
    return [peak.bin for peak in found.peaks] if found else []


_THRESHOLDS: dict[str, Callable[[Edges], Iterator[WordArray]]] = {
    "the search range": Edges.search_range,
    "a peak's power": Edges.weakest,
    "two searches' agreement": Edges.agreement,
    "the DC offset's sideband": Edges.dc_sideband,
    "a spur that jams the search": Edges.jamming,
}
_AMONG_PEAKS = {
    "the stronger carrier": Edges.strongest,
    "a modulator's sideband": Edges.harmonic,
    "data's sidebands": Edges.mirrors,
}
"""With a monitor the search can be entered after its FFT, and peak_case meets these exactly."""


def search_cases(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    """The first has no samples, and says whether any of the rest are left out."""
    edges = Edges(plan, rng).longer_by(plan.output_samples / plan.coherent.update_samples)
    first = new("the thresholds of the search")
    thresholds = _THRESHOLDS | ({} if plan.monitor else _AMONG_PEAKS)
    count = first.affordable(len(thresholds), 4 * edges.size // plan.output_samples, least=0)
    yield first
    for name, streams in list(thresholds.items())[:count]:
        for stream in streams(edges):
            case = new(f"the threshold of {name}")
            case.stream(stream)
            yield case
