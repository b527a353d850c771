"""What a build prints in a terminal."""

from nullform_codegen.blocks import Block
from nullform_codegen.report import receiver_tables, sensor_tables, study_tables
from nullform_codegen.report.outlook import outlook
from nullform_codegen.report.proof_tables import machine_proof_tables
from nullform_codegen.report.results import Results


def summarise(results: Results) -> list[Block]:
    tracker, blocks = results.tracker, []
    if tracker.solution and tracker.angle_fit:
        blocks += sensor_tables.all_tables(tracker)
        blocks.append(sensor_tables.angles(tracker.angle_fit))
    blocks += receiver_tables.verification(results.verification)
    blocks += [receiver_tables.analysis(each) for each in results.analyses]
    blocks += machine_proof_tables(results.machine_code)
    if results.accuracy:
        blocks.append(receiver_tables.arithmetic(results.accuracy))
        blocks += receiver_tables.own_study(results.accuracy)
        blocks += receiver_tables.pointing(results.accuracy)
        blocks += receiver_tables.requirements(results.accuracy)
    if results.tolerances:
        blocks.append(study_tables.tolerances(results.tolerances))
    if results.scan_map:
        blocks.append(study_tables.scan_map(results.scan_map))
    if results.loop:
        blocks.append(study_tables.loop(results.loop))
    if results.accuracy:
        blocks.append(outlook(results.accuracy))
    return blocks
