"""A test case: calls to make on the C, and what the model says that each must return."""

import io
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from nullform.arrays import BoolArray, IntArray, WordArray, first_where
from nullform.receiver.calibration import Calibration
from nullform.receiver.outputs import Outputs
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.cases.recipes import Fed
from nullform_codegen.runners.harness import (
    ANY,
    NEAR,
    OPS_WITH_OUTPUT,
    OUTPUT_WORDS,
    STATE_FILL_BYTES,
    TAKEN_WORDS,
    UNTOUCHED,
    Crash,
    Difference,
    Fault,
    Op,
    Runner,
    Transcript,
    macros,
    run_calls,
)

_FLAGS = OUTPUT_WORDS.index("flags")
_AFFORDABLE_WORDS = 2**23


_RESULT_NAMES = {
    Op.PHASE: "phase",
    Op.STEP: "the CRC of trx_step's phases",
    Op.POSITION: "position",
    Op.FEED: "samples taken",
    Op.CALIBRATE: "calibration accepted",
    Op.SEU: "recovery from an SEU",
    Op.CONSTANT: "a macro or pin table",
    Op.ATTENUATION: "attenuation",
    Op.MAX_ATTENUATION: "the most attenuation",
    Op.OUTPUT_ATTENUATION: "the output's attenuation",
    Op.MAX_BLOCK_SAMPLES: "the longest block",
    Op.DESIGN_ID: "the design's ID",
    Op.SCRATCH_SIZE: "the size of its scratch",
    Op.SELFTEST: "self-test passed",
    Op.FAULTED_SELFTEST: "self-test passed",
    Op.FEED_AT_END: "samples taken",
    Op.FEED_OFF_WORD: "samples taken",
    Op.FENCES: "memory beside the state and the output left alone",
}

_WORD_NAMES = {
    **dict.fromkeys([Op.READ, Op.ANGLES, Op.DEMODULATE, Op.DEMODULATE_TAKEN], OUTPUT_WORDS),
    Op.TAKE: TAKEN_WORDS,
    Op.READ_CALIBRATION: ("calibration valid", *["the calibration read back"] * 4),
}
FORMAT = 1


class Expected(NamedTuple):
    calls: IntArray
    """Each row has an op, its start and count, the expected result, and the output's index."""
    outputs: IntArray
    phases: np.ndarray
    slack: int


class Case:
    """A test case is built call by call, and follows the receiver's state through the model."""

    result_names: ClassVar[dict[Any, str]] = _RESULT_NAMES
    word_names: ClassVar[dict[Any, tuple[str, ...]]] = _WORD_NAMES

    def __init__(
        self, plan: ReceiverPlan, name: str, rng: np.random.Generator | None = None
    ) -> None:
        self.plan, self.name, self._rng = plan, name, rng or np.random.default_rng(0)
        self.subject = name
        """Test cases that differ only in their stimulus and split share one."""
        self.calibration = plan.calibration
        self.streams: list[WordArray] = []
        self.fed: list[Fed] = []
        self.is_shortened = self._lost = False
        self._spare_samples = self._slack = 0
        self._samples: list[WordArray] = []
        self._stored = 0
        self._calls: list[IntArray] = []
        self._outputs = [np.empty((0, len(OUTPUT_WORDS)), np.int64)]
        self._phases: list[np.ndarray] = []
        self._call(Op.INIT, self._rng.bytes(STATE_FILL_BYTES))
        self._call(Op.PHASE, expected=plan.states[0])

    def affordable(self, parts: int, outputs_each: int = 1, least: int = 1) -> int:
        """How many of these parts it has time for. If not all, the verification will say so."""
        words = outputs_each * self.plan.output_samples * self.plan.words.stride
        kept = min(parts, max(least, _AFFORDABLE_WORDS // words))
        self.is_shortened |= kept < parts
        return kept

    @property
    def calls(self) -> IntArray:
        return self.expected.calls[:, :3]

    @cached_property
    def expected(self) -> Expected:
        """This and `samples` are made once for every runner, so no call may be added later."""
        last = [Op.FENCES, 0, 0, 1, self.stream_samples // self.plan.output_samples]
        outputs, phases = np.vstack(self._outputs), np.concatenate(self._phases)
        return Expected(np.vstack([*self._calls, last]), outputs, phases, self._slack)

    @cached_property
    def samples(self) -> WordArray:
        """The streams, and the bytes that other calls take."""
        return np.concatenate(self._samples)

    @property
    def stream_samples(self) -> int:
        return sum(map(len, self.streams)) // self.plan.words.stride

    @property
    def last_outputs(self) -> tuple[int, int]:
        """The e1 and e2 that the model expects of the latest call."""
        e1, e2 = self._outputs[-1][-1, 1:3].tolist()
        return e1, e2

    def calibrate(self, record: bytes) -> None:
        padded = record.ljust(self.plan.record_bytes, b"\xff")
        try:
            self.calibration, self._lost = self.plan.in_use(Calibration.from_record(record)), False
        except ValueError:
            self._call(Op.CALIBRATE, padded, expected=0)
        else:
            self._call(Op.CALIBRATE, padded, expected=1)

    def damage_calibration(self, bit: int) -> None:
        self._call(Op.DAMAGE, count=bit)
        self.calibration, self._lost = self.plan.calibration, True

    def inject_seu(self, state: bytes, stepped: bool, may_slip: bool = False) -> None:
        """Overwrite the state, then run to the next output's end.

        The mark of a slip is spared unless `may_slip`, since its restart hides other damage.
        """
        self._call(Op.SEU, state, count=stepped + 2 * may_slip, expected=1)
        self.calibrate(self.plan.calibration.record())

    def check_constants(self) -> None:
        plan, pins = self.plan, self.plan.settings.pin_codes
        values = np.array([*macros(plan).values(), *pins, *(pins[state] for state in plan.states)])
        self._calls.append(rows_of_columns(Op.CONSTANT, 0, np.arange(len(values)), values, 0))
        if plan.agc:
            self._call(Op.MAX_ATTENUATION, expected=plan.agc.most_steps)

    def check_design_id(self) -> None:
        self._call(Op.DESIGN_ID, expected=self.plan.design_id)

    def read_calibration(self) -> None:
        """Each call shows four of the record's words."""
        words = np.frombuffer(self.calibration.record(), ">i4")
        for first in range(0, len(words) - 3, 3):
            self._call(Op.READ_CALIBRATION, count=first)
            shown = words[first : first + 4]
            self._outputs.append(np.array([[not self._lost, *shown, 0, 0, 0]], np.int64))

    def check_scratch_size(self) -> None:
        self._call(Op.SCRATCH_SIZE, expected=scratch_words(self.plan))

    def run_selftest(self) -> None:
        self._spare_samples = scratch_words(self.plan)
        self._call(Op.SELFTEST, expected=1)

    def run_faulted_selftest(self, answer: int, part: Fault) -> None:
        self._spare_samples = scratch_words(self.plan)
        self._calls.append(np.array([[Op.FAULTED_SELFTEST, answer, part, 0, 0]]))

    def angles(self, e1: IntArray, e2: IntArray) -> None:
        """Call trx_angles on outputs that no frame need have given."""
        assert self.plan.angle_map is not None
        self._calls.append(
            rows_of_columns(Op.ANGLES, e1 % 2**32, e2 % 2**32, 0, np.arange(len(e1)))
        )
        angles = self.plan.angle_map.angles_udeg(e1, e2, self.plan.frac_bits)
        self._outputs.append(rows_of_columns(*[0] * OUTPUT_WORDS.index("has_angles"), *angles))

    def names_of(self, op: int) -> tuple[str, ...]:
        """Name a call's result, and then each word in its row of outputs."""
        result = self.result_names.get(op, "the harness's own record")
        return result, *self.word_names.get(op, ()), *["a spare word"] * len(OUTPUT_WORDS)

    @property
    def long_calls(self) -> dict[int, int]:
        """These calls feed no samples, but do about so many samples' work."""
        return {Op.SEU: 2 * self.plan.output_samples}

    def run_on(self, runner: Runner) -> Transcript:
        return run_calls(runner, self.calls, self.samples, self._spare_samples)

    def first_difference(self, record: Transcript) -> Difference | None:
        """The earliest call whose result is not the model's."""
        calls, outputs, phases, _ = self.expected
        found: list[tuple[int, str, int, int]] = []
        if place := first_where((record.results != calls[:, 3]) & (calls[:, 3] != ANY)):
            (call,) = place
            name = self.names_of(calls[call, 0])[0]
            found.append((call, name, calls[call, 3], record.results[call]))
        is_excused = (outputs == ANY) | (abs(record.outputs + NEAR - outputs) <= self._slack)
        if place := first_where((record.outputs != outputs) & ~is_excused):
            read, word = place
            call = int(np.flatnonzero(np.isin(calls[:, 0], OPS_WITH_OUTPUT))[read])
            name, expected = self.names_of(calls[call, 0])[1 + word], outputs[read, word]
            expected -= NEAR if expected > ANY else 0
            found.append((call, name, expected, record.outputs[read, word]))
        if place := first_where(record.phases != phases):
            (index,) = place
            ends = calls[:, 1] + calls[:, 2] * self.plan.words.stride
            call = int(np.argmax((calls[:, 0] == Op.STEP) & (ends > index)))
            found.append((call, "phase", phases[index], record.phases[index]))
        word_type = f"u{record.samples.itemsize}"
        samples = self.samples.view(word_type)
        left = record.samples.astype(self.plan.words.dtype).view(word_type)
        if place := first_where(left != samples):
            (index,) = place
            name = "a sample that it may only read"
            found.append((len(calls) - 1, name, samples[index], left[index]))
        if not found:
            return None
        first, field, expected, actual = min(found)
        return Difference(int(calls[first, 4]), field, int(expected), int(actual))

    def _rows_of(self, outputs: Outputs, overrun: BoolArray) -> IntArray:
        outputs = replace(outputs, flags=outputs.flags | Flag.CALIBRATION_LOST.value * self._lost)
        no_angles = [[0, UNTOUCHED, UNTOUCHED]] * len(outputs)
        angles = outputs.angles(self.plan) if self.plan.angle_map else no_angles
        rows = np.column_stack([np.ones(len(outputs), np.int64), outputs.table(), angles])
        rows[overrun, _FLAGS] |= Flag.OVERRUN.value
        return rows

    def _call(self, op: int, data: bytes = b"", count: int = 0, expected: int = 0) -> None:
        output = self.stream_samples // self.plan.output_samples
        self._calls.append(np.array([[op, self._stored, count, expected, output]], np.int64))
        self._store(np.frombuffer(data, np.uint8).astype(self.plan.words.dtype))

    def _store(self, samples: WordArray, phases: np.ndarray | None = None) -> None:
        assert "samples" not in vars(self), "this test case has been run"
        self._samples.append(samples)
        self._phases.append(np.zeros(len(samples), np.uint8) if phases is None else phases)
        self._stored += len(samples)


def scratch_words(plan: ReceiverPlan) -> int:
    """What the self-test needs: a dwell, at either alignment."""
    return plan.settings.samples_per_dwell * plan.words.stride + 1


def rows_of_columns(*columns: np.ndarray | int) -> IntArray:
    rows = np.empty((*np.broadcast(*columns).shape, len(columns)), np.int64)
    for index, column in enumerate(columns):
        rows[..., index] = column
    return rows


@dataclass(frozen=True)
class Mismatch:
    message: str
    difference: Difference | None
    """The first wrong value, or None if the code crashed or did not return."""
    case: Case | None = field(repr=False)
    """It is None if the code could not be called at all."""


def saved_form(case: Case) -> bytes:
    """An .npz of the stream and its calibration, and of the exact calls that were made."""
    file = io.BytesIO()
    np.savez_compressed(
        file,
        format=FORMAT,
        samples=np.concatenate([np.empty(0, case.plan.words.dtype), *case.streams]),
        calibration=np.frombuffer(case.calibration.record(), np.uint8),
        calls=case.calls,
        call_samples=case.samples,
    )
    return file.getvalue()


def run_case(runner: Runner, case: Case) -> Mismatch | None:
    try:
        found = case.first_difference(case.run_on(runner))
    except Crash as crash:
        return crashed(case, crash)
    return differing(case, found) if found else None


def differing(case: Case, found: Difference) -> Mismatch:
    if found.field == "self-test passed":
        return Mismatch(f"{case.name}: it {'passes' if found.actual else 'fails'}.", found, case)
    message = (
        f"{case.name}, frame {found.frame}: {found.field} is {found.actual} in the C, "
        f"and {found.expected} in the model."
    )
    return Mismatch(message, found, case)


def crashed(case: Case, crash: Crash) -> Mismatch:
    return Mismatch(f"{case.name}: {crash}.", None, case)
