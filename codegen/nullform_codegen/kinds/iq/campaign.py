"""Which test cases a verification of an I/Q receiver runs."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.calibration import Calibration
from nullform.receiver.ideal import phasor
from nullform.receiver.iq.capture import GROUP_SAMPLES
from nullform.receiver.iq.constants import CHECK_UPDATES, LARGEST_SUM, OLDEST_UPDATES, PEAK_BINS
from nullform.receiver.iq.estimator import exact_outputs
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.monitor import SHOWN_CHECKS
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.stale import Repeats
from nullform.receiver.plan import Flag
from nullform_codegen.cases.agc import onto_each_threshold, output_attenuations
from nullform_codegen.cases.angles import angle_edge
from nullform_codegen.cases.calibration import corrections, records, with_any_correction
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.slips import MAIN_SLIPS, in_step, slips
from nullform_codegen.cases.splits import (
    SPLITS,
    beside_another,
    from_long_buffers,
    guarded_pieces,
    whole_frames,
)
from nullform_codegen.kinds.iq.case import IqCase, NewCase
from nullform_codegen.kinds.iq.internal_state import GUARDED_WORDS
from nullform_codegen.kinds.iq.lock_cases import lock_cases
from nullform_codegen.kinds.iq.peak_cases import peak_case
from nullform_codegen.kinds.iq.radio_faults import RADIO_FAULTS, RadioFault
from nullform_codegen.kinds.iq.search_cases import search_cases
from nullform_codegen.kinds.iq.stimuli import STIMULI, STRONG_DB, Stimulus, afresh
from nullform_codegen.runners.harness import STATE_FILL_BYTES

_CALIBRATION_BITS = 96
_FOREIGN_SUMS = 300
_ALONG_X = (2, 0, -2, 0, 0, 0, 0, 0)
_SPARE_PARTS = 7
_RECOVERY_LOCKS = 4
"""An SEU may waste a pull-in on a false carrier, and an acquisition on a false DC offset."""
_RECOVERY_SLACK = 0.02
_LONG_LOCK = 2**8 + 8
_WRAPS = (2**16, 2**32, 2**15, 2**31)
_OUTPUTS_AT_A_WRAP = 4


def iq_cases(plan: IqPlan, samples: int, seed: int, form: type[IqCase] = IqCase) -> Iterator[Case]:
    """Run every stimulus, split another way in each round, until there are enough samples."""
    rng, done = np.random.default_rng(seed), 0
    new = partial(form, plan, rng=rng)
    for turn in itertools.count():
        for index, (name, draw) in enumerate(STIMULI.items(), turn):
            split = list(SPLITS)[index % len(SPLITS)]
            case = new(f"{name} stream in {split}")
            if index % 2:
                uplinked = Calibration.from_psi(rng.uniform(-180, 180), 5)
                case.calibrate(with_any_correction(plan, uplinked, rng).record())
            stream = draw(Stimulus(plan, rng))
            pieces = replace(SPLITS[split](plan, len(stream), rng), through_sums=index % 3 == 0)
            case.stream(stream, pieces, unaligned=(index + turn // len(SPLITS)) % 2 == 1)
            done += len(stream)
            yield case
        if done >= samples:
            break
    yield from _radio_faults(plan, new, rng)
    yield _starved_task(plan, new, rng)
    yield _probes(plan, new, rng)
    yield _clipping(plan, new, rng)
    yield from _interface_checks(plan, new, rng)
    yield from search_cases(plan, new, rng)
    if plan.monitor:
        yield peak_case(new("the choice among a search's peaks"), rng)
    yield from lock_cases(plan, new, rng)
    yield _long_lock(plan, new, rng)
    yield from seu_cases(plan, new, rng)
    yield _foreign_sums(plan, new, rng)
    yield _calibrations(plan, new, rng)
    if plan.has_correction:
        sums = np.vstack([rng.integers(0, LARGEST_SUM, (200, 8)), np.zeros((1, 8), int)])
        yield corrections(new("a full calibration"), sums, 2, rng)
    if plan.angle_map:
        yield angle_edge(plan, rng)
    case = new("constants")
    case.check_constants()
    case.check_design_id()
    yield case
    yield from _slips(plan, new, rng)


def _radio_faults(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    for name, draw in RADIO_FAULTS.items():
        case = new(name)
        case.stream(draw(RadioFault(plan, rng)))
        yield case
    streams = RadioFault(plan, rng).around_exclusions()
    for stream, split_of in zip(streams, itertools.cycle(SPLITS.values())):
        case = new("an excluded range")
        case.stream(stream, split_of(plan, len(stream), rng))
        yield case

    # The task falls behind in lock, so that searches are late and cut short by the next capture.
    case, stream = new("a task that is late in lock"), RadioFault(plan, rng).fade()
    split = whole_frames(plan, len(stream), rng)
    is_in_time = split.ends < plan.coherent.lock_frames * plan.frame_samples
    is_late = split.ends % (5 * CHECK_UPDATES * plan.coherent.update_samples) == 0
    case.stream(stream, replace(split, read=is_in_time | is_late))
    yield case


def refusal_cases(plan: IqPlan, seed: int, form: type[IqCase]) -> Iterator[Case]:
    """It is refused in acquisition, and then in a lock that is silent, or else modulated."""
    rng = np.random.default_rng(seed)
    source = Stimulus(plan, rng, 1).longer_by(CHECK_UPDATES * (SHOWN_CHECKS + 3))
    for name, direction in ("silent", 0), ("modulated", 0.4j):
        case, signal = form(plan, f"a refusal of a {name} lock", rng), source.held(direction)
        stream = source.digitised(source.in_noise(signal * source.clear_carrier(), STRONG_DB))
        for _ in range(2):
            case.refuse_lock()
            case.stream(afresh(plan, stream, rng))
        yield case


def _long_lock(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Case:
    """Any count of lock checks or of outputs that has only 8 bits would wrap."""
    case, stream = new("a long lock"), Stimulus(plan, rng, 1).periodic()
    longer = max(CHECK_UPDATES * plan.coherent.update_samples, plan.output_samples)
    repeats = 1 + math.ceil(_LONG_LOCK * longer / len(stream))
    for _ in range(case.affordable(repeats, len(stream) // plan.output_samples, least=0)):
        case.stream(afresh(plan, stream, rng))
    return case


def _starved_task(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Case:
    """The first search comes too late to be of use, and the next only late."""
    case, coherent = new("a task that is starved"), plan.coherent
    first = OLDEST_UPDATES + 2
    second = first + coherent.acquisition_updates + 9
    stream = Stimulus(
        plan, rng, 1.5 + second * coherent.update_frames / coherent.lock_frames
    ).steady(0.1)
    split = whole_frames(plan, len(stream), rng)
    read = (split.ends == first * coherent.update_samples) | (
        split.ends >= second * coherent.update_samples
    )
    case.stream(stream, replace(split, read=read, through_sums=True))
    return case


def _probes(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Case:
    """Outputs on either side of being clipped, and of each threshold of the AGC."""
    case, coherent = new("the thresholds of level"), plan.coherent
    ends, rows = [-coherent.full_scale, coherent.full_scale - 1], []
    for part, end in itertools.product((0, 1), ends):
        for last in (end, end - np.sign(end)):
            probes = np.zeros((coherent.output_dwells, 2), np.int64)
            probes[: coherent.clipped_probes, part] = end
            probes[0, part] = last
            rows.append(probes)
    if plan.gain_control:
        peaks = onto_each_threshold(plan.gain_control, rng).max(axis=1).tolist()
        rows = [_with_power(peak << coherent.power_shift, len(rows[0])) for peak in peaks] + rows
    for probes in rows[: case.affordable(len(rows))]:
        stream = plan.words.checked(probes.repeat(plan.settings.samples_per_dwell, axis=0))
        split = whole_frames(plan, len(stream), rng)
        case.stream(stream, replace(split, read=split.ends == len(stream)))
    return case


def _clipping(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Case:
    case = new("the threshold of clipping, in lock")
    case.stream(Stimulus(plan, rng).clipping())
    return case


def _with_power(power: int, count: int) -> IntArray:
    """Rows of I and Q whose squares have this total."""
    parts = [math.isqrt(power // (2 * count))] * (2 * count - _SPARE_PARTS)
    rest = power - sum(part**2 for part in parts)
    for _ in range(_SPARE_PARTS):
        parts.append(min(math.isqrt(rest), 2**15 - 1))
        rest -= parts[-1] ** 2
    return np.reshape(parts, (count, 2))


def _interface_checks(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    stream = Stimulus(plan, rng, 1.1).beacon()
    for name, split in (
        ("long buffers", from_long_buffers),
        ("buffers at the end of memory", guarded_pieces),
        ("two receivers at once", beside_another),
    ):
        case = new(name)
        case.stream(stream, split(plan, len(stream), rng))
        yield case


def _slips(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    """Samples slip in lock, at each stage of an acquisition, and in a clipped output."""
    beacon = Stimulus(plan, rng, 1.1).beacon()
    yield in_step(new("trx_resync with no slip"), beacon, rng)
    yield slips(new("slips in lock"), lambda: beacon, rng, MAIN_SLIPS)
    yield slips(new("slips"), lambda: beacon[: plan.output_samples], rng)

    case, coherent = new("slips in an acquisition"), plan.coherent
    clipped = plan.words.checked(np.full((plan.output_samples, 2), -coherent.full_scale))
    nearly = np.zeros_like(clipped)
    in_probes = slice((coherent.clipped_probes - 1) * plan.settings.samples_per_dwell)
    nearly[in_probes] = clipped[in_probes]
    case.slip(clipped, plan.output_samples - 1, [1])
    case.stream(nearly)
    case.stream(beacon[: plan.output_samples])
    for updates in (coherent.capture_updates, coherent.acquisition_updates + 1):
        for is_searched in (True, False):
            outputs = math.ceil(updates * coherent.update_samples / plan.output_samples)
            stream = beacon[: outputs * plan.output_samples]
            split = whole_frames(plan, len(stream), rng)
            case.slip(beacon, 1, [0])
            case.stream(stream, replace(split, read=split.read & is_searched))
    case.slip(beacon, 1, [0])
    split = whole_frames(plan, len(beacon), rng)
    case.stream(beacon, replace(split, read=split.ends > 2 * plan.frame_samples))
    yield case
    if plan.agc:
        yield output_attenuations(new("each output's attenuation"), clipped, rng)


def _foreign_sums(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Case:
    case = new("sums from elsewhere")
    sizes = rng.integers(0, 32, (_FOREIGN_SUMS, 1))
    sums = rng.integers(-(2**31), 2**31, (_FOREIGN_SUMS, 8)) >> sizes
    flags = rng.integers(0, 2**16, _FOREIGN_SUMS) & ~Flag.NO_BEACON.value
    flags[::9] |= Flag.NO_BEACON.value
    edges = [-(2**31), -LARGEST_SUM - 1, -LARGEST_SUM, 0, LARGEST_SUM, LARGEST_SUM + 1, 2**31 - 1]
    divisor = plan.coherent.level_divisor
    level = divisor * max(plan.beacon_threshold, 1)
    near_level = np.outer(level - divisor // 2 + np.arange(-2, 3), np.eye(8)[0])
    # With one sum limited, the other takes the level to each side of its rounding.
    to_tie = (-LARGEST_SUM - divisor // 2) % divisor
    past_limit = [[edges[-1], to_tie + step, *[0] * 6] for step in (-1, 0)]
    # E1 is 1 when the difference equals the sum, and these are up to 3 LSB under that.
    shares = 1 - np.sqrt(np.linspace(0, 6, 13) / plan.output_one)
    near_limit = LARGEST_SUM // 4 * (np.eye(8)[:4].sum(axis=0) + np.outer(shares, _ALONG_X))
    extremes = np.vstack(
        [rng.choice(edges, (64, 8)), np.eye(8) * 5, np.zeros(8), near_level, past_limit, near_limit]
    )
    for psi_deg in (plan.psi_deg, 0, -135):
        case.calibrate(Calibration.from_psi(psi_deg).record())
        case.demodulate(sums, flags)
        case.demodulate(extremes.clip(max=edges[-1]).astype(np.int64), np.zeros(len(extremes), int))
    return case


def _calibrations(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Case:
    """Offer good and bad records, and flip each bit of the stored calibration."""
    case = new("calibration records, and damage to them")

    def show() -> None:
        case.read_calibration()
        sums = rng.integers(LARGEST_SUM // 4, LARGEST_SUM, (1, 8))
        case.demodulate(sums, np.zeros(1, np.int64))

    for record in records(plan):
        case.calibrate(record)
        show()
    for bit in range(_CALIBRATION_BITS):
        case.calibrate(Calibration.from_psi(rng.uniform(-180, 180)).record())
        case.damage_calibration(bit)
        show()
    show()
    return case


def seu_cases(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    yield from _whole_state(plan, new, rng)
    yield _guarded_words(new("an SEU of the DC offset or the NCO"), rng)
    if plan.checks_for_repeats:
        yield _stale_holds(new("an SEU of the hold on a stale buffer's flag"), rng)
    yield _wrapping_counts(new("counts that wrap round"))


def _whole_state(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    """The whole state overwritten. No model knows what follows, but it must find the beacon."""
    direction = 0.2 - 0.15j
    stream = Stimulus(plan, rng, _RECOVERY_LOCKS).steady(direction)
    means = plan.ideal.modulator.steady_voltages(direction)
    output = complex(exact_outputs(plan.settings.modulator, means)) * phasor(plan.psi_deg)
    is_found = IqModel(plan).run(stream).flags[-1] == 0

    states = [rng.bytes(STATE_FILL_BYTES), *(bytes([n]) * STATE_FILL_BYTES for n in (4, 0xFF, 2))]
    states.append(rng.bytes(STATE_FILL_BYTES))
    states += [bytes(pair) * (STATE_FILL_BYTES // 2) for pair in ([0, 1], [1, 0])]
    for index, state in enumerate(states):
        case = new("an SEU of the whole state")
        if index >= case.affordable(len(states), len(stream) // plan.output_samples):
            return
        case.inject_seu(state, stepped=bool(index % 2), may_slip=index == 4)
        if is_found:  # a design that cannot lock has nothing to recover
            slack = round(_RECOVERY_SLACK * plan.output_one) + 1
            case.recover(stream, output * plan.output_one, slack)
        yield case


def _guarded_words(case: IqCase, rng: np.random.Generator) -> Case:
    """A flip in any of them must end the lock at the next check."""
    stream = Stimulus(case.plan, rng, 1.3).steady(0.1)
    words = case.affordable(len(GUARDED_WORDS), 2 * len(stream) // case.plan.output_samples)
    case.stream(stream)
    for word in GUARDED_WORDS[:words]:
        case.damage(word)
        case.stream(stream)
    return case


def _stale_holds(case: IqCase, rng: np.random.Generator) -> Case:
    stream = Stimulus(case.plan, rng, 1).periodic()
    longest = Repeats(case.plan.coherent).longest_hold
    case.stream(stream)
    for frames, is_damaged in (longest, False), (longest + 1, False), (longest, True):
        case.hold_stale_flag(frames, is_damaged)
        case.stream(afresh(case.plan, stream, rng))
    return case


def _wrapping_counts(case: IqCase) -> Case:
    """Every word is about to wrap, as a count does after hours or years."""
    plan = case.plan
    check_samples = CHECK_UPDATES * plan.coherent.update_samples
    settling = math.ceil(check_samples / plan.output_samples) + 1  # any lock is over by then
    outputs, fills = settling + _OUTPUTS_AT_A_WRAP, list(itertools.product(_WRAPS, "<>"))
    for wrap, order in fills[: case.affordable(len(fills), outputs)]:
        state = np.full(STATE_FILL_BYTES // 4, wrap - outputs, f"{order}u4")
        case.inject_seu(state.tobytes(), stepped=False)
        case.stay_silent(outputs, checked=_OUTPUTS_AT_A_WRAP)
    return case


def branches_ruled_out(plan: IqPlan) -> dict[str, tuple[str, ...]]:
    coherent = plan.coherent
    spacing_bins = coherent.capture_samples / coherent.frame_samples
    reasons: dict[str, tuple[str, ...]] = {
        "Only an SEU can make the last acquisition seem so short.": ("last_updates >= ACQ",),
        "It needs an interrupt in mid-search, which no test case gives.": (
            "live->capture.sequence_number == sequence_number",
        ),
    }
    if not plan.monitor:
        why = "This design makes each search in one call, so none is ever resumed."
        reasons[why] = "search.sequence_number != sequence_number", "search.passes >= PASSES"
    if coherent.frame_samples < GROUP_SAMPLES:
        reasons["A frame is shorter than a group of samples."] = "record_group", "+ GROUP_SAMPLES"
    if not any(index in coherent.bins for index in (-PEAK_BINS, PEAK_BINS)):
        why = "The search range does not reach 0 Hz."
        reasons[why] = "> PEAK_BINS", "spacings <= TRX_FRAME_DWELLS"
    elif max(-coherent.bins[0], coherent.bins[-1]) < (coherent.frame_dwells + 1) * spacing_bins:
        why = "The search range ends among the sidebands of 0 Hz."
        reasons[why] = ("spacings <= TRX_FRAME_DWELLS",)
    return reasons
