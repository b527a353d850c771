"""The plan of a radiometer, and the arithmetic by which it differs from a detector.

Its sums are scaled so that a tone at full scale gives 2^26 in each state, whatever the design. Its
level is T itself, so that tone reads 2^28.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from nullform.arrays import FloatArray, IntArray, WordArray
from nullform.design.loading import Design
from nullform.design.schema import SignalSection
from nullform.design.values import Section
from nullform.formatting import number
from nullform.receiver.angle_map import AngleMap
from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.monitor import Limits
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.detector_laws import DB_PER_NEPER
from nullform.receiver.gain_control import GainControl
from nullform.receiver.plan import Flag
from nullform.receiver.radio.pairs import Pairs
from nullform.receiver.radiometer.band_filter import BandFilter
from nullform.receiver.radiometer.spectrum import Spectrum, mirror_slopes, spectrum_of
from nullform.receiver.words import Words

FULL_SCALE_SUM = 2**26
FULL_SCALE_LEVEL = 4 * FULL_SCALE_SUM
MIN_MIRROR_SAMPLES_PER_SYMBOL, MAX_SAMPLES_PER_SYMBOL = 3.5, 1024
FALSE_ALARM_RATE = 1e-8
"""Noise on a floor that is off by the whole margin passes for a signal in this share of outputs."""
TOP_FLOOR_CENTIDB = 9000
"""A stored floor is a level in hundredths of a dB, and counts for no more than this."""
FLOOR_FACTORS = [round(2**32 * 10 ** (-(2**bit) / 1000)) for bit in range(14)]
"""Each bit of a floor's depth under the top has a factor, in Q32."""


@dataclass(frozen=True, repr=False)
class RadiometerPlan(DetectorPlan):
    signal: SignalSection = SignalSection()  # noqa: RUF009 (it is frozen)
    tests_presence: bool = True
    band_share: float = 1.0
    """The filter passes this share of the design's signal and noise together."""

    agc_top_dbfs, takes_if = -6, True
    has_level_in_counts = has_sharp_edges = False

    @classmethod
    def of(cls, design: Design, psi_deg: float, angle_map: AngleMap | None) -> Self:
        plan, threshold = super().of(design, psi_deg, angle_map), design.receiver.beacon_threshold
        return replace(plan, signal=design.signal or plan.signal, tests_presence=threshold != 0)

    @property
    def samples_per_symbol(self) -> float:
        return self.signal.samples_per_symbol(self.settings.sample_rate_hz)

    @cached_property
    def band_filter(self) -> BandFilter:
        kind = self.signal.samples == "real", self.signal.shape == "constant-envelope"
        return BandFilter.matched(self.samples_per_symbol, self.kept_per_dwell, *kind)

    @property
    def spectrum(self) -> Spectrum:
        return spectrum_of(self.signal.shape, self.samples_per_symbol, self.band_filter)

    @property
    def has_mirror(self) -> bool:
        """Whether the noise floor comes from the mirror band, or else is stored."""
        return self.signal.noise_floor != "stored" and not self._why_no_mirror

    @property
    def _why_no_mirror(self) -> str | None:
        if self.band_filter.is_real:
            return "a real IF has no mirror band"
        if self.samples_per_symbol < MIN_MIRROR_SAMPLES_PER_SYMBOL:
            return f"under {MIN_MIRROR_SAMPLES_PER_SYMBOL} samples a symbol, the signal fills it"
        return None

    @cached_property
    def words(self) -> Words:
        return super().words if self.band_filter.is_real else Pairs()

    @property
    def full_scale(self) -> int:
        return super().full_scale if self.band_filter.is_real else 2 ** (self.settings.adc_bits - 1)

    @property
    def tables(self) -> dict[str, Section]:
        return super().tables | {"signal": self.signal.model_copy(update={"shape": "rrc"})}

    @property
    def conflict(self) -> str | None:
        if self.signal.noise_floor == "mirror" and self._why_no_mirror:
            return f'[signal] noise_floor must be "stored", since {self._why_no_mirror}.'
        if self.samples_per_symbol > MAX_SAMPLES_PER_SYMBOL:
            return (
                f"[signal] symbol_rate_hz gives {number(self.samples_per_symbol)} samples a "
                f"symbol; the limit is {MAX_SAMPLES_PER_SYMBOL:,}. Let the radio decimate."
            )
        if self.adc and self.words.is_complex:
            return (
                '[adc] is for samples = "real". A complex sample is two signed 16-bit words; if '
                "they are left-justified, set adc_bits = 16."
            )
        if self.words.stride > 1:
            return "[adc] stride must be 1, since a radiometer takes every word."
        if self.gain_control and not self.gain_control.low_sums:
            return "[agc] step_db is too large for a radiometer. It may be 16 at most."
        return None

    # ---- The summation

    def window_powers(self, counts: WordArray) -> tuple[IntArray, IntArray]:
        """In the band and in the mirror: shape (outputs, dwells, windows)."""
        parts = self.words.parts(self._by_dwell(counts)).values()
        return self.band_filter.powers(np.stack([*parts]))

    def slot_sums(self, counts: WordArray) -> IntArray:
        """The mirror's sum over all states follows the slots', if there is one."""
        band, mirror = (each.sum(axis=2) for each in self.window_powers(counts))
        sums = [self._by_slot(band), mirror.sum(axis=1, keepdims=True)]
        return self.scaled(np.hstack(sums[: 1 + self.has_mirror]))

    @cached_property
    def scale(self) -> tuple[int, int]:
        """A raw sum is shifted down by the first, and then multiplied by the second in Q16."""
        amplitude = self.band_filter.tone_gain << (self.settings.adc_bits - 1)
        full_scale = amplitude**2 * self.band_filter.windows * self.output_dwells // 4
        shift = max((full_scale // FULL_SCALE_SUM).bit_length() - 1, 0)
        return shift, round((FULL_SCALE_SUM << (16 + shift)) / full_scale)

    @property
    def largest_raw_sum(self) -> int:
        """After the shift, a slot's sum stops here, so that a state's stays within its bits."""
        return (self.largest_sum * 4 // self.slot_count << 16) // self.scale[1]

    def scaled(self, raw_sums: IntArray) -> IntArray:
        shift, factor = self.scale
        return np.asarray(np.minimum(raw_sums >> shift, self.largest_raw_sum) * factor >> 16)

    @property
    def largest_sum(self) -> int:
        return 2 * FULL_SCALE_SUM - 1

    @property
    def level_divisor(self) -> int:
        return 1

    def baseband(self, counts: WordArray) -> FloatArray:
        """The power in a window about each sample."""
        i, *q = (part.astype(float) for part in self.words.parts(counts).values())
        mixed = (i + 1j * sum(q)) * np.resize([1, -1j, -1, 1j], len(i))
        windows = scipy.ndimage.uniform_filter1d(mixed, self.band_filter.taps, mode="wrap")
        powers = abs(windows) ** 2
        return np.asarray((powers + np.roll(powers, -1)) / 2)

    # ---- The noise floor

    def totals(
        self, sums: IntArray, calibration: Calibration, gains: IntArray | int
    ) -> tuple[IntArray, IntArray | int]:
        gross = (sums[:, :4] % 2**self.sum_bits).sum(axis=1)
        if not (self.has_mirror or calibration.dark_level):
            return gross, Flag.NO_BEACON.value | Flag.NO_FLOOR.value
        floor = sums[:, 4:].sum(axis=1) + self.floor_sum(calibration, gains)
        net = np.maximum(gross - floor, 0)
        is_absent = 256 * net <= self.margin_256ths * floor
        if not self.has_mirror:  # the floor is not known while the attenuator moves
            is_absent |= gains >= 256
        return net + net // 256 * self.leak_256ths, is_absent * Flag.NO_BEACON.value

    @cached_property
    def leak_256ths(self) -> int:
        """The signal's own power in the mirror takes about this much from T, so it is put back."""
        if not self.has_mirror:
            return 0
        return round(128 * (sum(mirror_slopes(self.samples_per_symbol, self.band_filter)) - 2))

    def floor_sum(self, calibration: Calibration, gains: Any = 0) -> Any:
        """Any stored floor, as it is behind the attenuator."""
        if self.has_mirror or not calibration.dark_level:
            return 0
        steps = np.minimum(gains % 256, self.agc.most_steps if self.agc else 0)
        depth = TOP_FLOOR_CENTIDB + steps * self.step_centidb_q4 // 16 - calibration.dark_level
        depth, total = np.maximum(depth, 0), np.int64(10**9) * (depth < 2 ** len(FLOOR_FACTORS))
        for bit, factor in enumerate(FLOOR_FACTORS):
            total = np.where(depth >> bit & 1, total * factor + 2**31 >> 32, total)
        return total

    @property
    def step_centidb_q4(self) -> int:
        return round(1600 * self.agc.step_db) if self.agc else 0

    def dc_offset_sum(self, calibration: Calibration) -> int:
        return int(self.floor_sum(calibration))

    def in_use(self, calibration: Calibration) -> Calibration:
        accepted = super().in_use(calibration)
        return replace(accepted, dark_level=0) if self.has_mirror else accepted

    @cached_property
    def margin_256ths(self) -> int:
        """A signal must add this share of the floor, which is more than noise and tilt can."""
        freedom = 2 * self._independent_windows
        ratio = scipy.special.fdtri(freedom, freedom, 1 - FALSE_ALARM_RATE)
        margin = ratio * 10 ** (self.signal.floor_margin_db / 10) - 1
        return min(math.ceil(256 * margin), 2**24) if self.tests_presence else 0

    @property
    def rejects_noise(self) -> bool:
        return self.tests_presence

    @property
    def floor_window_db(self) -> float | None:
        deviation = 1 / math.sqrt(self._independent_windows)
        return None if self.has_mirror else DB_PER_NEPER * math.log1p(5 * deviation)

    @property
    def _independent_windows(self) -> float:
        """An output's noise scatters as the sum of so many would."""
        return 4 * self.spectrum.noise_gain**2 / float(self.variances[2])

    @cached_property
    def variances(self) -> FloatArray:
        return self._variances_of(self.spectrum)

    def _variances_of(self, spectrum: Spectrum) -> FloatArray:
        """Each of the spectrum's three covariances, as the variance of a state's mean power."""
        size = spectrum.covariances.shape[1]
        lags = np.rint(scipy.fft.fftfreq(size) * size).astype(int) % self.frame_samples
        in_frame = abs(spectrum.covariances @ self._overlaps[lags]) / 2
        return np.asarray(in_frame / self.settings.frames_per_output)

    @cached_property
    def _overlaps(self) -> FloatArray:
        return np.asarray(scipy.fft.ifft(np.mean(abs(scipy.fft.fft(self.weights)) ** 2, 0)).real)

    @cached_property
    def weights(self) -> FloatArray:
        """Each sample of a frame, if a window ends there, has these in A0 − A2 and A3 − A1."""
        ends = np.zeros(self.settings.samples_per_dwell)
        ends[:: -self.band_filter.hop_samples][: self.band_filter.windows] = 1
        signs = np.array([[1, 0, -1, 0], [0, -1, 0, 1]])[:, list(self.states)]
        return np.kron(signs, ends / ends.sum() * 4 / self.frame_dwells)

    # ---- Clipping, the AGC and the monitor

    @property
    def clipped_sum(self) -> int:
        """A Gaussian signal loses 4 % of its slope at a quarter of full scale."""
        return round(FULL_SCALE_SUM / 4 * (1 if self.has_mirror else self.band_share))

    def adc_sums(self, sums: IntArray) -> IntArray:
        """The mirror shows how much noise lies outside the band."""
        mirror = np.minimum(sums[:, 4:].sum(axis=1, keepdims=True), 2 * self.clipped_sum)
        return np.asarray(sums[:, :4] + mirror // 4 * (self.band_filter.taps - 1))

    @cached_property
    def gain_control(self) -> GainControl | None:
        agc, top = self.agc, self.clipped_sum
        return GainControl.of(agc, lambda db: top * 10 ** (db / 10), 0, 1) if agc else None

    @cached_property
    def monitor(self) -> Limits | None:
        """Data may start or stop with no change in level, so its own noise is always allowed."""
        if not (limits := super().monitor):
            return None
        gaussian = spectrum_of("noise", self.samples_per_symbol, self.band_filter)
        share = math.sqrt(self._variances_of(gaussian)[0]) / gaussian.gains[0] / 4
        share = max(share, 1 / math.sqrt(4 * self._independent_windows))
        return replace(
            limits,
            floor_256ths=min(limits.floor_256ths + round(3 * 256 * share), 128),
            floor_counts=8,
            unlearnt_shift=min(max(int(-math.log2(10 * share)), 0), 3) * limits.has_banks,
            headroom_quarters=1,
        )

    @property
    def _guards(self) -> dict[str, object]:
        limits = self.clipped_sum, self.margin_256ths, self.band_filter.taps
        return super()._guards | {"limits": limits}
