"""The outputs of any kind of receiver, their model, and the bound on their rounding error."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from nullform.arrays import ComplexArray, FloatArray, IntArray, WordArray
from nullform.errors import InputError
from nullform.formatting import brief
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Calibration
from nullform.receiver.gain_control import Setting
from nullform.receiver.ideal import phasor
from nullform.receiver.plan import UNFIT_TO_STEER, ReceiverPlan

_FLOAT_SLACK_LSB = 1e-7
OUTPUT_FIELDS = ("e1", "e2", "level", "flags")


@dataclass(frozen=True)
class Outputs:
    """The receiver's outputs, one element for each."""

    e1: IntArray
    e2: IntArray
    level: IntArray
    flags: IntArray
    attenuation: IntArray | None = None
    """The steps to set after each output, if the design has [agc]."""
    carrier_hz: FloatArray | None = None
    cn0_dbhz: FloatArray | None = None
    """A kind with a status function gives these two. Both are 0 where that returns false."""
    __repr__ = brief("e1", "e2", "flags")

    def __len__(self) -> int:
        return len(self.e1)

    def table(self) -> IntArray:
        """The columns e1, e2, level and flags, with a row for each output."""
        return np.stack([self.e1, self.e2, self.level, self.flags], axis=-1)

    def as_complex(self) -> ComplexArray:
        """e1 + j e2."""
        return np.asarray(self.e1 + 1j * self.e2, complex)

    def angles(self, plan: ReceiverPlan) -> IntArray:
        """What trx_angles gives, shape (outputs, 3): valid, az and el in microdegrees."""
        if plan.angle_map is None:
            raise InputError("this receiver has no angles, since its design has no sensor.")
        angles = np.stack(plan.angle_map.angles_udeg(self.e1, self.e2, plan.frac_bits), axis=-1)
        is_fit = (self.flags & UNFIT_TO_STEER.value) == 0
        return np.where(is_fit[:, None], angles, 0)


class Model(ABC):
    """An integer model gives the one right answer from trx_init on, if read after each frame."""

    def __init__(self, plan: ReceiverPlan, calibration: Calibration | None = None) -> None:
        self.plan, self.gain = plan, Setting()
        self.calibration = plan.in_use(calibration or plan.calibration)
        self._unfinished: WordArray = np.empty(0, plan.words.dtype)
        self._samples_to_drop = 0

    @property
    def unfinished_samples(self) -> int:
        return len(self._unfinished)

    @property
    def position(self) -> int:
        """The place of the next sample in its frame, as trx_position gives it."""
        return (self.unfinished_samples - self._samples_to_drop) % self.plan.frame_samples

    def run(self, counts: WordArray) -> Outputs:
        """Carry on through these samples, and return the outputs that they finish."""
        dropped = min(self._samples_to_drop, len(counts))
        self._samples_to_drop -= dropped
        counts = counts[dropped:]
        if len(self._unfinished):
            counts = np.concatenate([self._unfinished, counts])
        whole = len(counts) // self.plan.output_samples * self.plan.output_samples
        self._unfinished = counts[whole:].copy()
        return self._run_outputs(counts[:whole])

    def resync(self, position: int) -> None:
        """Do as trx_resync does. After a move, the next output starts with the next frame."""
        position %= self.plan.frame_samples
        if position != self.position:
            self._drop_output(self._unfinished)
            self._unfinished = self._unfinished[:0]
            self._samples_to_drop = self.plan.frame_samples - position

    @abstractmethod
    def _run_outputs(self, counts: WordArray) -> Outputs:
        """Carry on through whole outputs."""

    @abstractmethod
    def _drop_output(self, counts: WordArray) -> None:
        """Take the samples of an output that a slip cuts short."""


def error_bound_lsb(plan: ReceiverPlan) -> float:
    """The most that either output can be off, in any frame that raises no flag.

    The C rounds twice. Its result e is rounded to within ½ LSB. And it turns by
    r = (C + jZ) / 2^30 where it should turn by e^{jψ}, which moves e by |e| · |r − e^{jψ}| / |r|.
    Neither part of an output that was not limited reaches 2^f, so |e| < √2 · 2^f.
    """
    calibration = plan.calibration
    rotation = complex(calibration.cos_psi, calibration.sin_psi) / 2**ROTATION_FRAC_BITS
    slip = abs(rotation - phasor(math.fmod(plan.psi_deg, 360))) / abs(rotation)
    slip += plan.ratio_error
    return 0.5 + math.sqrt(2) * plan.output_one * float(slip) + _FLOAT_SLACK_LSB
