"""Everything that fixes a receiver's output bits."""

import json
import zlib
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass, replace
from enum import IntFlag
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from nullform.arrays import ComplexArray, WordArray
from nullform.design.loading import Design
from nullform.design.schema import AdcSection, AgcSection
from nullform.design.values import Section
from nullform.errors import InputError
from nullform.formatting import brief
from nullform.receiver.angle_map import AngleMap
from nullform.receiver.calibration import Calibration, Correction
from nullform.receiver.gain_control import HIGH_DB, GainControl, low_db
from nullform.receiver.ideal import IdealReceiver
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
    NO_FLOOR = 64


UNFIT_TO_STEER = ~Flag.OVERRUN
_THRESHOLD_FRAC_BITS = 16


@dataclass(frozen=True)
class ReceiverPlan(FrameTiming, ABC):
    """The receiver's tables with ψ settled, and the numbers that follow. A kind is a subclass."""

    psi_deg: float
    angle_map: AngleMap | None = None
    adc: AdcSection | None = None
    agc: AgcSection | None = None

    agc_top_dbfs: ClassVar[int] = 0
    """The AGC's window is measured down from this level."""
    ratio_error: ClassVar[float] = 0
    """The demodulator loses at most this much of E before it rotates by ψ."""
    has_level_in_counts: ClassVar[bool] = True
    """If not, the level is a share of full scale, whatever the ADC's width."""
    has_sharp_edges: ClassVar[bool] = True
    """Whether the largest steps in `baseband` are the dwells' edges. Data has steps of its own."""
    sees_phase: ClassVar[bool] = False
    """If so, an inverted spectrum mirrors E."""
    takes_if: ClassVar[bool] = False
    """Whether the samples are taken ahead of any detector."""
    __repr__ = brief("psi_deg", "frame_samples", "update_rate_hz")

    @classmethod
    def of(cls, design: Design, psi_deg: float, angle_map: AngleMap | None) -> Self:
        return cls(design.receiver, psi_deg, angle_map, design.adc, design.agc)

    @property
    @abstractmethod
    def full_scale(self) -> int:
        """Return the size of the ADC's largest count."""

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
    def rejects_noise(self) -> bool:
        """Whether noise alone gives NO_BEACON, with no help from a beacon_threshold."""
        return False

    @property
    def floor_window_db(self) -> float | None:
        """For a receiver that needs a stored noise floor, how far its readings of one may stray."""
        return None

    @property
    def flags(self) -> list[Flag]:
        """The header defines these."""
        return [each for each in Flag if self.floor_window_db or each != Flag.NO_FLOOR]

    @property
    def acquisition_outputs(self) -> int:
        """After this many outputs, the receiver has acquired any beacon that it can."""
        return 0

    @property
    def can_refuse_lock(self) -> bool:
        """Whether it can be told that what it has acquired is a spur."""
        return False

    @property
    def beacon_threshold(self) -> int:
        """In counts, with no attenuation."""
        return self.settings.beacon_threshold or 0

    @property
    def has_moving_threshold(self) -> bool:
        """The threshold is judged ahead of the attenuator, so in counts it falls with each step."""
        return bool(self.agc and self.beacon_threshold)

    def attenuated(self, level_counts: Any, attenuation_db: Any) -> Any:
        """Return what a level becomes behind the attenuator. Here a level is an amplitude."""
        return level_counts * 10 ** (-attenuation_db / 20)

    @property
    def threshold_factors(self) -> list[int]:
        """Each bit of the AGC's steps multiplies the threshold by one of these, in Q16."""
        assert self.agc
        steps = (2**bit for bit in range(self.agc.most_steps.bit_length()))
        factors = (self.attenuated(2**_THRESHOLD_FRAC_BITS, n * self.agc.step_db) for n in steps)
        return [min(round(each), 2**_THRESHOLD_FRAC_BITS - 1) for each in factors]

    def threshold_at(self, steps: int) -> int:
        threshold = self.beacon_threshold
        for bit, factor in enumerate(self.threshold_factors if self.agc else ()):
            if steps >> bit & 1:
                threshold = threshold * factor >> _THRESHOLD_FRAC_BITS
        return threshold

    def baseband(self, counts: WordArray) -> np.ndarray:
        """Return a recording in a form whose frames can be added."""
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
        tables = {"adc": self.adc, "agc": self.agc}
        return {name: table for name, table in tables.items() if table}

    @property
    def _guards(self) -> dict[str, object]:
        """These follow from more than the receiver's own tables."""
        return {"beacon_threshold": self.beacon_threshold} if self.beacon_threshold else {}

    @property
    def design_id(self) -> int:
        """A CRC-32 of the settings. Defaults are left out, so that a new key changes no ID."""
        apart = {"psi_deg", "sequence", "integrity_monitor", "beacon_threshold"}
        stated = self.settings.model_dump(exclude_defaults=True, exclude=apart) | self._guards
        stated |= {key: each.model_dump(exclude_defaults=True) for key, each in self.tables.items()}
        angles = self.angle_map and astuple(self.angle_map)
        identity = [stated, self.states, astuple(self.calibration)[:3], angles]
        return zlib.crc32(json.dumps(identity, sort_keys=True).encode())
