"""The studies that run on request, in words and tables."""

import math
from pathlib import Path

from nullform.design.sensor_schema import METHODS
from nullform.formatting import number, percent
from nullform.receiver.calibration import Calibration
from nullform.studies.psi_estimate import PsiEstimate
from nullform.studies.scan_map import Cell, ScanMap
from nullform.studies.tolerances import ToleranceRun
from nullform_codegen.bench.simulation import Drift, LoopResult
from nullform_codegen.blocks import Block, beside, pair, within
from nullform_codegen.report.compliance import IN_WORDS


def tolerances(run: ToleranceRun) -> Block:
    text = (
        f"{run.trials:,} Monte Carlo trials with standard deviations of "
        f"{number(run.amplitude_db, 6)} dB and {number(run.phase_deg, 6)}° on each horn."
    )
    if run.achieved_yield is None:
        note = "For a yield, limit the boresight shift, skew or sensitivity in [requirements]."
    else:
        cure = run.miss or "No tolerance reaches that."
        if run.allowed:
            cure = (
                f"That allows {number(run.allowed.amplitude_db, 2)} dB and "
                f"{number(run.allowed.phase_deg, 2)}°."
            )
        verdict = "Met" if run.passed else "MISSED"
        target = f"the target is {percent(run.target_yield, 4)}"
        note = f"{verdict}: the yield is {percent(run.achieved_yield, 4)}, and {target}. {cure}"
    rows = [
        [IN_WORDS[name], *(beside(value, each.deviation) for value in each)]
        for name, each in run.statistics.items()
    ]
    return Block("Tolerances", text, ["figure", "mean", "deviation", "1 %", "99 %"], rows, note)


def scan_map(result: ScanMap) -> Block:
    def marks(cell: Cell) -> str:
        return "".join(name[0].upper() if result.works(cell, name) else "·" for name in METHODS)

    axis = result.scan_beamwidths
    rows = [[f"{el:g}", *map(marks, cells)] for el, cells in zip(axis, result.cells, strict=True)]
    text = (
        "Scan in beamwidths. C, L and O mark where conventional, least-squares and orthogonal "
        "weights give axes within 10° of square, slopes within 25 %, and a sensitivity of at "
        f"least {result.least_sensitivity_db:.1f} dB."
    )
    headings = ["elevation \\ azimuth", *(f"{az:g}" for az in axis)]
    return Block("Where the sensor may be put", text, headings, rows[::-1])


_MODES = 8


def loop(result: LoopResult) -> Block:
    summary = result.summary
    axes = ("azimuth", "elevation"), summary["settling_time_s"], summary["residual_deg"]
    rows = [
        [axis, "NEVER" if time_s is None else number(time_s, 2), number(residual_deg, 2)]
        for axis, time_s, residual_deg in zip(*axes, strict=True)
    ]
    verdict = "holds" if result.passed else "DOES NOT HOLD"
    text = f"The loop {verdict} the beacon, over {summary['frames']:,} simulated outputs"
    text += f" at {summary['frequency_hz'] / 1e9:g} GHz." if summary["frequency_hz"] else "."
    if summary["fault"]:
        text += f" It cannot track: {summary['fault']}."
    modes = ", ".join(f"{mode} at {number(time_s)} s" for time_s, mode in summary["modes"][:_MODES])
    text += f"\nIts modes are {modes}{', and more' if summary['modes'][_MODES:] else ''}."
    if summary["acquisition_s"]:
        text += f" It finds ψ = {summary['psi_deg']:.1f}°."
    if orbit := summary["orbit"]:
        text += (
            f"\nThe pass lasts {number(orbit['duration_s'])} s. The programmed track is up to "
            f"{number(orbit['programmed_error_deg'], 2)}° off, and the antenna in track up to "
            f"{number(orbit['worst_error_deg'], 2)}°."
        )
    if (region := summary["pull_in"]) and (radius := region["radius_beamwidths"]):
        times_s = [each for row in region["time_s"] for each in row if each]
        text += (
            f"\nIt acquires the beacon from every start tried within {number(radius, 2)} "
            f"beamwidths, in {number(min(times_s))} to {number(max(times_s))} s."
        )
    text += (
        f"\nThe loop's margins are {summary['gain_margin_db']:.1f} dB of gain and "
        f"{summary['phase_margin_deg']:.0f}° of phase.\nIn closed form, the residual of both axes "
        f"together is {number(summary['expected_residual_deg'], 2)}°, with "
        f"{number(summary['dither_deg'], 2)}° from the dither. The pointing error in track is then "
        f"{number(summary['tracking_error_deg'], 2)}° RMS."
    )
    headings = [
        "axis",
        f"settles to {number(summary['settled_band_deg'], 2)}° in (s)",
        "residual RMS (°)",
    ]
    return Block("Closed loop", text, headings, rows, _drift(result.drift) if result.drift else "")


def _drift(drift: Drift) -> str:
    shift_deg = number(math.hypot(*drift.shift_deg), 2)
    text = f"One random drift of the horns moves the antenna by {shift_deg}°."
    if drift.calibrated_shift_deg is None:
        return f"{text} It is not calibrated out. The figures above are from the moved null."
    left_deg = number(math.hypot(*drift.calibrated_shift_deg), 2)
    return f"{text} A full calibration brings it back to within {left_deg}°."


def calibration(estimate: PsiEstimate, record: Path) -> Block:
    az_in_e2, el_in_e1 = estimate.cross_coupling
    deviation_deg = round(estimate.null_uncertainty_deg, 6)
    az, el = (within(part, deviation_deg, 5) for part in estimate.null_shift_deg)
    text = (
        f"ψ = {estimate.psi_deg:.2f}° ± {estimate.uncertainty_deg:.2f}° (one standard deviation, "
        f"{estimate.points} points), a change of {estimate.change_deg:+.2f}°.\n"
        f"The null has moved {az}° in azimuth and {el}° in elevation.\n"
        f"Cross-coupling left by ψ alone: {100 * az_in_e2:+.1f} % of azimuth in E2, "
        f"{100 * el_in_e1:+.1f} % of elevation in E1.\n"
    )
    if estimate.rows_left_out:
        text += f"Rows left out, as flagged or with no beacon: {estimate.rows_left_out:,}.\n"
    if (drift_deg := estimate.target_drift_deg) is None:
        text += "This scan cannot show a drift of the target. One that goes out and back can.\n"
    elif any(drift_deg):
        text += (
            f"The target drifted by {pair(drift_deg, 5)}° in azimuth and elevation, which was "
            "fitted. The angles are taken as right at the scan's start.\n"
        )
    if correction := estimate.calibration.correction:
        gain_1, gain_2 = correction.matrix.diagonal()
        text += f"The record cures both, and scales E1 by {gain_1:.3f} and E2 by {gain_2:.3f}.\n"
    return Block("Calibration", text + _record(estimate.calibration, record))


def floor(found: Calibration, record: Path | None) -> Block:
    level = f"{10 ** (found.dark_level / 1000):,.0f}"
    text = f"Off the source the level is {level}, which is stored as {found.dark_level}."
    return Block("Noise floor", f"{text}\n{_record(found, record)}" if record else text)


def _record(found: Calibration, path: Path) -> str:
    return f"The record to uplink, {found.record().hex()}, is in {path}."
