"""What the prover is asked of a detector receiver: which calls, and each one's obligations."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from functools import reduce
from itertools import product
from typing import Any, cast

from nullform.receiver.calibration import ROTATION_FRAC_BITS
from nullform.receiver.detector import specification
from nullform.receiver.detector.monitor import Limits, OutputSums, Watch
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.detector.specification import Output, Rotation, State
from nullform.receiver.plan import Flag
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.detector.bounds import DetectorBounds
from nullform_codegen.kinds.detector.layout import DetectorLayout
from nullform_codegen.prover.bounds import CallBounds
from nullform_codegen.prover.lifter import Program
from nullform_codegen.prover.obligation import (
    DATA,
    RETURNED,
    Location,
    MemberPlaces,
    Obligation,
    Regime,
    Struct,
)
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.proof import Claims
from nullform_codegen.prover.terms import Input, Word, any_word, apply, binary, in_fields
from nullform_codegen.prover.unsigned import Unsigned, word_of
from nullform_codegen.runners.emulation.emulator import Emulator

_MAX_FRAME_SAMPLES = 2048
_NumberOf = Callable[[Word], Any]
_STATE_AT, _OUTPUT_AT, _SUMS_AT, _SAMPLES_AT = (DATA.start + 0x4000 * n for n in range(4))
CALIBRATION = [f"calibration.{name}" for name in Rotation._fields]
CORRECTION = [f"calibration.correction[{n}]" for n in range(len(specification.NO_CORRECTION))]
CHECK, _CHECK_SEED = "calibration.check", 0x5B
SUMS, FINISHED, SECOND = (
    [f"{name}[{n}]" for n in range(4)] for name in ("sum", "finished", "second")
)
SLOTS = [f"sum[{n}]" for n in range(8)]


class Obligations:
    """Each method gives those of one function. Together they cover all of its inputs."""

    def __init__(self, code: Code, layout: MemberPlaces) -> None:
        self._plan, self._prefix = cast(DetectorPlan, code.plan), code.prefix
        self._divides_by_bits = DetectorLayout(code.plan, code.settings).division.digit_bits == 1
        self._state = Struct(layout["trx_t"], "rx->", _STATE_AT)
        self._output = Struct(layout["trx_output_t"], "out->", _OUTPUT_AT)
        self._sums = Struct(layout["trx_sums_t"], "sums->", _SUMS_AT)
        names = ("attenuation", "settling", "finished_threshold")
        self._gain_members = [self._state[name] for name in names if name in self._state]
        self._monitor = {n: self._state[f"monitor.{n}"] for n in _monitor_members(self._plan)}

    def step(self) -> Iterator[Obligation]:
        """The dwell chooses an address, so each of its values has an obligation."""
        word = self._sample_word("sample")
        argument = apply(Operation("ZEXT", 32, self._plan.words.bits), word)
        for dwell in range(256 ** self._state["dwell"].size):
            words = self._state.any_words() | {"dwell": dwell}

            def expected(number_of: _NumberOf, words: Any = words) -> dict[Location, Any]:
                before = self._state_of(words, number_of)
                after, phase = specification.step(self._plan, before, number_of(word))
                return {RETURNED: phase} | self._changes(before, after)

            yield Obligation(
                f"{self._prefix}_step",
                f"in dwell {dwell}",
                [_STATE_AT, argument],
                self._state.holding(words),
                [self._state.span],
                expected,
                usual=self._usual(words),
                ignored=self._gain_members,
            )

    def feed(self) -> Iterator[Obligation]:
        plan, size = self._plan, self._plan.words.dtype.itemsize
        words = self._state.any_words() | {"dwell": 0, "offset": 0}
        count = (plan.frame_samples - 1) * plan.words.stride + 1
        samples = [self._sample_word(f"samples[{n}]") for n in range(count)]

        def expected(number_of: _NumberOf) -> dict[Location, Any]:
            before = self._state_of(words, number_of)
            fed = [number_of(word) for word in samples[:: plan.words.stride]]
            after = specification.feed_frame(plan, before, fed)
            return {RETURNED: plan.frame_samples} | self._changes(before, after)

        for shift in range(0, 4, size):
            start = _SAMPLES_AT + shift
            buffer = {
                Location(f"samples[{n}]", start + n * size, size): word
                for n, word in enumerate(samples)
            }
            yield Obligation(
                f"{self._prefix}_feed",
                "off a word boundary" if shift else "on a word boundary",
                [_STATE_AT, start, plan.frame_samples],
                self._state.holding(words) | buffer,
                [self._state.span],
                expected,
                usual=self._usual(words),
                ignored=self._gain_members,
            )

    def read(self) -> Iterator[Obligation]:
        if self._plan.monitor:  # it is first, since it shows most faults in the monitor soonest
            yield self._monitors_members(self._plan.monitor)
        for is_damaged, is_clipped in product((False, True), repeat=2):
            yield self._read(is_damaged, is_clipped)

    def demodulate(self) -> Iterator[Obligation]:
        for is_damaged, is_clipped in product((False, True), repeat=2):
            yield self._demodulate(is_damaged, is_clipped)

    def _read(self, is_damaged: bool, is_clipped: bool) -> Obligation:
        sums, assumption = self._four_sums(is_clipped)
        words = self._state.any_words() | self._calibration(is_damaged)
        words |= dict(zip(FINISHED, sums, strict=True))
        unread = any_word("unread", 32)
        words["count"] = binary("ADD", 32, words["taken"], unread)
        flags, regimes = _regimes(self._plan.monitor, words) if self._plan.monitor else (0, [])

        def expected(number_of: _NumberOf) -> dict[Location, Any]:
            before = self._state_of(words, number_of, is_damaged)
            after, output = specification.read(self._plan, before, number_of(flags))
            ready = {RETURNED: int(output is not None)}
            return ready | self._changes(before, after) | self._filled(output)

        return Obligation(
            f"{self._prefix}_read",
            _situation(is_damaged, is_clipped),
            [_STATE_AT, _OUTPUT_AT],
            self._state.holding(words) | self._output.holding_anything(),
            [self._state.span, self._output.span],
            expected,
            assumption,
            self._usual(words) | {unread: 1},
            ignored=list(self._monitor.values()),
            long_divisor=self._long_divisor(words, sums, is_damaged),
            regimes=regimes,
        )

    def _monitors_members(self, limits: Limits) -> Obligation:
        words = self._state.any_words()
        is_ready = Unsigned(words["count"]) != Unsigned(words["taken"])
        exact = {
            self._monitor[name]: word_of(is_ready.choose(new, Unsigned(words[f"monitor.{name}"])))
            for name, new in _watch(limits, words).after().items()
        }
        return Obligation(
            f"{self._prefix}_read",
            "for the monitor's members",
            [_STATE_AT, _OUTPUT_AT],
            self._state.holding(words) | self._output.holding_anything(),
            [self._state.span, self._output.span],
            lambda _: {},
            ignored={*self._state.values(), *self._output.values()},
            exact=exact,
        )

    def _demodulate(self, is_damaged: bool, is_clipped: bool) -> Obligation:
        sums, assumption = self._four_sums(is_clipped)
        words = self._state.any_words() | self._calibration(is_damaged)
        taken = Flag.OVERRUN | (Flag.CLIPPED | Flag.INCONSISTENT if self._plan.monitor else 0)
        flags = in_fields("sums->flags", 16, *(f.bit_length() - n for f in taken for n in (0, 1)))
        given = self._sums.any_words() | dict(zip(SUMS, sums, strict=True)) | {"flags": flags}

        def expected(number_of: _NumberOf) -> dict[Location, Any]:
            before, numbers = self._state_of(words, number_of, is_damaged), map(number_of, sums)
            after, output = specification.demodulate(
                self._plan, before, [*numbers], number_of(flags)
            )
            return self._changes(before, after) | self._filled(output)

        return Obligation(
            f"{self._prefix}_demodulate",
            _situation(is_damaged, is_clipped),
            [_STATE_AT, _SUMS_AT, _OUTPUT_AT],
            self._state.holding(words)
            | self._sums.holding(given)
            | self._output.holding_anything(),
            [self._state.span, self._output.span],
            expected,
            assumption,
            self._usual(words),
            long_divisor=self._long_divisor(words, sums, is_damaged),
        )

    def _long_divisor(
        self, words: Mapping[str, Word], sums: list[Word], is_damaged: bool
    ) -> Callable[[_NumberOf], Any] | None:
        def divisor(number_of: _NumberOf) -> Any:
            plan, state = self._plan, self._state_of(words, number_of, is_damaged)
            numbers = [*map(number_of, sums)]
            numerators, scale = specification.fractions_of(plan, state, numbers)
            for each in numerators:  # the case splits here on the test that guards the division
                bool(-scale * plan.output_one < each < scale * plan.output_one)
            return plan.fixed_divisor or specification.total_of(plan, state, numbers)

        return divisor if self._divides_by_bits else None

    def _sample_word(self, name: str) -> Word:
        """Any word, cut where the code may mask it: at the sample's ends, and under its top bit."""
        low, bits = self._plan.words.shift_bits, self._plan.settings.adc_bits
        cuts = (low, low + bits - 1, low + bits) if self._plan.adc else (bits,)
        return in_fields(name, self._plan.words.bits, *cuts)

    def _four_sums(self, is_clipped: bool) -> tuple[list[Word], Word]:
        """The sums, and what is assumed of them."""
        plan, names = self._plan, [f"A{n}" for n in range(4)]
        if not is_clipped:
            return [Input(name, 32, range(plan.clipped_sum)) for name in names], 1
        sums = [in_fields(name, 32, plan.sum_bits) for name in names]
        clipped = [apply(Operation("LESSEQUAL", 8, 32), plan.clipped_sum, each) for each in sums]
        return sums, reduce(lambda a, b: binary("BOOL_OR", 8, a, b), clipped)

    def _calibration(self, is_damaged: bool) -> dict[str, Word]:
        """One that is not damaged came from a valid record, so its terms are within 1."""
        words, one = self._state.any_words(), 2**ROTATION_FRAC_BITS
        own = {name: words[name] for name in CALIBRATION}
        if not is_damaged:
            own |= {
                name: Input(f"rx->{name}", 32, range(-one, one + 1)) for name in CALIBRATION[:2]
            }
        damage = Input("damage", 32, range(1, 2**32)) if is_damaged else 0
        if self._plan.has_correction:
            own |= {name: Input(f"rx->{name}", 32, range(-(2**31), 2**31)) for name in CORRECTION}
        return own | {CHECK: binary("XOR", 32, _check_word(*own.values()), damage)}

    def _state_of(
        self, words: Mapping[str, Word], number_of: _NumberOf, is_damaged: bool = False
    ) -> State:
        def numbers(names: list[str]) -> tuple[Any, ...]:
            return tuple(number_of(words.get(name, 0)) for name in names)

        single = {
            each.name: number_of(words[each.name]) for each in fields(State) if each.name in words
        }
        if self._plan.has_correction:
            single["correction"] = numbers(CORRECTION)
        calibration = Rotation(*numbers(CALIBRATION))
        sums = numbers(SLOTS), numbers(FINISHED), numbers(SECOND)
        return State(calibration, is_damaged, *sums, **single)

    def _changes(self, before: State, after: State) -> dict[Location, Any]:
        old, new = _by_member(before), _by_member(after)
        changes = {name: value for name, value in new.items() if value is not old[name]}
        if after.calibration is not before.calibration:
            terms = [new[name] for name in (*CALIBRATION, *CORRECTION) if name in self._state]
            right = _check_word(*(each % 2**32 for each in terms))
            changes[CHECK] = binary("XOR", 32, right, 2**32 - 1)
        return {self._state[name]: value for name, value in changes.items() if name in self._state}

    def _filled(self, output: Output | None) -> dict[Location, Any]:
        values = output._asdict() if output else {}
        return {self._output[name]: value for name, value in values.items()}

    def _usual(self, words: Mapping[str, Word]) -> dict[Input, int]:
        values = _by_member(State(specification.built_in(self._plan)))
        names = (name for name in (*CALIBRATION, *CORRECTION, "has_slipped") if name in words)
        usual = ((words[name], values[name]) for name in names)
        return {
            word: value for word, value in usual if isinstance(word, Input) and value in word.values
        }


def _watch(limits: Limits, words: Mapping[str, Word]) -> Any:
    """The monitor's model, run on unknown words."""
    unknown: dict[str, Any] = {name: Unsigned(word) for name, word in words.items()}
    sums = OutputSums(
        *([unknown[it] for it in names if it in unknown] for names in (FINISHED, SECOND))
    )
    return Watch(limits, {name: unknown[f"monitor.{name}"] for name in limits.members}, sums)


def _regimes(limits: Limits, words: Mapping[str, Word]) -> tuple[Word, list[Regime]]:
    """The monitor's flags, and a regime for each way in which it may hand an output on."""
    watch = _watch(limits, words)
    flags, needs_look = word_of(watch.flags), word_of(watch.needs_look)
    other = word_of((watch.signature + 1) % 2**32)
    calm = {"lowest": word_of(watch.level), "limit": 2**29, "looks": limits.learning_looks}
    calm |= {"copy[0]": other, "copy[1]": other}

    def regime(situation: str, given: int, members: dict[str, Word]) -> Regime:
        example = {words[f"monitor.{it}"]: (calm | members).get(it, 0) for it in limits.members}
        values = {flags: given, needs_look: int("wait" not in members)}
        return Regime(situation, values, cast(dict[Input, Word], example))

    regimes = [regime("with no look", 0, {"wait": 1})] if limits.look_outputs > 1 else []
    for is_clipped, is_odd in product((0, 1), repeat=2):
        given = is_clipped * Flag.CLIPPED.value + is_odd * Flag.INCONSISTENT.value
        members: dict[str, Word] = {"headroom": is_clipped * limits.clipped_sum, "hold": is_odd}
        regimes.append(regime(f"after a look that gives the flags {given}", given, members))
    return flags, regimes


def _by_member(state: State) -> dict[str, Any]:
    names = (*CALIBRATION, *CORRECTION, *SLOTS, *FINISHED, *SECOND)
    values = (*state.calibration, *state.correction, *state.sum, *state.finished, *state.second)
    return vars(state) | dict(zip(names, values, strict=True))


def _situation(is_damaged: bool, is_clipped: bool) -> str:
    calibration, count = "damaged" if is_damaged else "valid", "a" if is_clipped else "no"
    return f"with a {calibration} calibration and {count} clipped sum"


def _check_word(cos_psi: Word, sin_psi: Word, dc_offset_sum: Word, *correction: Word) -> Word:
    def rotated(word: Word, bits: int) -> Word:
        left, right = binary("LEFT", 32, word, bits), binary("RIGHT", 32, word, 32 - bits)
        return binary("OR", 32, left, right)

    mixed = binary(
        "XOR", 32, binary("XOR", 32, cos_psi, rotated(sin_psi, 7)), rotated(dc_offset_sum, 14)
    )
    of_correction: Word = 0
    for term in correction:
        of_correction = rotated(binary("XOR", 32, of_correction, term), 1)
    return binary("XOR", 32, binary("XOR", 32, rotated(mixed, 9), of_correction), _CHECK_SEED)


class DetectorClaims(Claims):
    def __init__(self, code: Code, cpu: str) -> None:
        self._code, self.members = code, _members(code)
        self.declarations = {
            "trx_sample_t": f"uint{code.plan.words.bits}_t",
            "trx_step": "uint8_t (trx_t *, trx_sample_t)",
            "trx_feed": "size_t (trx_t *, const trx_sample_t *, size_t)",
            "trx_read": "bool (trx_t *, trx_output_t *)",
            "trx_demodulate": "void (trx_t *, const trx_sums_t *, trx_output_t *)",
        }
        covered = {
            "step": "from any state",
            "feed": "of a whole frame, at each alignment",
            "read": "from any state",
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
            self.not_examined.append(
                "the attenuation that the AGC chooses, its settling and its threshold"
            )
        self.not_examined += [
            name for name in code.functions if name.removeprefix(f"{code.prefix}_") not in covered
        ]
        self.assumed = ["a calibration whose check word is right has a cosine and a sine within 1"]

    def obligations(self, function: str, layout: MemberPlaces) -> Iterator[Obligation]:
        own = Obligations(self._code, layout)
        of = {"step": own.step, "feed": own.feed, "read": own.read, "demodulate": own.demodulate}
        return of[function.removeprefix(f"{self._code.prefix}_")]()

    def bounds(self, harness: Emulator, program: Program) -> CallBounds:
        return DetectorBounds(self._code, harness, program)


def _beyond_reach(code: Code, cpu: str) -> dict[str, str]:
    beyond = {}
    if code.plan.frame_samples > _MAX_FRAME_SAMPLES:
        beyond["feed"] = f"a frame has over {_MAX_FRAME_SAMPLES:,} samples"
    if cpu == "cortex-m0":
        beyond |= dict.fromkeys(("read", "demodulate"), "a Cortex-M0 divides in software")
    return beyond


def _monitor_members(plan: DetectorPlan) -> list[str]:
    return plan.monitor.members if plan.monitor else []


def _members(code: Code) -> dict[str, dict[str, str]]:
    plan, layout = cast(DetectorPlan, code.plan), cast(DetectorLayout, code.layout)
    words = [*SLOTS[: plan.slot_count], *FINISHED, *CALIBRATION, CHECK, "count", "taken"]
    words += [
        *(SECOND if layout.has_banks else ()),
        *(f"monitor.{n}" for n in _monitor_members(plan)),
    ]
    words += ["finished_threshold", "taken_threshold"] if plan.has_moving_threshold else []
    own = dict.fromkeys(words, "uint32_t")
    own |= dict.fromkeys(
        [*CALIBRATION[:2], *(CORRECTION if plan.has_correction else ())], "int32_t"
    )
    own |= {"dwell": layout.dwell_type, "offset": layout.offset_type, "has_slipped": "uint8_t"}
    if layout.frame_type:
        own |= dict.fromkeys(["frame", "frame_copy"][: 1 + layout.guards_frame], layout.frame_type)
    if plan.agc:
        own |= dict.fromkeys(["attenuation", "settling"], "uint8_t")
        own |= dict.fromkeys(["finished_gain", "taken_gain"], "uint16_t")
    return {
        "trx_t": own,
        "trx_output_t": {
            "e1": "int32_t",
            "e2": "int32_t",
            "level": "uint32_t",
            "flags": "uint16_t",
        },
        "trx_sums_t": dict.fromkeys([*SUMS, "count"], "uint32_t") | {"flags": "uint16_t"},
    }
