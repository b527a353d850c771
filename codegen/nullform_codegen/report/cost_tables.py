"""What the C costs on each emulated CPU, in words and tables."""

from collections.abc import Sequence

from nullform.formatting import number, percent
from nullform_codegen.blocks import Block
from nullform_codegen.evidence.timing.load import (
    Cost,
    Counts,
    CpuShare,
    Timing,
    Work,
    instructions_of,
)
from nullform_codegen.evidence.verification.board import Board
from nullform_codegen.evidence.verification.check import Check


def cost_tables(checks: Sequence[Check], timings: Sequence[Timing]) -> list[Block]:
    costs = {check.target: check.cost for check in checks if check.cost}
    return [_time(costs, _job(timings)), _memory(costs), *_autotrack(costs)] if costs else []


def timing_table(timings: Sequence[Timing]) -> list[Block]:
    if not timings:
        return []
    headings = ["CPU", "clock (MHz)", "load", f"{_job(timings)} (s)", "its deadline (s)", "verdict"]
    rows = [_timing_cells(each) for each in timings]
    text = "\n".join(f"{each.fault}." for each in timings if not each.passed)
    note = (
        "The load is for whole frames: at most this by a bound over all paths, or else that of the "
        "observed worst frame in the ADC's range. Entering an interrupt, wait states and your own "
        "code are not counted."
    )
    note += "".join(f"\nFor {each.cpu} this is by {each.build}." for each in timings)
    return [Block("Load and deadlines", text, *_without_empty_columns(headings, rows), note)]


def _job(timings: Sequence[Timing]) -> str:
    return next((each.deadline.job for each in timings if each.deadline), "a long job")


def _timing_cells(timing: Timing) -> list[str]:
    over, deadline = "over " if timing.is_lower_bound else "", timing.deadline
    job = f"{over}{number(timing.job_s)}" if timing.load < 1 else "never ends"
    if timing.fault:
        verdict = "too slow at the default clock" if timing.passed else "FAILED"
    else:
        verdict = "not shown: no cycle estimate" if timing.is_lower_bound else "it keeps up"
    return [
        timing.cpu,
        number(timing.clock_hz / 1e6, 6),
        f"{'at most ' if timing.is_upper_bound else over}{percent(timing.load)}",
        *([job, number(deadline.limit_s)] if deadline else ["", ""]),
        verdict,
    ]


def _time(costs: dict[str, Cost], job: str) -> Block:
    rows, notes = [], []
    for target, cost in costs.items():
        if cost["cycles"]:
            rows.append([target, "cycles", *_cells(cost["cycles"])])
        if bounds := cost["cycle_bounds"]:
            most = bounds["feed"] + bounds["read"], bounds["step"], bounds["angles"], 0
            rows.append([target, "cycles, at most", *(f"{n:,}" if n else "" for n in most)])
        rows.append([target, "instructions", *_cells(instructions_of(cost))])
        if share := cost["cpu_share"]:
            notes.append(_share_of(target, share, job))
    headings = ["target", "in", "a frame", "a sample", "angles", job]
    text = (
        "Mean / observed worst case, under emulation, and any bound over all paths. Cycles are "
        "for memory with no wait states: typical ones, but Arm's greatest in a bound."
    )
    return Block(
        "Time on the target", text, *_without_empty_columns(headings, rows), "\n".join(notes)
    )


def board_table(board: Board) -> Block:
    text = (
        f"It holds design 0x{board.design_id:08X}, in a state of {board.state_bytes:,} bytes. "
        f"The run took {board.bytes_sent + board.bytes_received:,} bytes at {board.baud:,} baud, "
        f"in bursts of up to {board.burst_bytes:,}, and {board.retries:,} retries."
    )
    rows = [[name, _mean_and_worst(counts)] for name, counts in (board.cycles or {}).items()]
    note = "These are by the board's own counter, over every test case." if rows else ""
    return Block("The board", text, ["call", "measured cycles, mean / worst"], rows, note)


def _share_of(target: str, share: CpuShare, job: str) -> str:
    repeats = f" Repeating {job} adds {percent(more)}." if (more := share["monitor"]) else ""
    return (
        f"At {share['clock_hz'] / 1e6:g} MHz, {target} spends {percent(share['by_frames'])} "
        f"of its time on whole frames ({percent(share['by_frames_worst'])} if each were the worst, "
        f"and ended an output), or {percent(share['by_steps'])} on single samples.{repeats}"
    )


def _memory(costs: dict[str, Cost]) -> Block:
    rows = []
    for target, cost in costs.items():
        angles_bytes = cost["angles"]["flash_bytes"] if cost["angles"] else 0
        sizes = cost["flash_bytes"], cost["sums_flash_bytes"] + angles_bytes
        rows.append([target, *(f"{n:,}" for n in (*sizes, cost["ram_bytes"], cost["stack_bytes"]))])
    note = (
        "The optional calls are those for angles and sums, which a linker drops if they are "
        "unused. The stack is the deepest observed, which is not a bound."
    )
    headings = ["target", "flash", "optional calls", "RAM", "stack"]
    return Block("Memory on the target, in bytes", "", headings, rows, note)


def _cells(work: Work) -> list[str]:
    worsts = [f"{each:,}" if each else "" for each in (work["angles"], work["search"])]
    return [_mean_and_worst(work["frame"]), _mean_and_worst(work["step"]), *worsts]


def _mean_and_worst(counts: Counts) -> str:
    return f"{counts['mean']:,.0f} / {counts['worst']:,}"


def _without_empty_columns(
    headings: list[str], rows: list[list[str]]
) -> tuple[list[str], list[list[str]]]:
    used = [n for n in range(len(headings)) if any(row[n] for row in rows)]
    return [headings[n] for n in used], [[row[n] for n in used] for row in rows]


def _autotrack(costs: dict[str, Cost]) -> list[Block]:
    rows = []
    for target, cost in costs.items():
        if own := cost["autotrack"]:
            sizes = own["flash_bytes"], own["ram_bytes"], own["stack_bytes"]
            figures = *sizes, own["worst_instructions"], own["worst_cycles"]
            rows.append([target, *(f"{n:,}" if n else "" for n in figures)])
    headings = ["target", "flash", "RAM", "stack", "instructions", "cycles"]
    text = "Bytes, and the observed worst update, of which there is one for each output."
    table = Block("The autotrack on the target", text, *_without_empty_columns(headings, rows))
    return [table] if rows else []
