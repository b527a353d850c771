"""The checks on the C, its accuracy and the requirements, in words and tables."""

from nullform.formatting import number
from nullform.receiver.plan import ReceiverPlan
from nullform.studies.pointing import OUTPUTS_A_POINT, SCAN_POINTS
from nullform.studies.requirements import DEFAULT_OUTPUT_ERROR, Sweep, assumes_a_limit
from nullform.tracker import Tracker
from nullform_codegen.blocks import Block, at_most, beside, pair
from nullform_codegen.evidence.accuracy.assessment import Accuracy, BudgetRow
from nullform_codegen.evidence.accuracy.sizing import Sizing
from nullform_codegen.evidence.analysis.findings import Analysis, FunctionProof, MachineProof
from nullform_codegen.evidence.verification.check import Check
from nullform_codegen.evidence.verification.coverage import Coverage
from nullform_codegen.evidence.verification.run import Verification
from nullform_codegen.kinds import kind_of
from nullform_codegen.report.compliance import IN_WORDS
from nullform_codegen.report.cost_tables import board_table, cost_tables, timing_table

_TOTALS = {
    "without_angles": "steering by\nE1 and E2 (°)",
    "with_angles": "steering by\non-board angles (°)",
    "after_calibration": "after calibration,\nby E1 and E2 (°)",
    "after_calibration_with_angles": "after calibration,\nby angles (°)",
}
_MAX_SHOWN_INPUTS = 12


def parts(plan: ReceiverPlan) -> Block:
    settings, kind = plan.settings, kind_of(plan).report
    rows = [
        ["modulator", f"{settings.modulator}, through a {number(settings.coupling_db)} dB coupler"],
        ["detector", kind.detector],
        ["ADC", _adc(plan)],
        ["outputs", f"{settings.output_bits} bits, {number(plan.update_rate_hz, 4)} a second"],
    ]
    if agc := plan.agc:
        window = "keeps {} from {:g} to {:g} dB of full scale".format(
            kind.agc_level, *plan.window_db
        )
        rows.append(["AGC", f"{agc.most_steps} steps of {agc.step_db:g} dB; {window}"])
    return Block("The receiver's parts", "", ["part", "as designed"], rows + kind.own_parts)


def own_study(result: Accuracy) -> list[Block]:
    return [result.study.summary()] if result.study else []


def _adc(plan: ReceiverPlan) -> str:
    bits, adc = plan.settings.adc_bits, plan.adc
    text = f"{bits} bits at {plan.settings.sample_rate_hz / 1000:g} kS/s"
    if adc is None:
        return text
    place = f"bits {adc.shift_bits} to {adc.shift_bits + bits - 1}"
    words = "each" if adc.stride == 1 else f"one in {adc.stride} of the"
    plural = "" if adc.stride == 1 else "s"
    return f"{text}; {adc.coding}, in {place} of {words} {adc.word_bits}-bit word{plural}"


def verification(result: Verification) -> list[Block]:
    lines = [_outcome(check) for check in result.checks]
    if result.saved_input:
        lines.append(f"The input that shows it is in {result.saved_input}.")
    lines += [f"NOT PASSED. {text}" for text in result.skipped]
    note = _scope(result.examined, result.not_examined)
    blocks = [Block("Verification against the integer model", "\n".join(lines), note=note)]
    if result.board:
        blocks.append(board_table(result.board))
    if result.coverage:
        blocks.append(_coverage(result.coverage))
    return blocks + cost_tables(result.checks, result.timing) + timing_table(result.timing)


def _coverage(result: Coverage) -> Block:
    text = (
        "The test cases run {lines_run:,} of {lines:,} lines, and take {branches_taken:,} of "
        "{branches:,} branches, counting both outcomes of each condition."
    ).format(**result.totals)
    gaps = [f"Line {gap.line}, `{gap.text}`: {gap.reason}" for gap in result.gaps]
    return Block(f"Coverage of {result.file}, portable path", "\n".join([text, *gaps]))


def _outcome(check: Check) -> str:
    machine = {"host": "Host", "board": "Board"}.get(check.target, f"Emulated {check.target}")
    if check.mismatch:
        return f"{machine}: FAILED. {check.mismatch.message}"
    amount = f"{check.samples:,} samples, {check.frames:,} frames"
    return f"{machine}, {check.path} path: bit for bit on {amount}."


def _scope(examined: list[str], not_examined: list[str]) -> str:
    parts = {"Examined": examined, "Not examined": not_examined}
    return "\n".join(f"{title}: {'; '.join(items)}." for title, items in parts.items() if items)


def analysis(result: Analysis) -> Block:
    outcome = "\n".join(["FAILED:", *result.findings]) if result.findings else "No findings."
    scope = _scope(result.examined, result.not_examined)
    return Block(result.tool, f"The portable C; {result.scope}.\n{outcome}", note=scope)


def arithmetic(result: Accuracy) -> Block:
    total, found = result.total, result.arithmetic
    angle = "" if total["boresight_deg"] is None else f" ({number(total['boresight_deg'], 2)}°)"
    beacon, gain = _usable(result.sweeps["beacon"]), _usable(result.sweeps["gain"])
    text = (
        f"The rounding error is at most {at_most(result.bound_lsb, 4)} LSB; "
        f"the worst found was {found.measured_lsb:.4f} "
        f"(RMS {found.rms_lsb:.2f}, bias {pair(found.bias_lsb, 2)}).\n"
        f"The receiver's own error is {number(total['boresight_lsb'])} LSB{angle} RMS "
        f"on boresight, {number(result.tracker.plan.update_rate_hz, 4)} times a second.\n"
        f"Dynamic range in beacon level: {beacon}. In gain: {gain}."
    )
    if assumes_a_limit(result.tracker.design.requirements):
        text += f" Both assume output_error = {DEFAULT_OUTPUT_ERROR:g}."
    return Block("Arithmetic and dynamic range", text)


def _usable(sweep: Sweep) -> str:
    if sweep.usable_db is None:
        return "none"
    low_db, high_db = sweep.usable_db
    return f"{low_db:+g} to {high_db:+g} dB ({sweep.range_db:g} dB)"


def budget(result: Accuracy) -> Block:
    headings = ["source", "boresight (LSB)", "worst (LSB)"]
    where = "for difference-to-sum ratios up to 0.8 on each axis"
    if result.total["boresight_deg"] is not None:
        headings += ["boresight (°)", "worst (°)"]
        where = "over the 3 dB square"
    sources = sorted(result.sources.items(), key=lambda item: -item[1]["worst_lsb"])
    entries = {name: row for name, row in sources if row["worst_lsb"]}
    entries |= {"total": result.total, "simulated through the C": result.simulated}
    rows = [[name, *_budget_cells(row, result.total)] for name, row in entries.items()]
    absent = ", ".join(name for name, row in sources if not row["worst_lsb"])
    text = f"RMS error of the worse output, on boresight and at its worst {where}."
    plan = result.tracker.plan
    if len(result.tracker.system.budgets) > 1:
        text += " It is for the first frequency; the requirements are judged at the worst."
    text += f" The outputs are in Q{plan.frac_bits}, so full scale is {plan.output_one:,} LSB."
    notes = [f"Zero in this design: {absent}."] if absent else []
    note = "\n".join(notes + result.tracker.budget.notes())
    return Block("The receiver's error budget", text, headings, rows, note)


def _budget_cells(row: BudgetRow, total: BudgetRow) -> list[str]:
    """Each column has the decimals that its total deserves."""
    cells = [beside(row[key], total[key], 3) for key in ("boresight_lsb", "worst_lsb")]
    if total["boresight_deg"] is not None:
        cells += [beside(row[k] or 0, total[k] or 0) for k in ("boresight_deg", "worst_deg")]
    return cells


def by_axis(result: Accuracy) -> Block:
    limits, has_sensor = result.tracker.design.requirements, bool(result.tracker.solution)
    names = ("azimuth", "elevation") if has_sensor else ("E1", "E2")
    headings = ["", *(f"{name},\n{each}" for each in ("RMS", "3σ") for name in names)]
    rows = []
    for fade_db, axes in result.by_axis.items():
        values = [axis.rms for axis in axes] + [axis.three_sigma for axis in axes]
        cells = [beside(value, max(values[:2])) for value in values] or ["lost"] * 4
        rows.append([f"in a fade of {fade_db:g} dB" if fade_db else "in a clear sky", *cells])
    note = "3σ is the steady error and three standard deviations."
    if len(rows) == 1:
        note += " No fade is stated: give level_range_db in [requirements]."
    if not has_sensor:
        return Block("Error of each output", "On boresight; full scale is 1.", headings, rows, note)
    text = f"In degrees, steering by {'the on-board angles' if limits.with_angles else 'E1 and E2'}"
    text += ", after calibration." if limits.after_calibration else "."
    return Block("Pointing error on each axis", text, headings, rows, note)


def pointing(result: Accuracy) -> list[Block]:
    if result.pointing is None:
        return [by_axis(result)]
    title, tracker = "Total pointing error", result.tracker
    if tracker.system.fault:
        return [Block(title, f"Unbounded. The receiver cannot track: {tracker.system.fault}.")]
    totals = result.pointing.values()
    rows = [
        [name, *(beside(each.parts_deg.get(name, 0), each.total_deg) for each in totals)]
        for name in dict.fromkeys(name for each in totals for name in each.parts_deg)
    ]
    rows.append(["total", *(beside(each.total_deg, each.total_deg) for each in totals)])
    text = (
        "The RMS angle between the beacon and the crossover, both axes together, at the worst "
        "frequency, in a clear sky."
    )
    headings = ["source", *(_TOTALS[name] for name in result.pointing)]
    note = f"{_basis(tracker)}\n{not_in_total(result)}"
    return [by_axis(result), Block(title, text, headings, rows, note)]


def not_in_total(result: Accuracy) -> str:
    return f"Not in the total: {'; '.join(result.not_in_total or ())}."


def _basis(tracker: Tracker) -> str:
    design, stray_db = tracker.design, tracker.require_solution().sensor.patterns.stray_db
    parts = design.tolerances
    text = f"Tolerances are {number(parts.amplitude_db, 6)} dB and {number(parts.phase_deg, 6)}°"
    if parts.has_drift:
        text += f", and drift is {number(parts.drift_db, 6)} dB and {number(parts.drift_deg, 6)}°,"
    text += " on each horn. Noise is that of one output, before a loop averages it."
    if stray_db is not None:
        text += f" Pattern uncertainty includes stray signals at {stray_db:g} dB."
    if design.receiver.calibration == "full":
        text += (
            f"\nThe calibration is from {OUTPUTS_A_POINT} outputs at each of {SCAN_POINTS} exactly "
            "known angles, on a pure beacon at the design's level and first frequency."
        )
    return text


def sizing(result: Sizing) -> Block:
    if not result.passed:
        return Block("Nothing meets the requirements", result.reason or "")
    found = ", ".join(
        f"{IN_WORDS[name]} {number(value)}" for name, value in result.confirmed.items()
    )
    note = f"Simulated through the compiled C: {found}." if found else ""
    return Block("The smallest receiver that meets the requirements", result.toml, note=note)


def machine_proof(result: MachineProof | None) -> list[Block]:
    if result is None:
        return []
    outcome = "gives the model's result for every input" if result.passed else "is NOT PROVED"
    lines = [f"The {result.path} path for {result.target} {outcome}, in these calls."]
    lines += [_doubt(each) for each in result.functions if each.status != "proved"]
    rows = [
        [f"{each.name} {each.calls}", each.status, f"{each.cases_evaluated:,} of {each.cases:,}"]
        for each in result.functions
    ]
    headings = ["call", "verdict", "cases also evaluated"]
    note = (
        f"Compiler: {result.compiler}.\nSHA-256 of the proved code: {result.code_sha256}.\n"
        f"Assumed: {'; '.join(result.assumed)}.\n"
        f"Not examined: {'; '.join(result.not_examined)}."
    )
    proof = Block("Proof of the machine code", "\n".join(lines), headings, rows, note)
    return [proof, _bounds(result)]


def _doubt(proof: FunctionProof) -> str:
    text = f"{proof.name}: {proof.reason}."
    if proof.counterexample:
        inputs = [f"{name} = {value}" for name, value in proof.counterexample.items()]
        more = ", and more" if len(inputs) > _MAX_SHOWN_INPUTS else ""
        text += f" It is given {', '.join(inputs[:_MAX_SHOWN_INPUTS])}{more}."
    return f"{text} To see it again, replay {proof.saved_input}." if proof.saved_input else text


def _bounds(result: MachineProof) -> Block:
    frame, stack = result.frame_cycle_bound, result.stack_bound_bytes
    lines = []
    if frame is not None:
        lines.append(f"A whole, aligned frame and its output take at most {frame:,} cycles.")
    if stack is not None:
        lines.append(f"No call takes over {stack:,} bytes of stack.")
    rows = [[name, f"{cycles:,}"] for name, cycles in result.cycle_bounds.items()]
    note = "These hold over all paths and splits, by Arm's greatest timings, with no wait states."
    headings = ["call", "cycles, at most"]
    return Block("Bounds on time and stack", " ".join(lines), headings, rows, note)
