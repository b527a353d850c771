"""What a build prints in a terminal, ending with how well it will point and what limits that."""

from dataclasses import replace

from nullform.formatting import number, percent
from nullform.receiver.budget import INTERACTION
from nullform.tracker import Tracker
from nullform_codegen.blocks import Block
from nullform_codegen.evidence.accuracy.assessment import Accuracy
from nullform_codegen.evidence.timing.load import first_failure
from nullform_codegen.report import compliance, receiver_tables, sensor_tables, study_tables
from nullform_codegen.report.failures import cure_for
from nullform_codegen.report.receiver_tables import not_in_total
from nullform_codegen.report.results import Results

_COUNTS = {5: "five", 6: "six", 7: "seven", 8: "eight"}
_WORTH_CALIBRATING = 0.8


def summarise(results: Results) -> list[Block]:
    """The weights and the pointing error; or the mismatch, which no report then shows."""
    if not results.accuracy:
        return receiver_tables.verification(results.verification)
    solution, pointing = results.tracker.solution, outlook(results.accuracy)
    weights = [replace(sensor_tables.weights(solution), note="")] if solution else []
    return [*weights, pointing]


def in_full(results: Results) -> list[Block]:
    tracker, accuracy, blocks = results.tracker, results.accuracy, []
    if tracker.angle_fit:
        blocks += [*sensor_tables.all_tables(tracker), sensor_tables.angles(tracker.angle_fit)]
    blocks += code_blocks(results)
    if not accuracy:
        return blocks
    blocks += [receiver_tables.arithmetic(accuracy), *receiver_tables.own_study(accuracy)]
    blocks += receiver_tables.pointing(accuracy)
    blocks += [study_tables.tolerances(results.tolerances)] if results.tolerances else []
    blocks += [study_tables.scan_map(results.scan_map)] if results.scan_map else []
    blocks += [study_tables.loop(results.loop)] if results.loop else []
    rows = compliance.of_build(results, accuracy)
    return [*blocks, compliance.table(rows, accuracy), outlook(accuracy)]


def code_blocks(results: Results) -> list[Block]:
    return [
        *receiver_tables.verification(results.verification),
        *map(receiver_tables.analysis, results.analyses),
        *receiver_tables.machine_proof(results.machine_code),
    ]


def outlook(result: Accuracy) -> Block:
    title, tracker = "How well it will point", result.tracker
    if fault := tracker.system.fault:
        return Block(title, f"It cannot track: {fault}.")
    if slow := first_failure(result.timing):
        return Block(title, f"It cannot run. {slow.fault}.")
    rate = f"{number(tracker.plan.update_rate_hz, 4)} times a second"
    causes = [name for name in result.sources if name != INTERACTION]
    largest = max(causes, key=lambda name: result.sources[name]["boresight_lsb"])
    notes, calibration = tracker.budget.notes(), ""
    if tracker.solution:
        limits = tracker.design.requirements
        pointing = tracker.system.required_pointing(limits)
        share = pointing.total_deg / tracker.solution.sensor.beamwidth_deg
        text = (
            f"The pointing error is {number(pointing.total_deg, 2)}° RMS"
            f"{' after calibration' if limits.after_calibration else ''}, from the "
            f"{_COUNTS[len(pointing.parts_deg)]} sources in its budget. That is {percent(share)} "
            f"of a beamwidth, {rate}."
        )
        part = max(pointing.parts_deg, key=pointing.parts_deg.__getitem__)
        largest = largest if part.startswith("front end") else part
        notes = [not_in_total(result), *notes]
        if not limits.after_calibration:
            calibration = _with_calibration(tracker, pointing.total_deg)
    else:
        share = result.total["boresight_lsb"] / tracker.plan.output_one
        text = (
            f"The error of each output is {percent(share)} of full scale on boresight, {rate}. "
            "With horn patterns in the design, this would be given in degrees."
        )
    text += f"\nThe largest cause is {largest}. {cure_for(largest, tracker) or ''}".rstrip()
    return Block(title, text + calibration, note="\n".join(notes))


def _with_calibration(tracker: Tracker, total_deg: float) -> str:
    with_angles = bool(tracker.design.requirements.with_angles)
    left_deg = tracker.system.pointing(with_angles, calibrated=True).total_deg
    if tracker.plan.has_correction:
        return f"\nAfter calibration, {number(left_deg, 2)}° is left."
    if left_deg > _WORTH_CALIBRATING * total_deg:
        return ""
    return (
        f'\nWith calibration = "full" in [receiver], measuring the null once built would leave '
        f"{number(left_deg, 2)}°."
    )
