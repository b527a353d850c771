"""Verifying the C on the user's own board, over a serial port: processor in the loop."""

from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from nullform.arrays import Progress
from nullform.errors import InputError, blame
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.mismatch import differing
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.cost import Counts
from nullform_codegen.evidence.timing.load import Timing
from nullform_codegen.evidence.verification.board_script import fits_on_board, longest_feed, script
from nullform_codegen.evidence.verification.check import Check
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.board.link import open_link
from nullform_codegen.runners.board.protocol import timed_functions
from nullform_codegen.runners.board.session import Session
from nullform_codegen.runners.harness import Op

NAME = "the board"


@dataclass
class _Timer:
    calls: int = 0
    worst: int = 0
    total: int = 0

    def add(self, calls: int, worst: int, total: int) -> None:
        self.calls, self.total = self.calls + calls, self.total + total
        self.worst = max(self.worst, worst)

    @property
    def mean(self) -> float:
        return self.total / max(self.calls, 1)


@dataclass(frozen=True)
class Board:
    """What the board says that it holds, and how the run went."""

    port: str
    baud: int
    design_id: int
    state_bytes: int
    bytes_sent: int
    bytes_received: int
    retries: int
    resets: int
    cycles: dict[str, Counts] | None
    """Each function's cycles over all of the test cases; None with no cycle counter."""
    left_out: list[str] = field(default_factory=list)
    """These test cases need more room than the harness has."""

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))


def check_board(
    code: Code, port: str, baud: int, samples: int, seed: int, progress: Progress
) -> tuple[Check, Board, Timing | None]:
    plan, kind, names = code.plan, kind_of(code.plan).verification, timed_functions(code)
    everywhere, on_frames = ({name: _Timer() for name in names} for _ in range(2))
    done, mismatch, left_out, shortened = 0, None, [], set()
    with blame(port), open_link(port, baud) as link:
        session = Session(link)
        _check_design(session.identity.design_id, plan.design_id)
        session.take_timers(len(names))  # an earlier run may have left some
        of_selftest = kind.selftest_cases(seed)
        for number, case in enumerate(chain(kind.board_cases(samples, seed), of_selftest)):
            if not fits_on_board(case):
                left_out.append(case.name)
                continue
            with blame(f"in {case.name}"):
                found = session.run(list(script(case, kind.recipes_of)), case.expected.slack)
                timers = dict(zip(names, session.take_timers(len(names)), strict=True))
            done += case.stream_samples
            if case.is_shortened:
                shortened.add(case.subject)
            if found:
                mismatch = differing(case, found)
                break
            for total in (everywhere, on_frames) if _is_flight_like(case) else (everywhere,):
                for name, figures in timers.items():
                    total[name].add(*figures)
            progress(min(done / samples, (number + 1) / kind.usual_case_count, 0.99))
    cycles: dict[str, Counts] = {
        f"{code.prefix}_{name}": {"mean": timer.mean, "worst": timer.worst}
        for name, timer in everywhere.items()
    }
    has_cycles = bool(on_frames["feed"].worst) and not mismatch
    identity = session.identity
    board = Board(
        port,
        baud,
        identity.design_id,
        identity.state_bytes,
        link.bytes_sent,
        link.bytes_received,
        link.retries,
        session.resets,
        cycles if has_cycles else None,
        left_out,
    )
    check = Check(
        "board",
        "the board's own",
        done,
        done // plan.frame_samples,
        mismatch,
        path="tuned" if identity.is_tuned else "portable",
        shortened=sorted(shortened),
    )
    return check, board, _timing(code, on_frames, everywhere) if has_cycles else None


def _check_design(held: int, wanted: int) -> None:
    if held != wanted:
        raise InputError(
            f"the board holds design 0x{held:08X}, and this one is 0x{wanted:08X}. Generate the C "
            "and its harness from this design, and load them."
        )


def _is_flight_like(case: Case) -> bool:
    """Whether it feeds whole frames alone, of samples that the ADC can give."""
    plan, (ops, _, _, taken, _) = case.plan, case.expected.calls.T
    largest = plan.full_scale
    parts = [part for fed in case.fed for part in plan.words.parts(fed.counts).values()]
    is_in_range = all(-largest <= int(part.min()) and part.max() <= largest for part in parts)
    is_whole = (taken[ops == Op.FEED] == plan.frame_samples).all()
    return bool(is_in_range and is_whole and not (ops == Op.SEU).any())


def _timing(code: Code, on_frames: dict[str, _Timer], everywhere: dict[str, _Timer]) -> Timing:
    """A frame that did not fit the harness's buffer was timed in pieces."""
    pieces = -(-code.plan.frame_samples // longest_feed(code.plan))
    worst = {name: timer.worst for name, timer in everywhere.items()}
    return Timing.measured(
        code, NAME, on_frames["feed"].worst * pieces, on_frames["read"].worst, worst
    )
