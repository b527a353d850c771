"""The constants of an I/Q receiver's sums, PLL, AGC and search.

A phase is in turns, and a frequency in turns a sample, both scaled by 2^32. An *update* of the
carrier PLL takes a whole number of frames, and a *check* of the lock takes CHECK_UPDATES updates.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nullform.design.schema import CarrierSection
from nullform.receiver.timing import FrameTiming

TURN = 2**32
SINE = np.rint(32767 * np.sin(np.arange(320) * np.pi / 128)).astype(np.int64)
"""The table is in Q15, with 256 steps to a turn, and a quarter turn more for the cosine."""
PHASOR_BITS = 29
ERROR_BITS = 11
"""The PLL's phase error is in radians, with this many fraction bits."""
LOOP_GAINS = (0.34, 0.045, 0.002)
"""These shares of that error go to the phase, and to its first and second differences."""
LOOP_BANDWIDTH = 0.16
"""The PLL's one-sided noise bandwidth is this share of its update rate."""
CHECK_UPDATES = 32
PULL_IN_CHECKS = 3
AVERAGED_CHECKS = 12
JUMP_CENTIDB = 330
"""A check whose C/N0 is this far from the average is ignored. A second starts a new one."""
OLDEST_UPDATES = 255
LARGEST_SUM = 2**28
CLIPPED_SHARE = 16
"""An output is clipped if one probed sample in this many is."""
AGC_TOP_DBFS = -6
"""The AGC's window is measured from here, which leaves room for the peaks of noise."""

MAX_DOPPLER_RATE = 0.006
"""The PLL can follow this many turns per update squared."""
MIN_UPDATE_SNR = 1.8
_WANTED_UPDATE_SNR = 3.7
_SHORTEST_UPDATE_S = 1e-3
_LONGEST_UPDATE_SAMPLES = 4096
MIN_LOCK_SNR, MIN_HOLD_SNR = 0.75, 0.32
"""At these SNRs in an update, noise alone must stray by 7 and by 4.5 standard deviations."""
_WAIT_S, _MAX_WAIT_UPDATES = 0.1, 128
_CAPTURE_UPDATES, _MIN_CAPTURE, MAX_CAPTURE = 16, 256, 32768
MAX_BIN_STEPS = 32
"""No Doppler rate that the PLL can follow moves the carrier this far between captures."""
PEAK_BINS = 2
"""Bins this close are one peak, and no peak this close to 0 Hz is taken."""
CLEAR_BINS = 4
"""A carrier this far from 0 Hz is never taken for the DC offset."""


@dataclass(frozen=True)
class CoherentPlan(FrameTiming):
    carrier: CarrierSection

    @property
    def full_scale(self) -> int:
        """The full scale of I or Q, in counts."""
        return 1 << (self.settings.adc_bits - 1)

    @property
    def rate_centihz(self) -> int:
        return round(100 * self.settings.sample_rate_hz)

    def in_turns(self, frequency_hz: float) -> int:
        return round(TURN * frequency_hz / self.settings.sample_rate_hz)

    # The scale of the sums

    @cached_property
    def coefficient_shift(self) -> int:
        """The sine is cut down until no dwell of 16-bit samples, less any offset, fills 31 bits."""
        return math.ceil(math.log2(self.kept_per_dwell * math.sqrt(2)))

    @property
    def middle_coefficient(self) -> int:
        """The NCO coefficient of the middle sample, if a dwell keeps an odd number."""
        return 2 ** (15 - self.coefficient_shift) if self.kept_per_dwell % 2 else 0

    @cached_property
    def dwell_shift(self) -> int:
        """The shift that keeps any carrier in the ADC's range from overflowing a sum."""
        largest = (
            self.kept_per_dwell
            * 2 ** (15 - self.coefficient_shift)
            * self.full_scale
            * math.sqrt(2)
        )
        room = min(4 * LARGEST_SUM / self.output_dwells, 2**25 / self.update_dwells)
        return max(math.ceil(math.log2(largest / room)), 5)

    @property
    def dwell_gain(self) -> float:
        """A dwell's sum for a carrier of one count."""
        return math.ldexp(self.kept_per_dwell, 15 - self.coefficient_shift - self.dwell_shift)

    @property
    def level_divisor(self) -> int:
        return max(round(self.dwell_gain * self.output_dwells), 1)

    @property
    def check_gain(self) -> int:
        """A check's sum for a carrier of one count."""
        return round(self.dwell_gain * self.update_dwells * CHECK_UPDATES)

    # The carrier PLL

    @cached_property
    def update_frames(self) -> int:
        """The frames that lift the weakest beacon out of the noise, if the Doppler rate allows."""
        frame_s = self.frame_samples / self.settings.sample_rate_hz
        wanted_s = _WANTED_UPDATE_SNR / self._kept_share / 10 ** (self.carrier.threshold_dbhz / 10)
        wanted = math.ceil(max(wanted_s, _SHORTEST_UPDATE_S) / frame_s - 1e-9)
        return min(wanted, self.max_update_frames)

    @property
    def max_update_frames(self) -> int:
        longest_s = math.sqrt(MAX_DOPPLER_RATE / max(self.carrier.max_rate_hz_s, 1e-9))
        samples = min(longest_s * self.settings.sample_rate_hz, _LONGEST_UPDATE_SAMPLES)
        return max(int(samples / self.frame_samples), 1)

    @property
    def update_dwells(self) -> int:
        return self.update_frames * self.frame_dwells

    @property
    def update_samples(self) -> int:
        return self.update_frames * self.frame_samples

    @property
    def update_s(self) -> float:
        return self.update_samples / self.settings.sample_rate_hz

    @property
    def kept_update_s(self) -> float:
        return self.update_s * self._kept_share

    @cached_property
    def rate_bits(self) -> int:
        """The rate is the frequency's change in a dwell, with this many more bits."""
        return min(max(math.ceil(math.log2(32 / self._exact_gains[2])), 1), 24)

    @cached_property
    def gains(self) -> tuple[int, int, int]:
        """The PLL's integer gains, for the phase, the frequency and the rate."""
        phase, frequency, rate = self._exact_gains
        return round(phase), max(round(frequency), 1), max(round(rate * 2**self.rate_bits), 1)

    @property
    def max_nco_change(self) -> int:
        """The largest NCO change allowed between two lock checks. It cannot reach a sideband."""
        return round(0.45 * TURN / self.frame_samples)

    @cached_property
    def cn0_offset_centidb(self) -> int:
        """A check's signal² over its noise is CHECK_UPDATES / 2 times an update's SNR."""
        return round(-1000 * math.log10(CHECK_UPDATES / 2 * self.kept_update_s))

    @cached_property
    def lock_centidb(self) -> int:
        return self._limit_centidb(3, MIN_LOCK_SNR)

    @cached_property
    def hold_centidb(self) -> int:
        return self._limit_centidb(6, MIN_HOLD_SNR)

    @cached_property
    def output_centidb(self) -> int:
        """The least that an output's signal² may be over a check's noise: 6 dB under `hold`."""
        checks = self.settings.frames_per_output / (CHECK_UPDATES * self.update_frames)
        return self.hold_centidb - 600 - self.cn0_offset_centidb + round(2000 * math.log10(checks))

    # AGC

    @property
    def power_shift(self) -> int:
        """The shift that fits the power of an output's probed samples, one a dwell, in 32 bits."""
        return (self.output_dwells - 1).bit_length()

    def probed_power(self, level_db: float) -> float:
        power = self.full_scale**2 * 10 ** ((AGC_TOP_DBFS + level_db) / 10)
        return float(power * self.output_dwells / 2**self.power_shift)

    @property
    def clipped_probes(self) -> int:
        return math.ceil(self.output_dwells / CLIPPED_SHARE)

    @property
    def _kept_share(self) -> float:
        return self.kept_per_dwell / self.settings.samples_per_dwell

    @property
    def _exact_gains(self) -> tuple[float, float, float]:
        phase, frequency, rate = (g * TURN / (2 * math.pi * 2**ERROR_BITS) for g in LOOP_GAINS)
        return (
            phase,
            frequency / self.update_samples,
            rate / self.update_samples / self.update_dwells,
        )

    def _limit_centidb(self, under_db: float, min_snr: float) -> int:
        min_dbhz = 10 * math.log10(min_snr / self.kept_update_s)
        return round(100 * max(self.carrier.threshold_dbhz - under_db, min_dbhz))

    # The search

    @cached_property
    def capture_samples(self) -> int:
        wanted = 2 ** round(math.log2(_CAPTURE_UPDATES * self.update_samples))
        return int(min(max(wanted, _MIN_CAPTURE), MAX_CAPTURE))

    @property
    def transform_points(self) -> int:
        """The FFT is made in passes of this many bins."""
        return max(self.capture_samples // 32, _MIN_CAPTURE)

    @property
    def passes(self) -> int:
        return self.capture_samples // self.transform_points

    @property
    def bin_hz(self) -> float:
        return self.settings.sample_rate_hz / self.capture_samples

    @property
    def capture_updates(self) -> int:
        return math.ceil(self.capture_samples / self.update_samples)

    @cached_property
    def acquisition_updates(self) -> int:
        """A capture, and the time that the task has to search it."""
        wait = min(math.ceil(_WAIT_S / self.update_s - 1e-9), _MAX_WAIT_UPDATES)
        return self.capture_updates + wait

    @property
    def wait_s(self) -> float:
        return (self.acquisition_updates - self.capture_updates) * self.update_s

    @property
    def max_search_updates(self) -> int:
        """A search must end within this many updates of its capture, or no lock can follow.

        An older capture is discarded. And a slow search delays the next capture, by which time
        the fastest Doppler rate may have moved the carrier too far for the two to agree.
        """
        bins_per_update = self.doppler_bins / self.acquisition_updates
        agreeing = self.max_bin_steps / max(bins_per_update, 1e-9)
        updates = max(int(min(agreeing, OLDEST_UPDATES - 1)), self.acquisition_updates)
        return updates - self.capture_updates

    @cached_property
    def offset_samples(self) -> int:
        """How many samples, from an acquisition's start, are averaged for the DC offset."""
        return min(1 << ((self.acquisition_updates * self.update_samples).bit_length() - 1), 2**15)

    @cached_property
    def bins(self) -> range:
        """Where the carrier may be."""
        centre_hz, search_hz = self.carrier.centre_hz, self.carrier.search_hz
        edge = self.capture_samples // 2
        lowest = math.floor((centre_hz - search_hz) / self.bin_hz) - 1
        highest = math.ceil((centre_hz + search_hz) / self.bin_hz) + 1
        return range(max(lowest, -edge), min(highest + 1, edge))

    @cached_property
    def excluded_bins(self) -> list[range]:
        """Each range of exclude_hz, with the bins that a line at its end would spread to."""
        return [
            range(
                math.floor(low_hz / self.bin_hz) - PEAK_BINS,
                math.ceil(high_hz / self.bin_hz) + PEAK_BINS + 1,
            )
            for low_hz, high_hz in self.carrier.exclude_hz
        ]

    def is_excluded(self, index: int) -> bool:
        return any(index in bins for bins in self.excluded_bins)

    @cached_property
    def clear_bins(self) -> range:
        """The widest part of the search range that holds neither 0 Hz nor an excluded bin."""
        lowest, highest = self.bins[0] + 1, self.bins[-1] - 1
        parts = [
            range(max(lowest, CLEAR_BINS), highest + 1),
            range(lowest, min(highest, -CLEAR_BINS) + 1),
        ]
        for gap in self.excluded_bins:
            below = [range(part.start, min(part.stop, gap.start - 1)) for part in parts]
            above = [range(max(part.start, gap.stop + 1), part.stop) for part in parts]
            parts = [part for part in below + above if part]
        return max(parts, key=len, default=range(0))

    def within_range_hz(self, share: float) -> float:
        """A frequency part of the way across `clear_bins`."""
        lowest, highest = self.clear_bins.start, self.clear_bins.stop - 1
        return (lowest + share * (highest - lowest)) * self.bin_hz

    @property
    def doppler_bins(self) -> float:
        """How far the fastest Doppler rate moves the carrier from one capture to the next."""
        return self.carrier.max_rate_hz_s * self.acquisition_updates * self.update_s / self.bin_hz

    @property
    def max_bin_steps(self) -> int:
        return min(math.ceil(1.2 * self.doppler_bins) + 1, MAX_BIN_STEPS)

    @property
    def min_peak_power(self) -> int:
        """An FFT peak must have six times the mean power of a bin."""
        return 6 * 2**28 // self.capture_samples

    @property
    def sure_peak_power(self) -> int:
        """Noise hardly ever gives a peak of this power."""
        return 2 * self.min_peak_power

    @property
    def rate_per_bin(self) -> int:
        """The NCO's rate for a Doppler rate of one bin in one update."""
        exact = math.ldexp(TURN / self.capture_samples / self.update_dwells, self.rate_bits)
        return round(exact) % TURN

    @property
    def line_spacing(self) -> int:
        """The spacing of the modulator's sidebands, which is the frame rate."""
        return round(TURN / self.frame_samples)

    @property
    def line_margin(self) -> int:
        return min(TURN // self.capture_samples, self.line_spacing // 8)

    @property
    def lock_frames(self) -> int:
        """The shortest time to lock: two captures with their searches, and a check."""
        return (2 * self.acquisition_updates + CHECK_UPDATES) * self.update_frames

    @property
    def loss_s(self) -> float:
        """The most that a loss takes to end the lock: the check that it falls in, and the next."""
        return 2 * CHECK_UPDATES * self.update_s
