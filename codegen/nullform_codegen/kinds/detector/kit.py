"""What the test cases are made from. A receiver with another summation has its own."""

from dataclasses import dataclass

import numpy as np

from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.streams import Source


@dataclass(frozen=True)
class Kit:
    plan: DetectorPlan
    rng: np.random.Generator
    is_for_board: bool = False

    @property
    def calibration(self) -> Calibration:
        """Each test case starts with this."""
        return self.plan.calibration

    @property
    def calibration_words(self) -> int:
        """Those that trx_t holds, less any correction's and the check word."""
        return 3

    def case(self, name: str, is_lenient: bool = False) -> DetectorCase:
        return DetectorCase(self.plan, name, self.rng, is_lenient)

    def source(self, length: int, calibration: Calibration | None = None) -> Source:
        return Source(self.plan, calibration or self.calibration, length, self.rng)
