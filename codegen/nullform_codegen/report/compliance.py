"""The compliance table: each requirement and check, with its limit, value, margin and method."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from nullform.autotrack.loop import MIN_GAIN_MARGIN_DB, MIN_PHASE_MARGIN_DEG
from nullform.formatting import number, percent
from nullform.studies.requirements import (
    DEFAULT_OUTPUT_ERROR,
    ERROR_LIMITS,
    TOTAL,
    Verdict,
    assumes_a_limit,
)
from nullform.studies.tolerances import MINIMUMS
from nullform_codegen.blocks import Block, at_most, beside, within
from nullform_codegen.evidence.accuracy.assessment import Accuracy
from nullform_codegen.evidence.timing.load import Timing
from nullform_codegen.report.results import Results

IN_WORDS = {
    "total_pointing_error_deg": "total pointing error (°)",
    "pointing_error_deg": "the receiver's error on boresight (°)",
    "off_axis_error_deg": "the receiver's error off boresight (°)",
    "output_error": "error of an output (full scale is 1)",
    "angle_error_deg": "error of the on-board angles (°)",
    "update_rate_hz": "outputs a second",
    "level_range_db": "fade that it survives (dB)",
    "boresight_shift_deg": "boresight shift (°)",
    "boresight_az_deg": "boresight shift in azimuth (°)",
    "boresight_el_deg": "boresight shift in elevation (°)",
    "axes_angle_deg": "angle between the axes (°)",
    "axes_skew_deg": "skew of the axes (°)",
    "slope_ratio": "stronger slope over the weaker",
    "sensitivity_db": "sensitivity (dB)",
    "cpu_share": "share of the CPU's time (all of it is 1)",
}
_METHODS = dict.fromkeys(ERROR_LIMITS, "analysis, and simulation of the C") | {
    TOTAL: "analysis, and Monte Carlo trials",
    "update_rate_hz": "by design",
}


class ComplianceRow(NamedTuple):
    requirement: str
    limit: str
    value: str
    margin: str
    shown_by: str
    is_met: bool


def table(rows: Iterable[ComplianceRow], accuracy: Accuracy) -> Block:
    """Misses come first."""
    limits, notes = accuracy.tracker.design.requirements, []
    if any(each.uncertainty for each in (*accuracy.verdicts, *accuracy.built_in)):
        notes.append("A margin is what is left beyond two standard deviations.")
    if limits.level_range_db and assumes_a_limit(limits):
        assumed = f"output_error = {DEFAULT_OUTPUT_ERROR:g}"
        notes.append(f"No error limit is stated, so the fade is for {assumed}.")
    overruled = [str(each.cause) for each in accuracy.verdicts if each.margin >= 0 and not each.met]
    if causes := "; ".join(dict.fromkeys(overruled)):
        notes.append(f"A requirement is missed with its value in bounds. The cause: {causes}.")
    cells = [
        [*row[:-1], "met" if row.is_met else "MISSED"]
        for row in sorted(rows, key=lambda row: row.is_met)
    ]
    headings = ["requirement", "limit", "value", "margin", "shown by", "verdict"]
    return Block("Compliance", "", headings, cells, " ".join(notes))


def of_build(results: Results, accuracy: Accuracy) -> Iterator[ComplianceRow]:
    yield from of_accuracy(accuracy)
    if run := results.tolerances:
        name, method = "yield (%)", f"{run.trials:,} Monte Carlo trials"
        if run.achieved_yield is not None:
            found, target = 100 * run.achieved_yield, 100 * run.target_yield
            yield _at_least(name, target, found, method, run.passed)
    if loop := results.loop:
        summary = loop.summary
        method = f"simulation of the C, {summary['frames']:,} outputs"
        yield _holds("the loop holds the beacon", method, loop.passed)
        for name, limit, value in (
            ("the loop's gain margin (dB)", MIN_GAIN_MARGIN_DB, summary["gain_margin_db"]),
            ("the loop's phase margin (°)", MIN_PHASE_MARGIN_DEG, summary["phase_margin_deg"]),
        ):
            yield _at_least(name, limit, value, "analysis", value >= limit)
    yield from _of_code(results)


def of_accuracy(result: Accuracy) -> Iterator[ComplianceRow]:
    methods = _METHODS | {"cpu_share": _load_method(result.timing[0]) if result.timing else "–"}
    yield from (_of_verdict(each, methods) for each in result.verdicts)
    yield from (_of_verdict(each, methods, ", built in") for each in result.built_in)
    yield _holds("the receiver can track", "analysis", not result.tracker.system.fault)
    for timing in result.timing:
        if timing.is_required and (timing.fault or not timing.is_lower_bound):
            yield from _of_timing(timing)
    bound, found = result.bound_lsb, result.measured_lsb
    cells = f"≤ {at_most(bound, 4)}", f"{found:.4f}", "–", "a bound, and a search through the C"
    yield ComplianceRow("rounding error (LSB)", *cells, found <= bound)


def _of_verdict(verdict: Verdict, methods: dict[str, str], suffix: str = "") -> ComplianceRow:
    name, limit, value = verdict.name, verdict.limit, verdict.value
    shown = f"{value:.1f}" if name.endswith("_db") else beside(value, max(value, limit), 3)
    shown = "not measured" if math.isnan(value) else shown
    margin = _margin(verdict.margin, limit, IN_WORDS[name])
    return ComplianceRow(
        IN_WORDS[name] + suffix,
        f"{'≥' if name in MINIMUMS else '≤'} {number(limit, 6)}",
        within(value, verdict.uncertainty, 1) if verdict.uncertainty else shown,
        margin if verdict.met or verdict.margin < 0 else "–",  # a lost receiver has none
        methods.get(name, "analysis"),
        verdict.met,
    )


def _load_method(timing: Timing) -> str:
    if timing.is_lower_bound:
        return "instructions alone, which give the least"
    return "a bound over all paths" if timing.is_upper_bound else "the worst that was emulated"


def _of_timing(timing: Timing) -> Iterator[ComplianceRow]:
    name, load = f"load on {timing.cpu} at {timing.clock_hz / 1e6:g} MHz (%)", 100 * timing.load
    yield _at_most(name, 100, load, _load_method(timing))
    if deadline := timing.deadline:
        yield _at_most(f"time for {deadline.job} (s)", deadline.limit_s, timing.job_s, "emulation")


def _of_code(results: Results) -> Iterator[ComplianceRow]:
    for check in results.verification.checks:
        place, how = ("the host", "test") if check.target == "host" else (check.target, "emulation")
        yield _holds(f"bit for bit on {place}", f"{how}, {check.samples:,} samples", check.passed)
    yield _holds("every #if branch was run", "test", not results.verification.skipped)
    for name, found in ("run-time errors", results.proof), ("MISRA findings", results.misra):
        if found:
            yield ComplianceRow(name, "0", str(len(found.findings)), "–", found.tool, found.passed)
    if proof := results.machine_code:
        method = f"proof of {len(proof.functions)} calls"
        yield _holds(f"right machine code on {proof.target}", method, proof.passed)


def _holds(claim: str, method: str, is_met: bool) -> ComplianceRow:
    return ComplianceRow(claim, "–", "yes" if is_met else "no", "–", method, is_met)


def _at_most(name: str, limit: float, value: float, method: str) -> ComplianceRow:
    cells = f"≤ {number(limit)}", beside(value, value), _margin(limit - value, limit, name)
    return ComplianceRow(name, *cells, method, value <= limit)


def _at_least(name: str, limit: float, value: float, method: str, is_met: bool) -> ComplianceRow:
    """These margins are in the value's own unit, which ends its name."""
    unit = name[name.rindex("(") + 1 : -1]
    margin = f"{value - limit:+.1f}{'' if unit == '°' else ' '}{unit}"
    return ComplianceRow(name, f"≥ {number(limit, 6)}", f"{value:.1f}", margin, method, is_met)


def _margin(room: float, limit: float, name: str) -> str:
    """It is in dB for a limit in dB, and otherwise a share of the limit."""
    if not math.isfinite(room):
        return "–"
    if name.endswith("(dB)"):
        return f"{room:+.1f} dB"
    return f"{'+' if room >= 0 else '-'}{percent(abs(room / limit))}"
