"""Results in words and tables, once, for both the terminal and the report."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]


@dataclass(frozen=True)
class Block:
    title: str
    text: str = ""
    headings: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    note: str = ""


def _pair(values: Iterable[float], digits: int) -> str:
    return ", ".join(_fixed(value, digits) for value in values)


def _fixed(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}"


def _figure(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _within(value: float, uncertainty: float | None, digits: int) -> str:
    """The value, and any standard deviation. One that would round to nothing gets more digits."""
    if not uncertainty:
        return _fixed(value, digits)
    digits = max(digits, -math.floor(math.log10(uncertainty)))
    return f"{_fixed(value, digits)} ± {_fixed(uncertainty, digits)}"


def _merit_table(title: str, first: str, merits: dict[str, Json], text: str = "") -> Block:
    headings = [
        first,
        "slopes az, el (/°)",
        "axes (°)",
        "nulls X, Y (dB)",
        "shift (m°)",
        "sens. (dB)",
    ]
    rows = [
        [
            name,
            ", ".join(map(_figure, merit["slope_per_deg"])),
            _within(
                merit["axes_angle_deg"], (merit.get("uncertainty") or {}).get("axes_angle_deg"), 1
            ),
            ", ".join("<-99" if db < -99 else f"{db:.0f}" for db in merit["null_depth_db"]),
            _fixed(1000 * abs(complex(*merit["boresight_shift_deg"])), 2),
            _fixed(merit["sensitivity_db"], 1),
        ]
        for name, merit in merits.items()
    ]
    return Block(title, text, headings, rows)


def weights(sensor: Json) -> list[Block]:
    beams = {1: "+az +el", 2: "−az +el", 3: "−az −el", 4: "+az −el"}
    quadrants = sensor["quadrants"] or [None] * len(sensor["horns"])
    spread = sensor["uncertainty"]

    def setting(key: str, horn: int) -> str:
        return _within(sensor[key][horn], spread and round(spread[key][horn], 2), 2)

    rows = [
        [
            name,
            beams.get(quadrant, "–"),
            setting("attenuator_db", n),
            setting("phase_shifter_deg", n),
        ]
        for n, (name, quadrant) in enumerate(zip(sensor["horns"], quadrants, strict=True))
    ]
    psi = _within(sensor["psi_deg"], spread and spread["psi_deg"], 2)
    text = (
        f"Crossover az, el = {_pair(sensor['crossover_deg'], 4)}°; beamwidth "
        f"{sensor['beamwidth_deg']:.4g}°; ψ = {psi}°."
    )
    headings = ["horn", "beam", "attenuator (dB)", "phase advance (°)"]
    return [Block(f"Weights to set: {sensor['method']}", text, headings, rows)]


def methods(sensor: Json) -> list[Block]:
    blocks = [_merit_table("The methods side by side", "method", sensor["methods"])]
    if steps := sensor["steps"]:
        costs = ", ".join(
            f"{name} {1000 * s['tracking_error_deg']:.2f}" for name, s in steps.items()
        )
        text = f"RMS tracking error within half a beamwidth, in m°: {costs}."
        blocks.append(_merit_table("What the steps cost", "settings", steps, text))
    if len(sensor["frequencies"]) > 1:
        merits = {f"{each['frequency_hz'] / 1e9:g}": each for each in sensor["frequencies"]}
        blocks.append(_merit_table("Each frequency, as built", "GHz", merits))
    return blocks


def measurement(sensor: Json) -> list[Block]:
    fit, spread = sensor["fit"], sensor["uncertainty"]
    if fit is None:
        return []
    points = sum(horn["points"] for horn in fit["horns"])
    text = (
        f"The patterns were fitted to {points:,} points, whose noise is {-sensor['noise_db']:.0f} "
        "dB under the peak."
    )
    if lines := [name for name in ("rows", "columns") if fit[f"{name}_err_alike"]]:
        text += f" Errors last along {' and '.join(lines)}, so those were held out whole."
    single = {
        "ψ (°)": "psi_deg",
        "angle between the axes (°)": "axes_angle_deg",
        "sensitivity (dB)": "sensitivity_db",
        "beamwidth (°)": "beamwidth_deg",
    }
    paired = {
        "slopes az, el (/°)": "slope_per_deg",
        "boresight shift az, el (°)": "boresight_shift_deg",
        "crossover az, el (°)": "crossover_deg",
    }
    rows = [[name, _within(sensor[key], spread[key], 2)] for name, key in single.items()]
    for name, key in paired.items():
        pairs = zip(sensor[key], spread[key], strict=True)
        rows.append([name, ", ".join(_within(*pair, 2) for pair in pairs)])
    note = "Each ± is one standard deviation: the truth is within two of them about 19 times in 20."
    return [Block("How sure the figures are", text, ["with these weights", "value"], rows, note)]


def angles(fit: Json) -> list[Block]:
    text = (
        f"Within {fit['radius_beamwidths']:.2g} beamwidths of the crossover, a polynomial of "
        f"degree {fit['degree']} and its arithmetic err by at most "
        f"{fit['map_error_beamwidths']:.2g} beamwidths. The best plain slope errs by "
        f"{fit['plain_slope_error_beamwidths']:.2g}."
    )
    if check := fit["measured"]:
        text += f"\nWith the patterns' uncertainty, allow {fit['error_beamwidths']:.2g} beamwidths."
        if check["held_out_points"]:
            text += (
                f" At {check['held_out_points']:,} measured points that were held out of the fit, "
                f"angles err by {check['held_out_rms_beamwidths']:.2g} RMS and at most "
                f"{check['held_out_worst_beamwidths']:.2g}, with those points' own noise."
            )
        else:
            text += " No measured point lies that near, so none was held out to check this."
    return [Block("Angles on board", text)]


def verification(result: Json) -> list[Block]:
    checks = result["checks"]
    lines = [
        f"{_machine(each)}: bit for bit on {each['samples']:,} samples, {each['frames']:,} frames."
        if each["passed"]
        else f"{_machine(each)}: FAILED. {each['mismatch']['message']}"
        for each in checks
    ]
    if result["saved_input"]:
        lines.append(f"The input that shows it is in {result['saved_input']}.")
    blocks = [Block("Verification against the integer model", "\n".join(lines))]
    if costs := {each["target"]: each["cost"] for each in checks if each["cost"]}:
        rows = [
            [
                target,
                *(str(cost[f"{kind}_bytes"]) for kind in ("flash", "ram", "stack")),
                *(
                    "{mean:.0f} / {worst}".format(**cost[f"{k}_instructions"])
                    for k in ("frame", "step")
                ),
                "+{flash_bytes} B, {worst_instructions}".format(**cost["angles"])
                if cost["angles"]
                else "–",
            ]
            for target, cost in costs.items()
        ]
        headings = ["target", "flash (B)", "RAM (B)", "stack (B)", "a frame", "a step", "angles"]
        note = "Counts are mean / worst instructions under emulation, not cycles."
        blocks.append(Block("Cost on the target", "", headings, rows, note))
    return blocks


def _machine(check: Json) -> str:
    return "Host" if check["target"] == "host" else f"Emulated {check['target']}"


def arithmetic(result: Json) -> list[Block]:
    total, levels = result["total"], result["level"]
    pointing = f" ({total['boresight_deg']:.2g}°)" if total["boresight_deg"] is not None else ""
    text = (
        f"Arithmetic: bound {result['bound_lsb']:.5f} LSB, "
        f"worst found {result['measured_lsb']:.5f}, "
        f"RMS {result['rms_lsb']:.3f}, bias {_pair(result['bias_lsb'], 3)}.\n"
        f"With the front end: {_figure(total['boresight_lsb'])} LSB{pointing} RMS on boresight, "
        f"{result['update_rate_hz']:g} times a second.\n"
        f"Usable beacon level: {_usable(levels['beacon'])}. Usable gain: {_usable(levels['gain'])}."
    )
    return [Block("Accuracy", text)]


def _usable(sweep: Json) -> str:
    if sweep["usable_db"] is None:
        return "none"
    return "{:+g} to {:+g} dB".format(*sweep["usable_db"]) + f" ({sweep['range_db']:g} dB)"


def budget(result: Json) -> list[Block]:
    columns = {"boresight_lsb": "boresight (LSB)", "worst_lsb": "worst (LSB)"}
    where = "for difference-to-sum ratios up to 0.8 on each axis"
    if result["total"]["boresight_deg"] is not None:
        columns |= {"boresight_deg": "boresight (°)", "worst_deg": "worst (°)"}
        where = "over the 3 dB square"
    sources = sorted(result["budget"].items(), key=lambda item: -item[1]["worst_lsb"])
    entries = {name: row for name, row in sources if row["worst_lsb"]}
    entries |= {"total": result["total"], "simulated through the C": result["simulated"]}
    rows = [[name, *(_figure(row[key]) for key in columns)] for name, row in entries.items()]
    absent = ", ".join(name for name, row in sources if not row["worst_lsb"])
    text = f"RMS error of the worse output, on boresight and at its worst {where}."
    note = f"Nil in this design: {absent}." if absent else ""
    return [Block("Error budget", text, ["source", *columns.values()], rows, note)]


def requirements(result: Json) -> list[Block]:
    rows = [
        [
            each["name"],
            f"{each['limit']:g}",
            _within(each["value"], each["uncertainty"], 1)
            if each["uncertainty"]
            else _figure(each["value"]),
            "met" if each["met"] else f"MISSED; largest contributor: {each['cause']}",
        ]
        for each in result["requirements"]
    ]
    if not rows:
        return []
    is_uncertain = any(each["uncertainty"] for each in result["requirements"])
    note = "A limit is met only with two standard deviations to spare." if is_uncertain else ""
    return [Block("Requirements", "", ["requirement", "limit", "value", "verdict"], rows, note)]


def sizing(result: Json) -> list[Block]:
    if not result["passed"]:
        return [Block("Nothing meets the requirements", result["reason"])]
    found = ", ".join(f"{name} = {value:.3g}" for name, value in result["confirmed"].items())
    note = f"Simulated through the compiled C: {found}." if found else ""
    return [Block("The smallest receiver that meets the requirements", result["toml"], note=note)]


def analysis(result: Json) -> list[Block]:
    outcome = "\n".join(["FAILED:", *result["findings"]]) if result["findings"] else "No findings."
    return [Block(result["tool"], f"The portable C; {result['scope']}.\n{outcome}")]


def tolerances(result: Json) -> list[Block]:
    text = (
        f"{result['trials']:,} trials with standard deviations of {result['amplitude_db']:g} dB "
        f"and {result['phase_deg']:g}° on each horn."
    )
    if result["yield"] is None:
        note = "A yield needs boresight_shift_deg, axes_skew_deg or sensitivity_db limited."
    else:
        cure = "No tolerance reaches that: the weights as built miss the requirements."
        if result["allowed"]:
            cure = "That allows {amplitude_db:.2g} dB and {phase_deg:.2g}°.".format(
                **result["allowed"]
            )
        verdict = "meets" if result["passed"] else "MISSES"
        target = f"the target of {result['target_yield']:.2%}"
        note = f"The yield of {result['yield']:.2%} {verdict} {target}. {cure}"
    rows = [
        [name, *(f"{v:.4g}" for v in spread.values())] for name, spread in result["spread"].items()
    ]
    return [Block("Tolerances", text, ["figure", "mean", "deviation", "1 %", "99 %"], rows, note)]


def scan_map(result: Json) -> list[Block]:
    axis = result["scan_beamwidths"]
    rows = [
        [f"{axis[row]:g}"]
        + [
            "".join(
                name[0].upper() if each["works"][row][column] else "·"
                for name, each in result["methods"].items()
            )
            for column in range(len(axis))
        ]
        for row in reversed(range(len(axis)))
    ]
    text = (
        "Scan in beamwidths. C, L and O mark where conventional, least-squares and orthogonal "
        "weights give axes within 10° of square, slopes within 25 %, and a sensitivity of at "
        f"least {result['least_sensitivity_db']:.1f} dB."
    )
    return [
        Block("Where the sensor may be put", text, ["el \\ az", *(f"{az:g}" for az in axis)], rows)
    ]


def loop(result: Json) -> list[Block]:
    rows = [
        [axis, "NEVER" if time_s is None else f"{time_s:.3g}", _figure(residual_deg)]
        for axis, time_s, residual_deg in zip(
            ("azimuth", "elevation"), result["settling_time_s"], result["residual_deg"], strict=True
        )
    ]
    verdict = "holds" if result["passed"] else "DOES NOT HOLD"
    text = f"The loop {verdict} the beacon, over {result['frames']:,} simulated frames."
    if radius := result["pull_in"] and result["pull_in"]["radius_beamwidths"]:
        text += f" It pulls in from every start tried within {radius:.2g} beamwidths."
    headings = ["axis", f"settles to {result['settled_band_deg']:.2g}° in (s)", "residual RMS (°)"]
    return [Block("Closed loop", text, headings, rows)]


def calibration(result: Json) -> list[Block]:
    text = (
        f"ψ = {result['psi_deg']:.2f}° ± {result['uncertainty_deg']:.2f}° (one standard deviation, "
        f"{result['points']} points), a change of {result['change_deg']:+.2f}°.\n"
        "Cross-coupling left: {:+.1%} of azimuth in E2, {:+.1%} of elevation in E1.\n".format(
            *result["cross_coupling"]
        )
        + f"The record to uplink, {result['record_hex']}, is in {result['record']}."
    )
    return [Block("Calibration", text)]
