"""What a verification that found no mismatch has examined, and what it has not."""

import re
from collections import Counter
from collections.abc import Sequence

from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.branches import Branch, without_comments
from nullform_codegen.evidence.verification.board import Board, longest_feed
from nullform_codegen.evidence.verification.check import Check
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.board.counter import NO_COUNT

_SELFTEST = "that the self-test passes, and fails on each kind of wrong answer"


def describe_scope(
    code: Code, checks: Sequence[Check], kept: set[Branch]
) -> tuple[list[str], list[str]]:
    read = sorted(branch.file for branch in kept if not branch.line)
    jobs = sum((Counter(check.job_interrupts) for check in checks), Counter[str]())
    own, own_rest = kind_of(code.plan).verification.scope(jobs)
    paths = sorted({check.path for check in checks if check.path})
    examined = [
        f"{', '.join(read)}, by the {' and the '.join(paths)} path",
        "calibration records, SEUs, the bounds of buffers, and two receivers at once",
        *own,
        *_features(code),
    ]
    not_examined = ["other CPUs, compilers and flags", "timing and interrupts on a real CPU"]
    not_examined += [*own_rest, *_rest_of(checks[0])]
    if code.has_selftest:
        examined.append(_SELFTEST)
    else:
        not_examined.append("a self-test")
    if len(checks) > 1:
        examined.append("saved registers, alignment and the stack, under emulation")
    if interrupts := sum(check.interrupts for check in checks):
        examined.append(f"{code.prefix}_take, interrupted at each of {interrupts} moments")
    else:
        not_examined.append(f"{code.prefix}_take under an interrupt, which needs a --target")
    others = sorted(name for name in code.files if name.endswith(".c") and name not in read)
    return examined, [*others, *not_examined]


def board_scope(code: Code, check: Check, board: Board) -> tuple[list[str], list[str]]:
    campaign = kind_of(code.plan).verification
    own, own_rest = campaign.scope({})
    examined = [
        f"design 0x{board.design_id:08X} as the board holds it, by the {check.path} path",
        "calibration records, SEUs, writes beside the state, and two receivers at once",
        *own,
        *_features(code),
    ]
    not_examined = [
        "which source files the board was built from",
        "interrupts, saved registers, and reads past a buffer's end",
        *own_rest,
        *(f"{signal}, which the board cannot make" for signal in campaign.beyond_recipes),
        *_rest_of(check),
    ]
    if board.left_out:
        not_examined.append("the self-test, whose dwell does not fit the harness's buffer")
    else:
        examined.append(_SELFTEST)
    if code.plan.frame_samples > (longest := longest_feed(code.plan)):
        not_examined.append(f"a call of {code.prefix}_feed with over {longest:,} samples")
    if board.cycles is None:
        not_examined.append(f"timing, since {code.prefix}_harness_cycles {board.counter_fault}")
    return examined, not_examined


def board_warnings(code: Code, check: Check, board: Board) -> list[str]:
    warnings = []
    if check.path == "portable" and code.layout.tuning:
        warnings.append(
            f"The design is tuned for {code.settings.cpu}, but the board holds the slower portable "
            "path. The tuned one needs a compiler that takes GNU C."
        )
    if board.counter_fault not in (None, NO_COUNT):
        warnings.append(
            f"The board was not timed: {code.prefix}_harness_cycles {board.counter_fault}."
        )
    if board.resets:
        warnings.append(
            f"The board was reset during the run (resets: {board.resets}), and each test case that "
            "this cut short was run again. Check its power, stack and watchdog."
        )
    return warnings


def _rest_of(check: Check) -> list[str]:
    names = ", ".join(f"'{name}'" for name in check.shortened)
    return [f"part of {names}, which this design makes too slow to reach"] if names else []


def _features(code: Code) -> list[str]:
    examined = []
    if code.plan.has_correction:
        examined.append("a full calibration's offset and matrix, and records of both formats")
    if code.plan.agc:
        examined.append("the AGC's moves, and its recovery from an SEU")
    examined.append(f"slips, through {code.prefix}_position and {code.prefix}_resync")
    if code.autotrack:
        examined.append(
            "the autotrack through each transition and from any state, and its self-test"
        )
    return examined


def uncalled_functions(code: Code) -> list[str]:
    """The functions that the header declares, and the design does not have."""
    header = without_comments(code.files[f"{code.prefix}.h"])
    declared = re.findall(rf"\b({code.prefix}_\w+)\s*\(", header)
    return [name for name in declared if name not in code.functions]


def path_warnings(code: Code, checks: Sequence[Check]) -> list[str]:
    warnings, cpu = [], code.settings.cpu
    if not code.has_selftest:
        warnings.append(f"There is no {code.prefix}_selftest.c, so no self-test was checked.")
    if code.layout.autotrack and not code.autotrack:
        warnings.append(
            f"There is no {code.prefix}_autotrack.c, so neither it nor the receiver's calls for it "
            "were checked."
        )
    own = next((check for check in checks if check.target == cpu), None)
    if own and own.path == "portable" and code.layout.tuning:
        warnings.append(
            f"The design is tuned for {cpu}, but this build for it holds the slower portable path: "
            f"{own.compiler}."
        )
    return warnings
