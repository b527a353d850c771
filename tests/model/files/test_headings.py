"""A table's headings and units are understood, refused by name, or stated in the design."""

import io
from pathlib import Path

import numpy as np
import pytest
import scipy

import nullform
import pattern_writers as write
from pattern_writers import cosd, sind
from support import horn_field, refusal, run, write_design

AZ, EL = (axis.ravel() for axis in np.meshgrid(write.AZ[::2], write.EL[::2]))
FIELDS = np.array([horn_field(n, sind(AZ) * cosd(EL), sind(EL)) for n in range(4)])
LEVEL, PHASE = abs(FIELDS[0]), np.angle(FIELDS[0], deg=True)
DB = 20 * np.log10(LEVEL)
USUAL = {"az_deg": AZ, "el_deg": EL, "amplitude_db": DB, "phase_deg": PHASE}


def save(columns, name="a.csv"):
    file = io.StringIO()
    header = ",".join(f'"{heading}"' for heading in columns)
    np.savetxt(file, np.column_stack([*columns.values()]), "%.12g", ",", header=header, comments="")
    Path(name).write_text(file.getvalue(), "utf-8")
    return name


def instead(old, heading, values):
    return {heading: values} | {key: each for key, each in USUAL.items() if key != old}


def first_horn(columns, **patterns):
    """Horn 1's field at the table's points, as read and as written."""
    others = [
        save(
            USUAL | {"amplitude_db": 20 * np.log10(abs(f)), "phase_deg": np.angle(f, deg=True)},
            f"{n}.csv",
        )
        for n, f in enumerate(FIELDS[1:])
    ]
    sensor = {"crossover_deg": [1, 0.3], "beamwidth_deg": 0.2}
    solution = nullform.solve(
        {"patterns": {"files": [save(columns), *others], **patterns}, "sensor": sensor}
    )
    inner = abs(AZ + 1j * EL - 1 - 0.3j) < 0.2
    return solution.sensor.patterns.fields(AZ[inner] + 1j * EL[inner])[:, 0], FIELDS[0][inner]


UNDERSTOOD = [
    ("az_deg", "azRad", np.radians(AZ)),
    ("az_deg", "AzRad", np.radians(AZ)),
    ("az_deg", "az (rads)", np.radians(AZ)),
    ("az_deg", "azimuth_milliradians", 1e3 * np.radians(AZ)),
    ("az_deg", "Azimuth, milli-rad", 1e3 * np.radians(AZ)),
    ("az_deg", "AZ [µrad]", 1e6 * np.radians(AZ)),
    ("az_deg", "az (arc min)", 60 * AZ),
    ("az_deg", "az m°", 1e3 * AZ),
    ("az_deg", "Az encoder position", AZ),
    ("az_deg", "az_command", AZ),
    ("phase_deg", "phase (rel. to ref)", PHASE),
    ("amplitude_db", "Amplitude [dB re max]", DB),
    ("az_deg", "turntable az (deg)", AZ),
    ("phase_deg", "phaseRadians", np.radians(PHASE)),
    ("phase_deg", "cang_rad(rEL3X) [rad]", np.radians(PHASE)),
    ("amplitude_db", "gain_linear", LEVEL**2),
    ("amplitude_db", "power (mW)", 1e3 * LEVEL**2),
    ("amplitude_db", "amplitudeLinear", LEVEL),
    ("amplitude_db", "magnitude [kV]", LEVEL / 1e3),
    ("amplitude_db", "mag (µV/m)", LEVEL * 1e6),
    ("amplitude_db", "level dBµV", DB + 120),
    ("amplitude_db", "level [dB(mV/m)]", DB + 60),
    ("amplitude_db", "RealizedGainL3X []", LEVEL**2),
    ("amplitude_db", "rEL3X [megV]", LEVEL / 1e6),
    ("amplitude_db", "dB(rEL3X) []", DB),
    ("amplitude_db", "dB10(rEL3X) []", DB / 2),
    ("amplitude_db", "dB20(GainL3X) []", 2 * DB),
]


@pytest.mark.parametrize(("old", "heading", "values"), UNDERSTOOD, ids=[u[1] for u in UNDERSTOOD])
def test_a_unit_or_quantity_is_understood(old, heading, values):
    columns = instead(old, heading, values)
    if "L3X" in heading:
        names = {"amplitude_db": "dB(rEL3X) []", "phase_deg": "ang_deg(rEL3X) [deg]"}
        columns = {names.get(key, key): each for key, each in columns.items()}
    got, expected = first_horn(columns)
    assert got == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "extra",
    [
        "horn_len [mm]",
        "flare_ang [deg]",
        "tilt_az [deg]",
        "dB(GainTotal) []",
        "supply [V]",
        "ang1 x",
    ],
)
def test_a_variable_that_only_looks_like_ours_is_passed_over(extra):
    got, expected = first_horn({extra: np.full_like(AZ, 7), **USUAL})
    assert got == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("old", "heading", "named"),
    [
        ("az_deg", "az_grad", "'grad'"),
        ("az_deg", "az [mil]", "'mil'"),
        ("az_deg", "az (mm)", "'mm'"),
        ("az_deg", "az (0.01 deg)", "az (0.01 deg)"),
        ("az_deg", "az_deg_x100", "az_deg_x100"),
        ("phase_deg", "phase (turns)", "'turns'"),
        ("phase_deg", "phase [dB]", "'db'"),
        ("amplitude_db", "amplitude [Np]", "'np'"),
        ("amplitude_db", "amplitude (%)", "'%'"),
        ("amplitude_db", "level [V^2]", "level [V^2]"),
        ("amplitude_db", "dB(AxialRatioValue) []", "AxialRatioValue"),
        ("amplitude_db", "gain", "dB or linear"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(old, heading, named):
    message = refusal("inspect", save(instead(old, heading, USUAL[old])))
    assert named in message and "a.csv, line 1" in message and "columns in [patterns]" in message


EXPRESSIONS = {
    "amplitude_db": [
        "mag(rEL3X)*mag(rEL3X) []",
        "log10(mag(rEL3X)) []",
        "20*log10(mag(rEL3X)) [dB]",
        "sqrt(mag(rEL3X)) [mV]",
        "mag(rEL3X)^2 [V]",
        "mag(rEL3X)/mag(rEL3Y) []",
        "mag(rEL3X-rEL3Y) [V]",
        "dB(rEL3X)-3 []",
        "dB(re(rEL3X)) []",
        "mag(dB(rEL3X)) []",
        "myfunc(rEL3X) [V]",
        "sqrt(mag(Eco)) [V]",
        "abs(co)*abs(co) [V]",
    ],
    "phase_deg": ["-ang_deg(rEL3X) [deg]", "ang_deg(conjg(rEL3X)) [deg]", "-phase (deg)"],
    "el_deg": ["90-El [deg]", "-el_deg", "2*el_deg"],
}


@pytest.mark.parametrize(
    ("old", "heading"), [(old, each) for old, headings in EXPRESSIONS.items() for each in headings]
)
def test_an_expression_is_named_and_never_guessed_at(old, heading):
    names = {"amplitude_db": "dB(rEL3X) []", "phase_deg": "ang_deg(rEL3X) [deg]"}
    columns = {names.get(k, k): v for k, v in instead(old, heading, USUAL[old]).items()}
    assert heading in refusal("inspect", save(columns))


@pytest.mark.parametrize("extra", ["mag(rEL3X)*mag(rEL3X) []", "log10(mag(rEL3X)) []"])
def test_an_expression_that_is_not_needed_is_passed_over(extra):
    columns = {"az_deg": AZ, "el_deg": EL, extra: LEVEL**2, "dB(mag(rEL3X)) []": DB}
    got, expected = first_horn(columns | {"ang_deg(rEL3X) [deg]": PHASE})
    assert got == pytest.approx(expected, abs=1e-8)


def test_an_unknown_unit_on_real_and_imaginary_parts_is_refused():
    columns = {"az": AZ, "el": EL, "re [statV]": FIELDS[0].real, "im [V]": FIELDS[0].imag}
    assert "statV" in refusal("inspect", save(columns))


def test_a_phase_that_stops_at_pi_is_not_taken_for_degrees():
    assert "radians" in refusal("inspect", save(instead("phase_deg", "phase", np.radians(PHASE))))


def test_a_scans_angle_units_are_checked_too():
    scan = save({"az_grad": AZ, "el_grad": EL, "e1": AZ, "e2": -EL})
    assert "'grad'" in refusal("calibrate", write_design({"receiver": {}}), scan)


def four_horns(names):
    rows = [
        f"{name},{np.radians(az) * 1e3},{el},{abs(value) ** 2},{np.angle(value)}"
        for name, field in zip(names, FIELDS, strict=True)
        for az, el, value in zip(AZ, EL, field, strict=True)
    ]
    return "\n".join(rows)


def weights_of(**patterns):
    return nullform.solve({"patterns": patterns}).weights


ARRAYS = {"az_deg": write.AZ[::2], "el_deg": write.EL[::2], "field": FIELDS.reshape(4, 18, 17)}


@pytest.mark.parametrize(
    ("header", "own"),
    [
        ("Range 3\nSwitch,Pos 1,Pos 2,Rx A,Rx B\n", ["switch", "Pos 1", "Pos 2", 4, "Rx B"]),
        ("", range(1, 6)),
    ],
    ids=["by name", "by number"],
)
def test_the_design_can_state_the_columns_and_units(header, own):
    Path("a.csv").write_text(header + four_horns("1234"))
    assert "columns in [patterns]" in refusal(
        "solve", write_design({"patterns": {"files": ["a.csv"]}})
    )
    columns = dict(
        zip(["horn", "az_mrad", "el_deg", "power_linear", "phase_rad"], own, strict=True)
    )
    assert weights_of(files=["a.csv"], columns=columns) == pytest.approx(weights_of(arrays=ARRAYS))
    with pytest.raises(nullform.InputError, match="no column 'Pos 3'"):
        weights_of(files=["a.csv"], columns=columns | {"el_deg": "Pos 3"})


def test_horns_named_with_a_hash_are_not_comments():
    header = "switch port,az_mrad,el,power_linear,phase_rad\n# a comment\n"
    Path("a.csv").write_text(header + four_horns(["#1", "#2", "#3", "#4"]))
    assert weights_of(files=["a.csv"]) == pytest.approx(weights_of(arrays=ARRAYS))


def test_a_swept_variable_is_not_averaged():
    twice = {key: np.tile(values, 2) for key, values in USUAL.items()}
    twice["amplitude_db"][len(AZ) :] += 0.1
    message = refusal("inspect", save(twice | {"feed_z [mm]": np.repeat([1, 2], len(AZ))}))
    assert "2 values of 'feed_z [mm]'" in message
    assert "merged" in run("inspect", save(twice | {"pass": np.repeat([1, 2], len(AZ))})).stdout
    wide = {"Theta [deg]": AZ}
    for part, gap in ((part, gap) for part in ("re", "im") for gap in "12"):
        wide[f"{part}(rEL3X) [V] - gap='{gap}mm' Phi='0deg'"] = EL
    assert "2 values of gap" in refusal("inspect", save(wide))


@pytest.mark.parametrize("form", ["horns first", "pages", "meshgrid in a struct", "points"])
def test_matlab_files_are_read(form):
    variables = dict(ARRAYS)
    if form == "pages":
        variables["field"] = np.moveaxis(ARRAYS["field"], 0, -1)
    elif form == "meshgrid in a struct":
        variables = {
            "scan": variables | {"az_deg": AZ.reshape(18, 17), "el_deg": EL.reshape(18, 17)}
        }
    elif form == "points":
        variables = {"az_deg": AZ[:, None], "el_deg": EL[:, None], "field": FIELDS.T}
    scipy.io.savemat("a.mat", variables | {"note": "made up"}, do_compression=True)
    assert weights_of(files=["a.mat"]) == pytest.approx(weights_of(arrays=ARRAYS))


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.out", b"  ---------- RADIATION PATTERNS -----------\n 1 2 3\n", "NEC output"),
        ("a.sph", b"SWE\n1 2 3\n", "spherical-wave"),
        ("a.dat", b"SIMPLE  =                    T", "FITS"),
        ("a.txt", b"Frequency\tPhi\tTheta\tE(Phi). Real part\tE(Phi). Imaginary part\n", "Satimo"),
        ("a.xlsx", b"PK\x03\x04", "spreadsheet"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), "version 7.3"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(name, content, named):
    Path(name).write_bytes(content)
    assert named in refusal("solve", write_design({"patterns": {"files": [name]}}))
    assert named in refusal("inspect", name)
