"""Streams from an imperfect radio, which exercise the consistency check and the monitor."""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Self

import numpy as np

from nullform.arrays import ComplexArray, WordArray
from nullform.receiver.ideal import phasors
from nullform.receiver.iq.consistency import HOLD_CHECKS
from nullform.receiver.iq.constants import CHECK_UPDATES, CoherentPlan
from nullform.receiver.iq.monitor import SHOWN_CHECKS, TRIAL_CHECKS, Schedule
from nullform.receiver.iq.search import LOCKED_BINS
from nullform.receiver.iq.stale import first_copy_frames, life_frames
from nullform.receiver.radio.pairs import as_rows
from nullform.receiver.timing import phase_sequence
from nullform_codegen.kinds.iq.stimuli import BEACON_SHARE, STRONG_DB, Synthesis, amplitude

_MAX_PERIOD_SAMPLES = 2**22
_SPUR_SHARE = 0.8
_CROWDED_SEARCHES = 8


def waits_for_monitor(plan: CoherentPlan) -> bool:
    """Whether a stream is long enough for a search in lock that no fall in level has started."""
    return plan.carrier.monitor_s * plan.settings.sample_rate_hz <= _MAX_PERIOD_SAMPLES


class RadioFault(Synthesis):
    """Times are in lock checks from the earliest lock."""

    def misread(self) -> WordArray:
        """The spectrum is inverted, then one state is a little strong, and then frames slip."""
        longer = self._lasting(2 * HOLD_CHECKS + 18)
        right = longer.held(0.3 * phasors(self.rng.random(1))[0])
        slipped = np.roll(right, -(-2 * self.plan.settings.samples_per_dwell // 3))
        states = phase_sequence(self.plan, np.arange(self.plan.frame_samples))
        strong = right + np.resize(np.float32(0.1) * (states == 1), longer.size)
        stages = [longer.progress < 0.25, longer.progress < 0.8]
        modulation = np.select(stages, [right.conj(), strong], slipped)
        return self.digitised(longer.in_noise(modulation * longer.clear_carrier(), STRONG_DB))

    def rival(self) -> WordArray:
        """It locks to a spur, and then a stronger beacon comes."""
        schedule = Schedule(self.coherent)
        period = schedule.period_checks * waits_for_monitor(self.coherent)
        longer = self._lasting(period + 2 * self.search_checks + 2)
        beacon = longer._at(BEACON_SHARE) * longer.held(0.2j) * (longer.checks > 1)
        return self.digitised(
            longer.in_noise(0.25 * longer._at(_SPUR_SHARE) + beacon, STRONG_DB - 10)
        )

    def fade(self) -> WordArray:
        """A beacon on boresight grows, dips, and then fades under a spur."""
        search = self.search_checks
        longer = self._lasting(3 * search + 6)
        levels_db = np.select([longer.checks < n for n in (1, 3, search + 5)], [-8, 8, 0], -22)
        beacon = longer._at(BEACON_SHARE) * amplitude(levels_db)
        return self.digitised(
            longer.in_noise(0.2 * longer._at(_SPUR_SHARE) + beacon, STRONG_DB - 5)
        )

    def strong_spur(self) -> WordArray:
        """A spur comes, and the beacon is modulated at one search and not at a later one."""
        later = self.search_checks + 16
        longer = self._lasting(later + 2 * self.search_checks + 3)
        checks = longer.checks
        is_surge = (abs(checks - 4) < 1) | (abs(checks - later) < 1)  # each then falls
        surges = 1 + np.float32(2) * is_surge
        modulation = np.where(checks < self.search_checks * 2 + 7, longer.held(0.3), 1)
        signal = longer._at(BEACON_SHARE) * surges * modulation + 2 * longer._at(_SPUR_SHARE) * (
            checks > 2
        )
        return self.digitised(longer.in_noise(signal / 2, STRONG_DB))

    def known_spur(self) -> WordArray:
        """A spur lies beside a modulated beacon, which goes. Later the spur is modulated."""
        coherent, gone = self.coherent, SHOWN_CHECKS + 2 * self.search_checks + 6
        cycle = math.ceil(coherent.lock_frames / coherent.update_frames / CHECK_UPDATES) + 3
        later = gone + 4 * cycle + TRIAL_CHECKS
        longer = self._lasting(later + SHOWN_CHECKS + cycle)
        checks, modulation = longer.checks, longer.held(0.4j)
        surge = 1 + np.float32(2) * (abs(checks - SHOWN_CHECKS - 3) < 1)  # its fall starts a search
        beacon = longer._at(BEACON_SHARE) * modulation * surge * (checks < gone)
        spur = longer._at(_SPUR_SHARE) * np.where(checks < later, 1, modulation)
        far_hz = (2 * coherent.frame_dwells + 1) * self.rate_hz / coherent.frame_samples
        on_its_comb = longer.carrier(coherent.within_range_hz(_SPUR_SHARE) - far_hz)
        spur += 0.3 * on_its_comb * ((checks > gone) & (checks < gone + cycle))
        return self.digitised(longer.in_noise((beacon + 0.4 * spur) / 3, STRONG_DB + 5))

    def modulated_line(self) -> WordArray:
        """It locks to a spur. Of two weaker lines, one is modulated more and more."""
        longer = self._lasting(_CROWDED_SEARCHES * (2 * self.search_checks + 1))
        depth = (3 * longer.progress - 0.2).clip(0, 1) ** 2
        beacon = longer._at(BEACON_SHARE) * (1 + depth * (longer.held(0.5 - 0.4j) - 1))
        signal = longer._at(_SPUR_SHARE) + 0.6 * longer._at(0.23) + 0.4 * beacon
        return self.digitised(longer.in_noise(signal / 2, STRONG_DB))

    def stale(self) -> WordArray:
        """A short block repeats until there is a lock, and later a long one does."""
        life, short = life_frames(self.coherent)[0], 5 * self.plan.settings.samples_per_dwell + 1
        longer = self.longer_by(4 * life / self.coherent.update_frames + 4 * CHECK_UPDATES)
        turns = round(self.coherent.within_range_hz(BEACON_SHARE) * short / self.rate_hz)
        tone = longer.tone(turns * self.rate_hz / short)
        stream = self.digitised(longer.in_noise(tone, STRONG_DB))
        size = self.plan.frame_samples
        end, long = self.lock_samples + life * size, life // 3 * size // short * short or short
        stream[:end] = np.resize(stream[:short], end)
        later = stream[end + life * size :]
        later[:] = np.resize(later[:long], len(later))
        return stream

    def echoes(self) -> WordArray:
        """Once the signature's copies differ, the probes of two come again, then a near miss."""
        coherent, size = self.coherent, self.plan.settings.samples_per_dwell
        first, (short, middle, _) = first_copy_frames(coherent), life_frames(coherent)
        renewed = middle + short + first
        longer = self.longer_by((renewed + 3 * first) / coherent.update_frames + CHECK_UPDATES)
        stream = self.digitised(longer.in_noise(longer._at(BEACON_SHARE), STRONG_DB))
        probes = stream[size - 1 :: size].reshape(-1, coherent.frame_dwells)
        probes[renewed:][:first] = probes[:first]
        probes[renewed + first :][:first] = probes[middle:][:first]
        probes[renewed + 2 * first :][:first] = probes[:first]
        end = (renewed + 3 * first) * self.plan.frame_samples
        as_rows(stream)[[end - size - 1, end - 1], 0] += [-1, 2]  # only the high word tells
        return stream

    def deep_fade(self) -> WordArray:
        """A beacon that has shown modulation fades, until a search barely sees it."""
        longer = self._lasting(SHOWN_CHECKS + 4 * self.search_checks + 12)
        faded = (longer.checks - SHOWN_CHECKS - 2).clip(0) / (3 * self.search_checks + 6)
        beacon = longer._at(BEACON_SHARE) * longer.held(0.4j)
        return self.digitised(longer.in_noise(beacon, STRONG_DB * (1 - faded.clip(0, 1))))

    def crowded(self) -> WordArray:
        """Weak lines flank the carrier. Then a spur grows, until the search barely sees it."""
        longer, coherent = (
            self._lasting(_CROWDED_SEARCHES * (self.search_checks + 1)),
            self.coherent,
        )
        nco_bin = self.bin_at(BEACON_SHARE)
        signal = longer.carrier((nco_bin - 0.36) * coherent.bin_hz) * longer.held(0.2)
        for side in (-1, 1):
            signal += 0.15 * longer.carrier((nco_bin + side * (LOCKED_BINS + 1)) * coherent.bin_hz)
        # A strong spur leaves a weak carrier a quarter of its share of the signs' power.
        over_mean = np.interp(longer.progress, [0.3, 1], [40, 10]).astype(np.float32)
        spur = np.sqrt(coherent.capture_samples / 5 / over_mean) * (longer.progress > 0.3)
        signal += spur * longer._at(_SPUR_SHARE)
        return self.digitised(longer.in_noise(signal / spur.max(), STRONG_DB + 15))

    def until_a_rival_is_found(self, lines: int = 1) -> tuple[WordArray, int]:
        """A stream that ends as the monitor would act, and the sample at which it captured."""
        longer = self._lasting(3 + self.search_checks)
        checks, check_samples = longer.checks, CHECK_UPDATES * self.coherent.update_samples
        surge = 1 + np.float32(2) * ((checks >= 1) & (checks < 2))  # its fall starts a search
        bins = [self.bin_at(_SPUR_SHARE * 0.97 ** (n * n)) for n in range(lines)]
        spurs = reduce(np.add, (longer.carrier(index * self.coherent.bin_hz) for index in bins))
        signal = longer._at(BEACON_SHARE) * surge + 3 / lines * spurs * (checks >= 3)
        captured = self.lock_samples + 3 * check_samples
        stream = self.digitised(longer.in_noise(signal / 2, STRONG_DB))
        return stream[: captured + self.search_checks * check_samples], captured

    def around_exclusions(self) -> Iterator[WordArray]:
        """Each range has a spur over the beacon, and then a beacon that enters from each side."""
        bin_hz = self.coherent.bin_hz
        for bins in self.coherent.excluded_bins:
            longer = self._lasting(self.search_checks + 10)
            checks = longer.checks
            beacon = longer._at(BEACON_SHARE) * np.select([checks < 5, checks < 9], [1, 0.4], 0)
            spur = longer.carrier(self.rng.uniform(bins[2], bins[-3]) * bin_hz)
            yield self.digitised(longer.in_noise(spur + 0.3 * beacon, STRONG_DB))
            for beside, towards in ((bins[0] - 1, 1), (bins[-1] + 1, -1)):
                lock_s = self.lock_samples / self.rate_hz
                start_hz = beside * bin_hz - towards * self.coherent.carrier.max_rate_hz_s * lock_s
                entering = self.carrier(start_hz, towards)
                yield self.digitised(self.in_noise(entering, STRONG_DB))

    def onto_sideband(self) -> WordArray:
        """The carrier steps away, and leaves the modulator's strongest sideband in its place."""
        frame = self.held(0.4)[: self.plan.frame_samples]
        harmonic = 1 + int(abs(np.fft.fft(frame)[1:]).argmax())
        return self._stepped(-harmonic / self.plan.frame_samples)

    def onto_alias(self) -> WordArray:
        return self._stepped(1 / self.plan.settings.samples_per_dwell)

    def _stepped(self, turns_per_sample: float) -> WordArray:
        longer = self._lasting(2 * self.search_checks + 6)
        signal = longer._at(BEACON_SHARE) * longer.held(0.4)
        after = signal[np.searchsorted(longer.checks, 2) :]
        after *= longer.tone(turns_per_sample * self.rate_hz)[: len(after)] / 4
        return self.digitised(longer.in_noise(signal, STRONG_DB + 22))

    def _lasting(self, checks: int) -> Self:
        return self.longer_by(checks * CHECK_UPDATES)

    def _at(self, share: float) -> ComplexArray:
        return self.carrier(self.coherent.within_range_hz(share))


RADIO_FAULTS: dict[str, Callable[[RadioFault], WordArray]] = {
    "an inversion and a slip": RadioFault.misread,
    "a lock to a spur": RadioFault.rival,
    "a fade under a spur": RadioFault.fade,
    "a strong spur": RadioFault.strong_spur,
    "a known spur": RadioFault.known_spur,
    "a stale buffer": RadioFault.stale,
    "echoes of a long stale buffer": RadioFault.echoes,
    "a deep fade": RadioFault.deep_fade,
    "a step onto a sideband": RadioFault.onto_sideband,
    "a step onto an alias": RadioFault.onto_alias,
}
