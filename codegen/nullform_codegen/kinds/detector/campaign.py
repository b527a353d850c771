"""Which test cases a verification runs."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Calibration
from nullform.receiver.detector.integer import of_states, outputs_of_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.gain_control import GainControl, Setting
from nullform.receiver.plan import Flag
from nullform_codegen.cases.agc import onto_each_threshold, output_attenuations
from nullform_codegen.cases.angles import angle_edge
from nullform_codegen.cases.calibration import corrections, records, with_any_correction
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.slips import in_step, slips
from nullform_codegen.cases.splits import (
    LONG_COUNT_BITS,
    SPLITS,
    beside_another,
    from_each_dwell,
    from_long_buffers,
    guarded_pieces,
    whole_frames,
)
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.kit import Kit
from nullform_codegen.kinds.detector.monitor_cases import monitor_cases
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.runners.harness import STATE_FILL_BYTES

MIN_CASE_OUTPUTS = 8
MAX_CASE_FRAMES = 2**14
MAX_CASE_WORDS = 2**20
_WATCHED_SAMPLES, _ALL_WATCHED_SAMPLES = 2**10, 2**19
_OUTPUTS_TO_WRAP = 2
_OUTPUTS, _THRESHOLD_OUTPUTS = 12, 120
_FOREIGN_SUMS = 200
_CANDIDATES = 200_000
_END_SAMPLES = 192
"""Further than this from a dwell's ends, tuned code only repeats its loop."""


def detector_cases(kit: Kit, samples: int) -> Iterator[Case]:
    """Every stream split every way, with the built-in and with uplinked calibrations.

    Rounds repeat until there have been this many samples. Cases are made one at a time, so
    memory does not grow with their number.
    """
    plan, rng = kit.plan, kit.rng
    pairs = list(itertools.product(SPLITS, STREAMS))
    wanted = math.ceil(samples / plan.output_samples / len(pairs))
    max_outputs = min(
        MAX_CASE_FRAMES // plan.settings.frames_per_output,
        max(MAX_CASE_WORDS // (plan.output_samples * plan.words.stride), 2),
    )
    rounds = max(2, math.ceil(wanted / max_outputs))
    length = max(MIN_CASE_OUTPUTS, math.ceil(wanted / rounds))
    for turn, (index, (split, stream)) in itertools.product(range(rounds), enumerate(pairs)):
        case = kit.case(f"{stream} stream in {split}", (turn + index // 2) % 2 == 0)
        case.subject = "the streams"
        if turn % 2:
            uplinked = _uplinked(plan, index // len(STREAMS) + turn // 2, rng)
            case.calibrate(with_any_correction(plan, uplinked, rng).record())
        outputs = case.affordable(length, outputs_each=2, least=2)
        counts = STREAMS[stream](kit.source(outputs, case.calibration))
        case.stream(counts, SPLITS[split](plan, len(counts), rng), bool((turn + index) % 2))
        yield case
    yield last_bits(kit)
    yield from flag_thresholds(kit)
    if plan.monitor:
        yield from monitor_cases(kit, plan.monitor)
    yield spike_at_each_place(kit)
    yield frame_from_each_dwell(kit)
    if plan.angle_map:
        yield angle_edge(plan, rng)
    yield _records(kit)
    yield _damage(kit)
    if plan.has_correction:
        yield _corrections(kit)
    yield _seus(kit)
    yield _old_age(kit)
    yield from _interface_checks(kit)
    case = kit.case("constants")
    case.check_constants()
    yield case
    if plan.gain_control:
        yield from agc_cases(kit, plan.gain_control)
    yield from sum_cases(kit)
    yield from _slips(kit)


def short_cases(kit: Kit) -> Iterator[Case]:
    """Each stream at each alignment, few enough to be watched instruction by instruction."""
    plan, rng = kit.plan, kit.rng
    length = max(1, _WATCHED_SAMPLES // plan.output_samples)
    streams = list(STREAMS)[: max(2, _ALL_WATCHED_SAMPLES // (4 * plan.output_samples))]
    for index, (stream, unaligned) in enumerate(itertools.product(streams, (False, True))):
        split = "whole frames" if index % 3 else "a moving cut"
        case = kit.case(f"{stream} stream in {split}", index % 3 > 0)
        case.calibrate(kit.calibration.record())
        samples = STREAMS[stream](kit.source(length))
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


def _add_output(kit: Kit, case: DetectorCase) -> None:
    case.stream(kit.source(1, case.calibration).telling())


def _interface_checks(kit: Kit) -> Iterator[Case]:
    """What the interface promises beyond the right answers."""
    plan, rng = kit.plan, kit.rng
    guarded_length = 256 // len(plan.output_states) + 4
    for name, stream, split, length in (
        ("long buffers", Source.random, from_long_buffers, 2 * len(LONG_COUNT_BITS)),
        ("buffers at the end of memory", Source.random, guarded_pieces, guarded_length),
        ("buffers at the end of memory", Source.random_16_bit, guarded_pieces, guarded_length),
        ("two receivers at once", Source.random, beside_another, MIN_CASE_OUTPUTS),
    ):
        case = kit.case(name)
        case.calibrate(Calibration.from_psi(31.7, 3).record())
        samples = stream(kit.source(case.affordable(length), case.calibration))
        case.stream(samples, split(plan, len(samples), rng))
        yield case


def _slips(kit: Kit) -> Iterator[Case]:
    plan, rng = kit.plan, kit.rng
    source = kit.source(2)
    yield in_step(kit.case("trx_resync with no slip"), source.random(), rng)
    yield slips(kit.case("slips"), source.random, rng)
    if plan.agc:
        loud = kit.source(1).loud()
        yield output_attenuations(kit.case("each output's attenuation"), loud, rng)


def _records(kit: Kit) -> Case:
    plan, case = kit.plan, kit.case("calibration records", is_lenient=True)
    all_records = records(plan)
    for index, record in enumerate(all_records):
        case.calibrate(record)
        if index % (len(all_records) // case.affordable(len(all_records))) == 0:
            _add_output(kit, case)
    return case


def _damage(kit: Kit) -> Case:
    """Each bit of the stored calibration flipped, alone and in two words at once."""
    rng, case = kit.rng, kit.case("a damaged calibration", is_lenient=True)
    words = range(0, 32 * (kit.calibration_words + 1), 32)
    flips = [[bit] for bit in range(words.stop)]
    flips += [[one + 5, two + 5] for one, two in itertools.combinations(words, 2)]
    for index in rng.permutation(len(flips))[: case.affordable(len(flips))]:
        case.calibrate(Calibration.from_psi(rng.uniform(-180, 180), 100).record())
        for bit in flips[index]:
            case.damage_calibration(bit)
        # Any other flag would take tuned code off its way, and so past its own test for damage.
        case.stream_sums(kit.source(0).unflagged_sums(1))
    _add_output(kit, case)
    return case


def _corrections(kit: Kit) -> Case:
    plan, rng = kit.plan, kit.rng
    beacon = of_states(plan.slot_sums(kit.source(16).beacon()))[:, :4]
    sums = np.vstack([beacon, rng.integers(0, plan.clipped_sum, (200, 4)), np.zeros((1, 4), int)])
    return corrections(kit.case("a full calibration"), sums, kit.calibration_words, rng)


def _seus(kit: Kit) -> Case:
    """The whole state overwritten; the first full output afterwards must be right."""
    plan, rng = kit.plan, kit.rng
    case = kit.case("an SEU of the whole state", is_lenient=True)
    edges = {0, 0xFF, len(plan.states) % 256, plan.settings.samples_per_dwell % 256}
    states = [bytes([value]) * STATE_FILL_BYTES for value in sorted(edges) for _ in range(2)]
    states += [rng.bytes(STATE_FILL_BYTES) for _ in range(56)]
    for index, state in enumerate(states[: case.affordable(len(states))]):
        case.inject_seu(state, stepped=bool(index % 2), may_slip=index % 3 == 2)
        _add_output(kit, case)
    return case


def _old_age(kit: Kit) -> Case:
    """Any counter in the state is about to wrap round, as it would after hours or years."""
    case = kit.case("a state that has run for a long time")
    words = [
        np.array(np.iinfo(kind).max - _OUTPUTS_TO_WRAP, order + kind).tobytes()
        for kind in ("u2", "u4", "i2", "i4", "u1")
        for order in "<>"
    ]
    for word in words[: case.affordable(len(words), _OUTPUTS_TO_WRAP + 2)]:
        case.inject_seu(word * (STATE_FILL_BYTES // len(word)), stepped=False)
        for _ in range(_OUTPUTS_TO_WRAP + 2):
            _add_output(kit, case)
    return case


def agc_cases(kit: Kit, control: GainControl) -> Iterator[Case]:
    plan, rng = kit.plan, kit.rng
    case = kit.case("the thresholds of the AGC")
    sums = onto_each_threshold(control, rng)
    case.stream_sums(sums[: case.affordable(len(sums))])
    yield case

    if plan.has_moving_threshold:
        yield _threshold_at_each_step(kit, control)

    case = kit.case("the AGC after an SEU")
    moves = math.ceil(control.settings.most_steps / control.clipped_steps)
    for byte in (0xFF, control.settings.most_steps):
        case.inject_seu(bytes([byte]) * STATE_FILL_BYTES, stepped=False)
        loud = [control.clipped_sum] * ((control.settings.delay_outputs + 1) * (moves + 1))
        peaks = [*loud, 0, 0, 0, 0]
        case.stream_sums(np.outer(peaks[: case.affordable(len(peaks))], [1, 0, 0, 0]))
    yield case


def _threshold_at_each_step(kit: Kit, control: GainControl) -> Case:
    """Levels on each side of the beacon's threshold, as the attenuation rises to its top."""
    plan, case = kit.plan, kit.case("the beacon's threshold behind the AGC", is_lenient=True)
    kept, setting, rows = plan.level_divisor, Setting(), list[IntArray]()
    while len(rows) < _THRESHOLD_OUTPUTS:
        total = np.array(kept * plan.threshold_at(setting.steps) - kept // 2 - len(rows) // 3 % 2)
        gross = kit.source(0).gross_for(total, setting.steps)
        sums = ((gross + np.arange(4)) // 4).clip(0, plan.largest_sum)
        rows.append(sums if setting.settling_outputs else np.full(4, control.clipped_sum))
        setting = control.after(setting, int(control.moves(rows[-1][None])[0]))
    case.stream_sums(np.array(rows[: case.affordable(len(rows))]))
    return case


def sum_cases(kit: Kit) -> Iterator[Case]:
    plan, rng = kit.plan, kit.rng
    for stream, split in zip(STREAMS, itertools.cycle(reversed(SPLITS)), strict=False):
        case = kit.case(f"{stream} stream in {split}, through the sums")
        case.subject = "the streams"
        outputs = case.affordable(_OUTPUTS, least=3)
        samples = STREAMS[stream](kit.source(outputs))
        case.stream(samples, replace(SPLITS[split](plan, len(samples), rng), through_sums=True))
        yield case
    yield _overruns(kit)
    yield _wrapping_count(kit)
    yield _foreign_sums(kit)
    yield _read_back(kit)
    case = kit.case("constants")
    case.check_design_id()
    yield case


def _overruns(kit: Kit) -> Case:
    plan, rng = kit.plan, kit.rng
    case = kit.case("outputs that are taken late")
    samples = kit.source(9).random()
    split = whole_frames(plan, len(samples), rng)
    read = np.isin(split.ends, plan.output_samples * np.array([2, 3, 6, 9]))
    case.stream(samples, replace(split, read=read, through_sums=True))
    return case


def _wrapping_count(kit: Kit) -> Case:
    plan, rng = kit.plan, kit.rng
    case = kit.case("a count of outputs that wraps round")
    for order in "<>":
        case.inject_seu(np.full(STATE_FILL_BYTES // 4, 2**32 - 3, f"{order}u4").tobytes(), False)
        samples = kit.source(4).random()
        case.stream(samples, replace(whole_frames(plan, len(samples), rng), through_sums=True))
    return case


def _foreign_sums(kit: Kit) -> Case:
    """Sums of every size with any flags, and a calibration that is damaged on the way."""
    rng, case = kit.rng, kit.case("sums from elsewhere")
    sums = rng.integers(0, 2**32, (_FOREIGN_SUMS, 4)) >> rng.integers(0, 33, (_FOREIGN_SUMS, 1))
    extremes = [*itertools.product((0, 2**32 - 1), repeat=4), *np.eye(4, dtype=np.int64) * 2**31]
    for dc_offset in (0, 0xFFFF, 1):
        case.calibrate(Calibration.from_psi(-135, dc_offset).record())
        case.demodulate(np.array(extremes), rng.integers(0, 2**16, len(extremes)))
    case.damage_calibration(int(rng.integers(32 * (kit.calibration_words + 1))))
    case.demodulate(sums, rng.integers(0, 2**16, len(sums)))
    case.damage_calibration(int(rng.integers(32 * (kit.calibration_words + 1))))
    return case


def _read_back(kit: Kit) -> Case:
    plan, rng = kit.plan, kit.rng
    case = kit.case("the calibration read back")
    case.read_calibration()
    for dc_offset in (0, 0x1235, 0xFFFF):
        case.calibrate(Calibration.from_psi(rng.uniform(-180, 180), dc_offset).record())
        case.read_calibration()
    case.damage_calibration(int(rng.integers(32 * (kit.calibration_words + 1))))
    case.read_calibration()
    case.demodulate(np.full((1, 4), plan.clipped_sum // 2), np.zeros(1, np.int64))
    case.read_calibration()
    return case


def last_bits(kit: Kit) -> Case:
    """Frames that show the last bit of cos ψ and sin ψ, and of the 64-bit products."""
    plan, case = kit.plan, kit.case("the last bits of the rotation", is_lenient=True)
    built_in = kit.calibration
    case.stream_sums(_sensitive_sums(kit, built_in, 1))
    # A ψ on an axis leaves the products' lower bits at 0.
    case.calibrate((oblique := Calibration.from_psi(-57.3, built_in.dark_level)).record())
    case.stream_sums(_sensitive_sums(kit, oblique, 16))

    # With sin ψ = 2^-30, each count of A3 − A1 moves a product one unit off an exact tie.
    case.calibrate(Calibration(2**ROTATION_FRAC_BITS, 1, 0).record())
    quarter = plan.output_one
    if plan.fixed_divisor:
        case.stream_sums(_beside_ties(plan, plan.fixed_divisor))
    elif quarter + 3 <= plan.largest_sum:
        near = [(1, 0, 0, -1), (0, 0, 1, -1), (1, -1, 0, 0), (0, -1, 1, 0)]
        case.stream_sums(quarter + np.array(near))
    return case


def _sensitive_sums(kit: Kit, calibration: Calibration, nudge: int) -> IntArray:
    """Return rows of sums whose outputs change if cos ψ and sin ψ move by `nudge` in Q30."""
    sums = kit.source(0, calibration).unflagged_sums(_CANDIDATES // nudge)
    cosine, sine = calibration.cos_psi + nudge, calibration.sin_psi
    nudged = (replace(calibration, cos_psi=cosine, sin_psi=sine + n) for n in (nudge, -nudge))
    one, two, usual = (
        outputs_of_sums(kit.plan, sums, each).as_complex() for each in (*nudged, calibration)
    )
    return np.asarray(sums[np.argsort((one == usual) & (two == usual), kind="stable")[:16]])


def flag_thresholds(kit: Kit) -> Iterator[Case]:
    """Each flag's threshold from both sides, with no other flag to take tuned code off its way."""
    plan = kit.plan
    for calibration in (kit.calibration, Calibration.from_psi(0, 2)):
        case = kit.case("the thresholds of the flags", is_lenient=True)
        case.calibrate(calibration.record())
        source = kit.source(0, calibration)
        sums = np.vstack([_clipping(plan), _no_beacon(source), _limiting(source), _zeros(source)])
        case.stream_sums(sums[: case.affordable(len(sums))].clip(0, plan.largest_sum))
        yield case


def spike_at_each_place(kit: Kit) -> Case:
    """Each dwell has one sample of the largest word, which carries if it is added in a pair."""
    plan, case = kit.plan, kit.case("a spike at each place", is_lenient=True)
    size = plan.settings.samples_per_dwell
    places = np.union1d(np.arange(size)[:_END_SAMPLES], np.arange(size)[-_END_SAMPLES:])
    outputs = case.affordable(math.ceil(len(places) / plan.output_dwells), outputs_each=2)
    dwells = np.ones((outputs * plan.output_dwells, size), np.uint16)
    dwells[np.arange(len(dwells)), np.resize(places, len(dwells))] = plan.words.largest_count
    for unaligned in (False, True):
        case.stream(kit.source(0).as_samples(dwells.ravel()), unaligned=unaligned)
    return case


def frame_from_each_dwell(kit: Kit) -> Case:
    """A frame's count is offered at the start of a dwell. Only at the first is a frame taken."""
    plan, case = kit.plan, kit.case("a frame offered at each dwell", is_lenient=True)
    outputs = case.affordable(math.ceil(plan.frame_dwells / plan.settings.frames_per_output))
    stream = kit.source(outputs).random()
    case.stream(stream, from_each_dwell(plan, len(stream)))
    return case


def _clipping(plan: DetectorPlan) -> IntArray:
    others = 7 * plan.clipped_sum // 8
    return np.vstack(
        [others + (plan.clipped_sum + side - others) * np.eye(4, dtype=int) for side in (-1, 0)]
    )


def _no_beacon(source: Source) -> IntArray:
    kept = source.plan.level_divisor
    edges = [1, kept - kept // 2, source.plan.beacon_threshold * kept - kept // 2]
    totals = source.gross_for(np.add.outer(edges, [-2, -1, 0]).reshape(-1, 1))
    return np.asarray((totals + np.arange(4)) // 4)


def _limiting(source: Source) -> IntArray:
    """The last sums that are not limited, the first that are, and some well past, on each side."""
    plan, rows = source.plan, []
    sizes = 1 + np.append(np.linspace(-4, 4, 257) / plan.output_one, [0.05, 0.3])
    totals = np.full(len(sizes), 3 * plan.clipped_sum // 2)
    for direction in (1, 1j, -1, -1j):
        sums = source.sums_giving(direction * sizes + 0j, totals)
        is_limited = outputs_of_sums(plan, sums, source.calibration).flags & Flag.LIMITED.value
        first = max(int(is_limited.argmax()), 1)
        rows.append(sums[[first - 1, first, -2, -1]])
    return np.vstack(rows)


def _zeros(source: Source) -> IntArray:
    """One output rounds to 0 from each side, while the other is large, of each sign."""
    small = np.linspace(-0.6, 0.6, 5) / source.plan.output_one
    outputs = np.outer(small + 0.3j, [1, 1j, -1, -1j]).ravel()
    return source.sums_giving(outputs, np.full(len(outputs), 3 * source.plan.clipped_sum // 2))


def _beside_ties(plan: DetectorPlan, divisor: int) -> IntArray:
    """Sums for which 2^30 (A0 − A2) + (A1 − A3) is a unit to either side of a tie, on each sign."""
    one = 2**ROTATION_FRAC_BITS
    ties = np.arange(1, 2 * min(plan.output_one, _CANDIDATES), 2) * (
        divisor * one // (4 * plan.output_one)
    )
    wholes, rests = (ties + one // 2) // one, (ties + one // 2) % one - one // 2
    best = np.maximum(wholes, abs(rests)).argmin()
    numerators = [[wholes[best], rests[best] + side, 0, 0] for side in (-1, 1)]
    rows = np.array([*numerators, *np.negative(numerators)]) + plan.largest_sum // 2
    return np.asarray(rows.clip(0, plan.largest_sum))
