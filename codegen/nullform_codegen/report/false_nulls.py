"""What the sensor does outside its beam, in words and a table."""

from nullform.antenna.patterns import FAR_BEAMWIDTHS
from nullform.formatting import number
from nullform.sensor.false_nulls import FLOOR_DB, WRONG_BEAMWIDTHS, FalseResponses
from nullform.studies.rejection import MARGIN_DB
from nullform.tracker import Tracker
from nullform_codegen.blocks import Block, fixed


def table(tracker: Tracker) -> Block:
    solution = tracker.require_solution()
    found, rows = solution.false_responses, []
    headings = ["azimuth\n(beamwidths)", "elevation\n(beamwidths)", "level (dB)"]
    for offset, level_db, frequency_hz in found.nulls:
        rows.append([fixed(offset.real, 2), fixed(offset.imag, 2), fixed(level_db, 1)])
        if len(solution.sensors) > 1:
            rows[-1].append(f"{(frequency_hz or 0) / 1e9:g}")
    if len(solution.sensors) > 1:
        headings.append("GHz")
    return Block("False nulls", _findings(found), headings, rows, _advice(tracker, found))


def _findings(found: FalseResponses) -> str:
    further = "" if found.searched_beamwidths == FAR_BEAMWIDTHS else " and further where they reach"
    text = (
        f"The patterns were searched to {number(found.searched_beamwidths, 2)} beamwidths in every "
        f"direction{further}, and down to {FLOOR_DB:g} dB."
    )
    if found.strongest_db is None:
        return f"{text} There is no false null or false response that near."
    text += (
        f" From {number(found.nearest_beamwidths)} beamwidths out, the on-board angles can be "
        f"valid and over {WRONG_BEAMWIDTHS} beamwidths wrong, with the sum at up to "
        f"{found.strongest_db:.1f} dB."
    )
    if found.nulls:
        return f"{text}\nA loop can hold each of these, with no flag:"
    return f"{text} No null there would hold a loop."


def _advice(tracker: Tracker, found: FalseResponses) -> str:
    rejection, beamwidth_deg = (
        tracker.system.rejection,
        tracker.require_solution().sensor.beamwidth_deg,
    )
    within = (
        f"within {number(found.clear_beamwidths)} beamwidths "
        f"({number(found.clear_beamwidths * beamwidth_deg)}°) of the beacon"
    )
    if found.strongest_db is None:
        return f"A first pointing {within} is safe."
    if rejection.is_rejected:
        return "At the design's level, its beacon_threshold rejects them all."
    if rejection.threshold:
        return (
            f"beacon_threshold = {rejection.threshold} rejects them, and keeps the beam, from "
            f"{MARGIN_DB:g} dB over the design's level to {rejection.fade_db:.1f} dB under it. "
            f"Without that, the first pointing must be {within}."
        )
    cause = "they are as strong as the edge of the beam"
    if tracker.design.agc:
        cause = "the AGC hides the level"
    elif rejection.fade_db is not None:
        cause = (
            f"it would allow a fade of {rejection.fade_db:.1f} dB, and the design needs "
            f"{rejection.needed_fade_db:g}"
        )
    return f"No beacon_threshold serves, since {cause}. The first pointing must be {within}."
