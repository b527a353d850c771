"""Which test cases a verification runs."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.integer import state_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.gain_control import GainControl
from nullform_codegen.cases.agc import onto_each_threshold, output_attenuations
from nullform_codegen.cases.angles import angle_edge
from nullform_codegen.cases.calibration import corrections, records, with_any_correction
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.slips import in_step, slips
from nullform_codegen.cases.splits import (
    LONG_COUNT_BITS,
    SPLITS,
    beside_another,
    from_long_buffers,
    guarded_pieces,
    whole_frames,
)
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.edge_cases import (
    flag_thresholds,
    frame_from_each_dwell,
    last_bits,
    spike_at_each_place,
)
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.runners.harness import STATE_FILL_BYTES

MIN_CASE_OUTPUTS = 8
MAX_CASE_FRAMES = 2**14
MAX_CASE_WORDS = 2**20
_WATCHED_SAMPLES, _ALL_WATCHED_SAMPLES = 2**10, 2**19
_OUTPUTS_TO_WRAP = 2
_CALIBRATION_BITS = 128
_OUTPUTS = 12
_FOREIGN_SUMS = 200


def detector_cases(plan: DetectorPlan, samples: int, seed: int) -> Iterator[Case]:
    """Every stream split every way, with the built-in and with uplinked calibrations.

    Rounds repeat until there have been this many samples. Cases are made one at a time, so
    memory does not grow with their number.
    """
    rng = np.random.default_rng(seed)
    pairs = list(itertools.product(SPLITS, STREAMS))
    wanted = math.ceil(samples / plan.output_samples / len(pairs))
    max_outputs = min(
        MAX_CASE_FRAMES // plan.settings.frames_per_output,
        max(MAX_CASE_WORDS // (plan.output_samples * plan.words.stride), 2),
    )
    rounds = max(2, math.ceil(wanted / max_outputs))
    length = max(MIN_CASE_OUTPUTS, math.ceil(wanted / rounds))
    for turn, (index, (split, stream)) in itertools.product(range(rounds), enumerate(pairs)):
        case = DetectorCase(plan, f"{stream} stream in {split}", rng)
        case.subject = "the streams"
        if turn % 2:
            uplinked = _uplinked(plan, index // len(STREAMS) + turn // 2, rng)
            case.calibrate(with_any_correction(plan, uplinked, rng).record())
        outputs = case.affordable(length, outputs_each=2, least=2)
        counts = STREAMS[stream](Source(plan, case.calibration, outputs, rng))
        case.stream(counts, SPLITS[split](plan, len(counts), rng), bool((turn + index) % 2))
        yield case
    yield last_bits(plan, rng)
    yield from flag_thresholds(plan, rng)
    yield spike_at_each_place(plan, rng)
    yield frame_from_each_dwell(plan, rng)
    if plan.angle_map:
        yield angle_edge(plan, rng)
    yield _records(plan, rng)
    yield _damage(plan, rng)
    if plan.has_correction:
        yield _corrections(plan, rng)
    yield _seus(plan, rng)
    yield _old_age(plan, rng)
    yield from _interface_checks(plan, rng)
    case = DetectorCase(plan, "constants", rng)
    case.check_constants()
    yield case
    if plan.gain_control:
        yield from agc_cases(plan, plan.gain_control, rng)
    yield from sum_cases(plan, rng)
    yield from _slips(plan, rng)


def short_cases(plan: DetectorPlan, seed: int) -> Iterator[Case]:
    """Each stream at each alignment, few enough to be watched instruction by instruction."""
    rng = np.random.default_rng(seed)
    length = max(1, _WATCHED_SAMPLES // plan.output_samples)
    streams = list(STREAMS)[: max(2, _ALL_WATCHED_SAMPLES // (4 * plan.output_samples))]
    for index, (stream, unaligned) in enumerate(itertools.product(streams, (False, True))):
        split = "whole frames" if index % 3 else "a moving cut"
        case = DetectorCase(plan, f"{stream} stream in {split}", rng)
        case.calibrate(plan.calibration.record())
        samples = STREAMS[stream](Source(plan, plan.calibration, length, rng))
        pieces = SPLITS[split](plan, len(samples), rng)
        case.stream(samples, replace(pieces, through_sums=index % 4 == 3), unaligned)
        case.read_calibration()
        case.slip(samples, index + 1, [index])
        yield case


def _uplinked(plan: DetectorPlan, index: int, rng: np.random.Generator) -> Calibration:
    """ψ on an axis allows exact ties; 45° and a high DC offset give the largest products."""
    dc_offset = int(rng.integers(1, plan.full_scale // 4))
    high = 3 * plan.words.largest_count // 4 + 2
    choices = [(0, 0), (-135, 0), (90, dc_offset), (rng.uniform(-180, 180), dc_offset), (180, high)]
    return Calibration.from_psi(*choices[index % len(choices)])


def _add_output(case: DetectorCase, rng: np.random.Generator) -> None:
    """One output that shows any slip in the calibration or the sums."""
    samples = Source(case.plan, case.calibration, 1, rng).random_16_bit()
    samples[: case.plan.settings.samples_per_dwell] //= 2
    case.stream(samples)


def _interface_checks(plan: DetectorPlan, rng: np.random.Generator) -> Iterator[Case]:
    """What the interface promises beyond the right answers."""
    guarded_length = 256 // len(plan.output_states) + 4
    for name, stream, split, length in (
        ("long buffers", Source.random, from_long_buffers, 2 * len(LONG_COUNT_BITS)),
        ("buffers at the end of memory", Source.random, guarded_pieces, guarded_length),
        ("buffers at the end of memory", Source.random_16_bit, guarded_pieces, guarded_length),
        ("two receivers at once", Source.random, beside_another, MIN_CASE_OUTPUTS),
    ):
        case = DetectorCase(plan, name, rng)
        case.calibrate(Calibration.from_psi(31.7, 3).record())
        samples = stream(Source(plan, case.calibration, case.affordable(length), rng))
        case.stream(samples, split(plan, len(samples), rng))
        yield case


def _slips(plan: DetectorPlan, rng: np.random.Generator) -> Iterator[Case]:
    source = Source(plan, plan.calibration, 2, rng)
    yield in_step(DetectorCase(plan, "trx_resync with no slip", rng), source.random(), rng)
    yield slips(DetectorCase(plan, "slips", rng), source.random, rng)
    if plan.agc:
        loud = np.full(plan.output_samples, plan.full_scale, np.uint16)
        yield output_attenuations(DetectorCase(plan, "each output's attenuation", rng), loud, rng)


def _records(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    case, all_records = DetectorCase(plan, "calibration records", rng), records(plan)
    for index, record in enumerate(all_records):
        case.calibrate(record)
        if index % (len(all_records) // case.affordable(len(all_records))) == 0:
            _add_output(case, rng)
    return case


def _damage(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    """Each bit of the stored calibration flipped, alone and in two words at once."""
    case = DetectorCase(plan, "a damaged calibration", rng)
    flips = [[bit] for bit in range(_CALIBRATION_BITS)]
    flips += [[one + 5, two + 5] for one, two in itertools.combinations(range(0, 128, 32), 2)]
    for index in rng.permutation(len(flips))[: case.affordable(len(flips))]:
        case.calibrate(Calibration.from_psi(rng.uniform(-180, 180), 100).record())
        for bit in flips[index]:
            case.damage_calibration(bit)
        # Any other flag would take tuned code off its way, and so past its own test for damage.
        case.stream_sums(Source(plan, plan.calibration, 0, rng).unflagged_sums(1))
    _add_output(case, rng)
    return case


def _corrections(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    beacon = state_sums(plan, Source(plan, plan.calibration, 16, rng).beacon())
    sums = np.vstack([beacon, rng.integers(0, plan.clipped_sum, (200, 4)), np.zeros((1, 4), int)])
    return corrections(DetectorCase(plan, "a full calibration", rng), sums, 3, rng)


def _seus(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    """The whole state overwritten; the first full output afterwards must be right."""
    case = DetectorCase(plan, "an SEU of the whole state", rng)
    edges = {0, 0xFF, len(plan.states) % 256, plan.settings.samples_per_dwell % 256}
    states = [bytes([value]) * STATE_FILL_BYTES for value in sorted(edges) for _ in range(2)]
    states += [rng.bytes(STATE_FILL_BYTES) for _ in range(56)]
    for index, state in enumerate(states[: case.affordable(len(states))]):
        case.inject_seu(state, stepped=bool(index % 2), may_slip=index % 3 == 2)
        _add_output(case, rng)
    return case


def _old_age(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    """Any counter in the state is about to wrap round, as it would after hours or years."""
    case = DetectorCase(plan, "a state that has run for a long time", rng)
    words = [
        np.array(np.iinfo(kind).max - _OUTPUTS_TO_WRAP, order + kind).tobytes()
        for kind in ("u2", "u4", "i2", "i4", "u1")
        for order in "<>"
    ]
    for word in words[: case.affordable(len(words), _OUTPUTS_TO_WRAP + 2)]:
        case.inject_seu(word * (STATE_FILL_BYTES // len(word)), stepped=False)
        for _ in range(_OUTPUTS_TO_WRAP + 2):
            _add_output(case, rng)
    return case


def agc_cases(plan: DetectorPlan, control: GainControl, rng: np.random.Generator) -> Iterator[Case]:
    case = DetectorCase(plan, "the thresholds of the AGC", rng)
    sums = onto_each_threshold(control, rng)
    case.stream_sums(sums[: case.affordable(len(sums))])
    yield case

    case = DetectorCase(plan, "the AGC after an SEU", rng)
    moves = math.ceil(control.settings.most_steps / control.clipped_steps)
    for byte in (0xFF, control.settings.most_steps):
        case.inject_seu(bytes([byte]) * STATE_FILL_BYTES, stepped=False)
        loud = [control.clipped_sum] * ((control.settings.delay_outputs + 1) * (moves + 1))
        peaks = [*loud, 0, 0, 0, 0]
        case.stream_sums(np.outer(peaks[: case.affordable(len(peaks))], [1, 0, 0, 0]))
    yield case


def sum_cases(plan: DetectorPlan, rng: np.random.Generator) -> Iterator[Case]:
    for stream, split in zip(STREAMS, itertools.cycle(reversed(SPLITS)), strict=False):
        case = DetectorCase(plan, f"{stream} stream in {split}, through the sums", rng)
        case.subject = "the streams"
        outputs = case.affordable(_OUTPUTS, least=3)
        samples = STREAMS[stream](Source(plan, plan.calibration, outputs, rng))
        case.stream(samples, replace(SPLITS[split](plan, len(samples), rng), through_sums=True))
        yield case
    yield _overruns(plan, rng)
    yield _wrapping_count(plan, rng)
    yield _foreign_sums(plan, rng)
    yield _read_back(plan, rng)
    case = DetectorCase(plan, "constants", rng)
    case.check_design_id()
    yield case


def _overruns(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    case = DetectorCase(plan, "outputs that are taken late", rng)
    samples = Source(plan, plan.calibration, 9, rng).random()
    split = whole_frames(plan, len(samples), rng)
    read = np.isin(split.ends, plan.output_samples * np.array([2, 3, 6, 9]))
    case.stream(samples, replace(split, read=read, through_sums=True))
    return case


def _wrapping_count(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    case = DetectorCase(plan, "a count of outputs that wraps round", rng)
    for order in "<>":
        case.inject_seu(np.full(STATE_FILL_BYTES // 4, 2**32 - 3, f"{order}u4").tobytes(), False)
        samples = Source(plan, plan.calibration, 4, rng).random()
        case.stream(samples, replace(whole_frames(plan, len(samples), rng), through_sums=True))
    return case


def _foreign_sums(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    """Sums of every size with any flags, and a calibration that is damaged on the way."""
    case = DetectorCase(plan, "sums from elsewhere", rng)
    sums = rng.integers(0, 2**32, (_FOREIGN_SUMS, 4)) >> rng.integers(0, 33, (_FOREIGN_SUMS, 1))
    extremes = [*itertools.product((0, 2**32 - 1), repeat=4), *np.eye(4, dtype=np.int64) * 2**31]
    for dc_offset in (0, 0xFFFF, 1):
        case.calibrate(Calibration.from_psi(-135, dc_offset).record())
        case.demodulate(np.array(extremes), rng.integers(0, 2**16, len(extremes)))
    case.damage_calibration(int(rng.integers(128)))
    case.demodulate(sums, rng.integers(0, 2**16, len(sums)))
    case.damage_calibration(int(rng.integers(128)))
    return case


def _read_back(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    case = DetectorCase(plan, "the calibration read back", rng)
    case.read_calibration()
    for dc_offset in (0, 0x1235, 0xFFFF):
        case.calibrate(Calibration.from_psi(rng.uniform(-180, 180), dc_offset).record())
        case.read_calibration()
    case.damage_calibration(int(rng.integers(128)))
    case.read_calibration()
    case.demodulate(np.full((1, 4), plan.clipped_sum // 2), np.zeros(1, np.int64))
    case.read_calibration()
    return case
