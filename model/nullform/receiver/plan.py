"""Everything that fixes a receiver's output bits."""

import json
import zlib
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass, replace
from enum import IntFlag
from functools import cached_property
from typing import ClassVar

import numpy as np

from nullform.arrays import ComplexArray, WordArray
from nullform.design.loading import Design
from nullform.design.schema import AdcSection, AgcSection, CarrierSection
from nullform.design.values import Section
from nullform.errors import InputError
from nullform.formatting import brief
from nullform.receiver.angle_map import AngleMap
from nullform.receiver.calibration import Calibration, round_half_away
from nullform.receiver.correction import Correction
from nullform.receiver.demodulator import Demodulator
from nullform.receiver.gain_control import HIGH_DB, GainControl, low_db
from nullform.receiver.ideal import IdealReceiver, phasor
from nullform.receiver.timing import FrameTiming
from nullform.receiver.words import Words


class Flag(IntFlag):
    """The bits of an output's `flags`."""

    NO_BEACON = 1
    CLIPPED = 2
    LIMITED = 4
    OVERRUN = 8
    CALIBRATION_LOST = 16
    INCONSISTENT = 32


@dataclass(frozen=True)
class ReceiverPlan(FrameTiming, ABC):
    """The receiver's tables with ψ settled, and the numbers that follow. A kind is a subclass."""

    psi_deg: float
    angle_map: AngleMap | None = None
    adc: AdcSection | None = None
    agc: AgcSection | None = None
    carrier: CarrierSection | None = None

    agc_top_dbfs: ClassVar[int] = 0
    """The AGC's window is measured down from this level."""
    ratio_error: ClassVar[float] = 0
    """The demodulator loses at most this much of E before it rotates by ψ."""
    has_lock_detector: ClassVar[bool] = False
    __repr__ = brief("psi_deg", "frame_samples", "update_rate_hz")

    @classmethod
    def of(
        cls, design: Design, psi_deg: float = 0, angle_map: AngleMap | None = None
    ) -> "ReceiverPlan":
        from nullform.receiver.kinds import kind_of  # which imports this module's subclasses

        tables = design.adc, design.agc, design.carrier
        return kind_of(design.receiver).plan(design.receiver, psi_deg, angle_map, *tables)

    @property
    @abstractmethod
    def words(self) -> Words: ...

    @property
    @abstractmethod
    def gain_control(self) -> GainControl | None: ...

    @property
    @abstractmethod
    def conflict(self) -> str | None:
        """Say why settings that are each legal make no receiver together, if they do not."""

    @property
    def coherent(self) -> object:
        """Return the constants of carrier acquisition and tracking, for a kind that has them."""
        return None

    @property
    def acquisition_outputs(self) -> int:
        """After this many outputs, the receiver has acquired any beacon that it can."""
        return 0

    def baseband(self, counts: WordArray) -> np.ndarray:
        """Return a recording with any carrier taken out, so that its frames can be added."""
        return counts

    @property
    def modulation_basis(self) -> ComplexArray:
        """Each row has a weight for each state. Modulation at baseband is a mix of the rows."""
        return np.array([[1, 1j, -1, -1j]])

    def in_use(self, calibration: Calibration) -> Calibration:
        """Return the calibration that the receiver holds once it has accepted this one."""
        if self.has_correction:
            return replace(calibration, correction=calibration.correction or Correction())
        if calibration.correction:
            raise InputError(
                "this is the record of a full calibration, which the receiver would refuse. Set "
                'calibration = "full" in [receiver].'
            )
        return calibration

    @cached_property
    def ideal(self) -> IdealReceiver:
        return IdealReceiver.of(self.settings)

    @property
    def window_db(self) -> tuple[float, float]:
        """The AGC keeps the level between these two, in dBFS."""
        assert self.agc
        return self.agc_top_dbfs + low_db(self.agc), self.agc_top_dbfs + HIGH_DB

    @property
    def top_power(self) -> float:
        """The power at the detector that gives the ADC's top code, DC offset and all."""
        detector = self.ideal.detector
        scale = detector.scale(self.full_scale, self.settings.dark_level)
        reading = (self.full_scale - scale.offset) / scale.per_reading
        return max(float(detector.power(np.array(reading))), 1e-30)

    def counts_at(self, level_db: float) -> float:
        """The counts that a sample reads at this level from `top_power`."""
        detector = self.ideal.detector
        scale = detector.scale(self.full_scale, self.settings.dark_level)
        reading = detector.reading(np.array(self.top_power * 10 ** (level_db / 10)))
        return float(scale.per_reading * reading + scale.offset)

    @property
    def demodulator(self) -> Demodulator:
        """The demodulator of each state's mean in counts, above the DC offset."""
        divisor = self.fixed_divisor and self.fixed_divisor / self.kept_per_state
        return Demodulator(phasor(self.psi_deg), divisor)

    @property
    def exact_divisor(self) -> float | None:
        """A log detector's T = 40 N counts_per_db / ln 10. Any other divides by the total."""
        detector = self.ideal.detector
        if detector.divisor is None:
            return None
        counts_per_reading = detector.scale(self.full_scale, 0).per_reading
        return detector.divisor * counts_per_reading * self.kept_per_state

    @property
    def fixed_divisor(self) -> int | None:
        return None if self.exact_divisor is None else round_half_away(self.exact_divisor)

    @property
    def full_scale(self) -> int:
        """The ADC's top code."""
        return (1 << self.settings.adc_bits) - 1

    @property
    def clipped_sum(self) -> int:
        """A state's sum when its mean is the ADC's top code."""
        return self.kept_per_state * self.full_scale

    @property
    def largest_sum(self) -> int:
        """With no [adc] any uint16_t is a legal sample, whatever the ADC's width."""
        return self.kept_per_state * self.words.largest_count

    @property
    def sum_bits(self) -> int:
        """The width of a state's sum. One from elsewhere that is larger is cut to this."""
        return max(self.largest_sum.bit_length(), 16)

    @property
    def frac_bits(self) -> int:
        return self.settings.output_bits - 1

    @property
    def output_one(self) -> int:
        """E = 1 in output LSB. Outputs are limited to one less."""
        return 1 << self.frac_bits

    @property
    def has_correction(self) -> bool:
        """Whether an uplinked record also corrects the null, and each axis's gain and skew."""
        return self.settings.calibration == "full"

    @property
    def calibration(self) -> Calibration:
        """The built-in calibration."""
        return self.in_use(Calibration.from_psi(self.psi_deg, self.settings.dark_level))

    @property
    def record_bytes(self) -> int:
        return len(self.calibration.record())

    @property
    def tables(self) -> dict[str, Section]:
        """The tables beside [receiver] that shape the C."""
        tables = {"adc": self.adc, "agc": self.agc, "carrier": self.carrier}
        return {name: table for name, table in tables.items() if table}

    @property
    def design_id(self) -> int:
        """A CRC-32 of the settings. Defaults are left out, so that a new key changes no ID."""
        stated = self.settings.model_dump(exclude_defaults=True, exclude={"psi_deg", "sequence"})
        stated |= {key: each.model_dump(exclude_defaults=True) for key, each in self.tables.items()}
        angles = self.angle_map and astuple(self.angle_map)
        identity = [stated, self.states, astuple(self.calibration)[:3], angles]
        return zlib.crc32(json.dumps(identity, sort_keys=True).encode())
