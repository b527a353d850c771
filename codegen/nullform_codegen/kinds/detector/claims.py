"""Which of a detector receiver's functions the prover examines, and what it assumes."""

from collections.abc import Iterator

from nullform.receiver.detector.specification import Output
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.detector.bounds import DetectorBounds
from nullform_codegen.kinds.detector.obligations import (
    CALIBRATION,
    CHECK,
    CORRECTION,
    FINISHED,
    SUMS,
    Obligations,
)
from nullform_codegen.prover.bounds import CallBounds
from nullform_codegen.prover.claims import Claims
from nullform_codegen.prover.layout import MemberPlaces
from nullform_codegen.prover.obligation import Obligation
from nullform_codegen.runners.emulation.emulator import Emulator

_MAX_FRAME_SAMPLES = 2048


class DetectorClaims(Claims):
    def __init__(self, code: Code, cpu: str) -> None:
        self._code, self.members = code, _members(code)
        covered = {
            "step": "from any state",
            "feed": "of a whole frame, at each alignment",
            "read": "for any sums and calibration",
            "demodulate": "for any sums and calibration",
        }
        beyond = _beyond_reach(code, cpu)
        self.functions = {
            f"{code.prefix}_{name}": calls for name, calls in covered.items() if name not in beyond
        }
        self.not_examined = [f"{code.prefix}_{name}, since {why}" for name, why in beyond.items()]
        if "feed" not in beyond:
            self.not_examined.append(f"{code.prefix}_feed of anything but a whole frame")
        if code.plan.agc:
            self.not_examined.append("the attenuation that the AGC chooses, and its settling")
        self.not_examined += [
            name for name in code.functions if name.removeprefix(f"{code.prefix}_") not in covered
        ]
        self.assumed = ["a calibration whose check word is right has a cosine and a sine within 1"]

    def obligations(self, function: str, layout: MemberPlaces) -> Iterator[Obligation]:
        own = Obligations(self._code, layout)
        of = {"step": own.step, "feed": own.feed, "read": own.read, "demodulate": own.demodulate}
        return of[function.removeprefix(f"{self._code.prefix}_")]()

    def bounds(self, emulator: Emulator) -> CallBounds:
        return DetectorBounds(self._code, emulator)


def _beyond_reach(code: Code, cpu: str) -> dict[str, str]:
    beyond = {}
    if code.plan.frame_samples > _MAX_FRAME_SAMPLES:
        beyond["feed"] = f"a frame has over {_MAX_FRAME_SAMPLES:,} samples"
    if cpu == "cortex-m0":
        beyond |= dict.fromkeys(("read", "demodulate"), "a Cortex-M0 divides in software")
    return beyond


def _members(code: Code) -> dict[str, list[str]]:
    plan, own = code.plan, ["dwell", "offset", "has_slipped", "count", "taken"]
    if plan.settings.frames_per_output > 1:
        own.append("frame")
    if plan.has_correction:
        own += CORRECTION
    if plan.agc:
        own += ["attenuation", "settling", "finished_gain", "taken_gain"]
    return {
        "trx_t": [*SUMS, *FINISHED, *CALIBRATION, CHECK, *own],
        "trx_output_t": list(Output._fields),
        "trx_sums_t": [*SUMS, "flags"],
    }
