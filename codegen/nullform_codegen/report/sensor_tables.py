"""The weights, how sure they are, the false responses and the angles, in words and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from nullform.antenna.measured.patterns import FittedPatterns
from nullform.antenna.patterns import FAR_BEAMWIDTHS
from nullform.formatting import number
from nullform.sensor.angle_fit import AngleFit
from nullform.sensor.false_nulls import FLOOR_DB, WRONG_BEAMWIDTHS, FalseResponses
from nullform.sensor.response import Merit
from nullform.sensor.solution import Solution
from nullform.sensor.uncertainty import MeritUncertainty
from nullform.studies.rejection import MARGIN_DB
from nullform.tracker import Tracker
from nullform_codegen.blocks import Block, fixed, within

_BEAMS = {1: "up, right", 2: "up, left", 3: "down, left", 4: "down, right"}


def all_tables(tracker: Tracker) -> list[Block]:
    solution = tracker.require_solution()
    return [weights(solution), *merits(solution), false_responses(tracker)]


def merits(solution: Solution) -> list[Block]:
    blocks = [*_methods(solution), *_uncertainty(solution)]
    if text := solution.depolarisation:
        blocks.append(Block("Depolarisation", text))
    return blocks


def angles(fit: AngleFit) -> Block:
    text = (
        f"Within {number(fit.radius_beamwidths, 2)} beamwidths of the crossover, a polynomial of "
        f"degree {fit.map.degree} and its arithmetic have an error of at most "
        f"{number(fit.map_error_beamwidths, 2)} beamwidths. Scaling the outputs by a slope would "
        f"give {number(fit.plain_slope_error_beamwidths, 2)}."
    )
    if check := fit.measured:
        text += (
            f"\nWith the patterns' uncertainty, allow {number(fit.error_beamwidths, 2)} beamwidths."
        )
        if check.held_out_points:
            text += (
                f" At {check.held_out_points:,} measured points that were held out of the fit, "
                f"the error is {number(check.held_out_rms_beamwidths, 2)} RMS and at most "
                f"{number(check.held_out_worst_beamwidths, 2)}, with those points' own noise."
            )
        else:
            text += " No measured point was held out of a fit to check this."
    return Block("Angles on board", text)


def weights(solution: Solution) -> Block:
    sensor, settings, spread = solution.sensor, solution.settings, solution.weight_uncertainty
    rows = []
    for horn, name in enumerate(sensor.patterns.names):
        spread_db = round(spread.attenuator_db[horn], 2) if spread else None
        spread_deg = round(spread.phase_shifter_deg[horn], 2) if spread else None
        beam = _BEAMS[sensor.quadrants[horn]] if sensor.quadrants else "–"
        level = within(settings.attenuation_db[horn], spread_db, 2)
        rows.append([name, beam, level, within(settings.phase_deg[horn], spread_deg, 2)])
    az, el = (fixed(part, 4) for part in (sensor.crossover_deg.real, sensor.crossover_deg.imag))
    psi = within(solution.merit.psi_deg, solution.uncertainties[0].psi_deg, 2)
    text = (
        f"The beams are {number(sensor.beamwidth_deg, 4)}° wide, and cross at azimuth {az}°, "
        f"elevation {el}°. The outputs are turned by ψ = {psi}°."
    )
    if phases_deg := solution.merit.axis_phase_deg:
        x_deg, y_deg = (fixed(each, 1) for each in phases_deg)
        text += f"\nAhead of the axis switch, advance X by {x_deg}° and Y by {y_deg}°."
    headings = ["horn", "beam", "attenuator (dB)", "phase advance (°)"]
    note = "Right is toward greater azimuth, and up toward greater elevation."
    return Block(f"Weights to set: {solution.method}", text, headings, rows, note)


def _methods(solution: Solution) -> list[Block]:
    methods = {
        str(name): (merit, solution.uncertainty_by_method[name])
        for name, merit in solution.by_method.items()
    }
    text = "A pair is for azimuth and then elevation. The axes should be 90° apart."
    blocks = [_merit_table("The methods side by side", "method", methods, text)]
    if steps := solution.step_costs:
        costs = ", ".join(f"{n} {number(cost.tracking_error_deg, 2)}°" for n, cost in steps.items())
        text = f"RMS tracking error within half a beamwidth: {costs}."
        by_step = {name: (cost.merit, MeritUncertainty()) for name, cost in steps.items()}
        blocks.append(_merit_table("What the steps cost", "settings", by_step, text))
    if len(solution.sensors) > 1:
        names = [f"{(each.patterns.frequency_hz or 0) / 1e9:g}" for each in solution.sensors]
        figures = zip(solution.merits, solution.uncertainties, strict=True)
        by_frequency = dict(zip(names, figures, strict=True))
        text = f"The receiver turns every frequency by ψ = {solution.receiver_psi_deg:.2f}°."
        table = _merit_table("Each frequency, as built", "GHz", by_frequency, text)
        psis = [within(merit.psi_deg, spread.psi_deg, 2) for merit, spread in by_frequency.values()]
        rows = [[name, psi, *rest] for (name, *rest), psi in zip(table.rows, psis, strict=True)]
        blocks.append(replace(table, headings=["GHz", "ψ (°)", *table.headings[1:]], rows=rows))
    return blocks


def _merit_table(
    title: str, first: str, merits: Mapping[str, tuple[Merit, MeritUncertainty]], text: str = ""
) -> Block:
    headings = [
        first,
        "slopes\n(per degree)",
        "angle between\nthe axes (°)",
        "null depths\n(dB)",
        "boresight\nshift (°)",
        "sensitivity\n(dB)",
    ]
    rows = [
        [
            name,
            ", ".join(map(number, merit.slope_per_deg)),
            within(merit.axes_angle_deg, spread.axes_angle_deg, 1),
            ", ".join("<-99" if db < -99 else f"{db:.0f}" for db in merit.null_depth_db),
            fixed(abs(complex(*merit.boresight_shift_deg)), 5),
            fixed(merit.sensitivity_db, 1),
        ]
        for name, (merit, spread) in merits.items()
    ]
    return Block(title, text, headings, rows)


def _uncertainty(solution: Solution) -> list[Block]:
    sensor, found = solution.sensor, solution.weight_uncertainty
    if found is None:
        return []
    text = _fit(sensor.patterns) if isinstance(sensor.patterns, FittedPatterns) else ""
    merit, spread = solution.merit, solution.uncertainties[0]
    crossover_deg = sensor.crossover_deg.real, sensor.crossover_deg.imag
    rows = [
        ["ψ (°)", within(merit.psi_deg, spread.psi_deg, 2)],
        ["angle between the axes (°)", within(merit.axes_angle_deg, spread.axes_angle_deg, 2)],
        ["sensitivity (dB)", within(merit.sensitivity_db, spread.sensitivity_db, 2)],
        ["beamwidth (°)", within(sensor.beamwidth_deg, found.beamwidth_deg, 2)],
        ["slopes (per degree)", _both(merit.slope_per_deg, spread.slope_per_deg)],
        ["boresight shift (°)", _both(merit.boresight_shift_deg, spread.boresight_shift_deg)],
        ["crossover (°)", _both(crossover_deg, found.crossover_deg)],
    ]
    note = (
        "A pair is for azimuth and then elevation. Each ± is one standard deviation.\n"
        f"{solution.scope_of_uncertainty}"
    )
    return [Block("How sure the figures are", text, ["with these weights", "value"], rows, note)]


def _fit(patterns: FittedPatterns) -> str:
    points = sum(len(horn.scan.values) for horn in patterns.horns)
    text = (
        f"The patterns were fitted to {points:,} points, whose noise is {-patterns.noise_db:.0f} "
        "dB under the peak."
    )
    ways = zip(("rows", "columns"), patterns.alike_lines, strict=True)
    if lines := [name for name, alike in ways if alike]:
        text += f" Errors last along {' and '.join(lines)}, so those were held out whole."
    return text


def _both(values: Sequence[float], spreads: Sequence[float]) -> str:
    return ", ".join(within(*each, 2) for each in zip(values, spreads, strict=True))


def false_responses(tracker: Tracker) -> Block:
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
    rejection = tracker.system.rejection
    beamwidth_deg = tracker.require_solution().sensor.beamwidth_deg
    within = (
        f"within {number(found.clear_beamwidths)} beamwidths "
        f"({number(found.clear_beamwidths * beamwidth_deg)}°) of the beacon"
    )
    if found.strongest_db is None:
        return f"A first pointing {within} is safe."
    if rejection.is_rejected:
        threshold = tracker.plan.beacon_threshold
        return f"At the design's level, its beacon_threshold of {threshold} rejects them all."
    if rejection.threshold:
        return (
            f"beacon_threshold = {rejection.threshold} rejects them, and keeps the beam, from "
            f"{MARGIN_DB:g} dB over the design's level to {rejection.fade_db:.1f} dB under it. "
            f"Without that, the first pointing must be {within}."
        )
    cause = "they are as strong as the edge of the beam"
    if rejection.fade_db is not None:
        cause = (
            f"it would allow a fade of {rejection.fade_db:.1f} dB, and the design needs "
            f"{rejection.needed_fade_db:g}"
        )
    return f"No beacon_threshold serves, since {cause}. The first pointing must be {within}."
