"""What `inspect` found, as a table."""

from nullform.inspection import (
    CaptureContents,
    Contents,
    FieldContents,
    NetworkContents,
    PatternContents,
)
from nullform_codegen.blocks import Block


def describe(found: Contents) -> Block:
    if found["kind"] == "patterns":
        return _patterns(found)
    return _network(found) if found["kind"] == "network" else _capture(found)


def _patterns(found: PatternContents) -> Block:
    layouts = dict.fromkeys(map(_layout, found["fields"]))
    rows = [
        [
            field["horn"] or str(number),
            f"{field['frequency_hz'] / 1e9:g}" if field["frequency_hz"] else "not stated",
            f"{field['peak']:.6g}",
            f"{field['peak_db']:.3f}",
            "{:.6g}, {:.6g}".format(*field["peak_at"]),
        ]
        for number, field in enumerate(found["fields"], 1)
    ]
    first, notes = found["fields"][0], []
    if first["level_db"]:
        notes.append(f"The header's {first['level_db']:g} dB is added back when it is used.")
    if any(first["origin_m"]):
        notes.append("Its phase origin is at {:g}, {:g}, {:g} m.".format(*first["origin_m"]))
    for number, field in enumerate(found["fields"], 1):
        for what, count in field["tidying"].items():
            notes.append(f"Field {field['horn'] or number}, points {what}: {count:,}.")
    headings = ["field", "GHz", "peak", "peak (dB)", "direction of the peak"]
    return Block(
        f"Patterns: {found['format']}", "\n".join(layouts), headings, rows, " ".join(notes)
    )


def _layout(field: FieldContents) -> str:
    if points := field["scattered_points"]:
        kind, span = f"{points:,} scattered points", "{start:g} to {stop:g}"
    else:
        kind, span = "Grid", "{start:g} to {stop:g} ({points})"
    spans = " by ".join(span.format(**axis) for axis in field["axes"])
    return f"{kind}: {field['grid']}, {spans}. Components: {field['components']}."


def _network(found: NetworkContents) -> Block:
    low_hz, high_hz = found["frequency_range_hz"]
    peak = found["peak"]
    path = "port {from_port} to {to_port}: {level_db:.3f} dB, {phase_deg:.2f}°".format(**peak)
    text = (
        f"{found['ports']} ports at {found['frequencies']:,} frequencies, {low_hz / 1e9:g} to "
        f"{high_hz / 1e9:g} GHz.\nAt {peak['frequency_hz'] / 1e9:g} GHz the largest "
        f"transmission is from {path}."
    )
    return Block("Network: Touchstone", text)


def _capture(found: CaptureContents) -> Block:
    rate = f"{found['sample_rate_hz']:g} Hz" if found["sample_rate_hz"] else "not stated"
    rows = [
        [each["name"], f"{each['samples']:,}", f"{each['least']:g}", f"{each['peak']:g}"]
        for each in found["channels"]
    ]
    text = f"Values: {found['value_type']}. Sample rate: {rate}."
    return Block(f"Capture: {found['format']}", text, ["channel", "samples", "least", "peak"], rows)
