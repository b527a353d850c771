import io
from pathlib import Path

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import nullform
import pattern_writers as write
from nullform.antenna.formats import read_far_fields
from pattern_writers import cosd, sind
from support import EXAMPLES, damaged, horn_field, refusal, solve, table_design, write_design

STATED = {"crossover_deg": [1.0, 0.3], "beamwidth_deg": 0.2}


def known_weights(crossover_deg=1 + 0.3j, **beam):
    """Least squares on the horns' formula, with no file and no interpolation."""
    x, y, s = np.array([[1, -1, -1, 1], [1, 1, -1, -1], [1, 1, 1, 1]]) / 2
    z = crossover_deg + 0.1 * np.array([-1j, 0, 1j, -1, 0, 1, 0])
    f = np.transpose(
        [horn_field(n, sind(z.real) * cosd(z.imag), sind(z.imag), **beam) for n in range(4)]
    )
    weights = np.linalg.lstsq(f * [x, x, x, y, y, y, s], np.eye(7)[6])[0]
    return weights / weights[0]


def weights_of(files, sensor=STATED, **patterns):
    weights = solve({"patterns": {"files": files, **patterns}, "sensor": sensor}).weights
    return weights / weights[0]


FORMATS = {
    **{
        f"grd {igrid}": (write.grd, ".grd", {"igrid": igrid, "basis": "theta-phi"})
        for igrid in write.IGRIDS
    },
    "grd circular sets": (write.grd, ".grd", {"basis": "circular", "together": True}),
    "grd klimit and centre": (write.grd, ".GRD", {"klimit": 1, "centre": (40, -7)}),
    "polar cuts": (write.cut, ".cut", {"together": True}),
    "conical cuts": (write.cut, ".cut", {"conical": True}),
    "cuts on the negative side": (
        write.cut,
        ".cut",
        {"theta": -write.THETA, "phi": write.PHI + 180},
    ),
    "ffs": (write.ffs, ".ffs", {}),
    "cst": (write.cst_ascii, ".txt", {}),
    "cst circular": (write.cst_ascii, ".txt", {"basis": "circular"}),
    "ffd": (write.ffd, ".ffd", {}),
    "ffe": (write.ffe, ".ffe", {"together": True}),
    "nsi": (write.nsi, ".txt", {}),
}


@pytest.mark.parametrize(("writer", "suffix", "options"), FORMATS.values(), ids=FORMATS)
def test_every_format_grid_and_basis_gives_the_same_weights(writer, suffix, options):
    assert weights_of(write.save(writer, suffix, **options)) == pytest.approx(
        known_weights(), abs=2e-4
    )


@pytest.mark.parametrize(
    ("writer", "suffix", "theta", "phi"),
    [
        (write.ffd, ".ffd", np.linspace(0, 0.5, 26), np.linspace(0, 360, 73)),
        (write.cut, ".cut", np.linspace(-0.5, 0.5, 51), np.arange(0, 180, 5)),
    ],
)
def test_a_sensor_on_the_pole_gives_the_same_weights(writer, suffix, theta, phi):
    files = write.save(writer, suffix, theta=theta, phi=phi, centre_deg=0)
    sensor = STATED | {"crossover_deg": [0, 0]}
    assert weights_of(files, sensor) == pytest.approx(known_weights(0, centre_deg=0), abs=2e-4)


def ludwig_3_x(u, v):
    """The unit vector of a field that is purely x-polarised."""
    w = np.sqrt(1 - u**2 - v**2)
    return np.array([1 - u**2 / (1 + w), -u * v / (1 + w), -u])


def only_field(name, text):
    Path(name).write_text(text)
    (field,) = read_far_fields(Path(name))[1]
    assert field.component("x") == pytest.approx(1, abs=1e-6)
    assert field.component("y") == pytest.approx(0, abs=1e-6)
    return field


def test_cst_azimuth_and_elevation_components_become_ludwig_3():
    az, el = np.meshgrid(np.linspace(-50, 40, 7), np.linspace(-30, 60, 5))
    vector = ludwig_3_x(sind(az) * cosd(el), sind(el))
    along_az = (vector * [cosd(az), 0 * az, -sind(az)]).sum(axis=0)
    along_el = (vector * [-sind(az) * sind(el), cosd(el), -cosd(az) * sind(el)]).sum(axis=0)
    header = "Elev.[deg.] Azim.[deg.] Abs(E)[V/m] Abs(Eleva)[V/m] Phase(Eleva)[deg.] "
    header += "Abs(Azimu)[V/m] Phase(Azimu)[deg.] Ax.Ratio[]\n-----\n"
    polar = [part for c in (along_el, along_az) for part in (abs(c), 180 * (c < 0))]
    field = only_field("a.txt", header + write.rows(el, az, 1 + 0 * az, *polar, 0 * az))
    assert (field.first[0], field.second[-1]) == (-50, 60)


def test_feko_u_v_grids_and_origins_are_read():
    u, v = np.meshgrid(np.linspace(-0.4, 0.5, 4), np.linspace(-0.2, 0.6, 5))
    phi = np.arctan2(v, u)
    header = "#Frequency: 1e9\n#Coordinate System: Cartesian\n#Origin: (0.1, -0.2, 0.3)\n"
    header += "#No. of U Samples: 4\n#No. of V Samples: 5\n"
    header += '# "U" "V" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
    field = only_field("a.ffe", header + write.rows(u, v, np.cos(phi), 0 * u, -np.sin(phi), 0 * u))
    assert (field.first[0], field.second[-1], field.origin_m) == (-0.4, 0.6, (0.1, -0.2, 0.3))


def test_nsi_theta_and_phi_components_become_ludwig_3():
    theta, phi = np.meshgrid(np.linspace(0, 30, 4), np.linspace(10, 310, 6))
    text = "Far-field amplitude, Eprincipal: Linear, Tau = 0.000  deg\nFar-field display setup\n"
    text += "#pts = 4\n#pts = 6\nCoordinate system: Th-Phi; Polarization: Eth-Eph\n"
    for name, part in (("P", cosd(phi)), ("X", -sind(phi))):
        text += f"Theta(deg) Phi(deg) Amp Phase {name}-pol Data starts on next line:\n"
        text += write.rows(theta, phi, 20 * np.log10(abs(part)), 180 * (part < 0))
    assert only_field("a.txt", text).second[-1] == 310


def test_a_ramp_that_the_grid_undersamples_does_no_harm():
    files = write.save(write.ffd, ".ffd", ramp=6000.0)
    assert weights_of(files) == pytest.approx(known_weights(), abs=2e-4)


def test_phase_origins_come_from_the_file_or_the_design():
    origins_m = [[0.1, 0, 0], [0, -0.2, 0], [0, 0, 0.3], [0.05, 0.05, 0]]
    files = [f"{horn}.ffs" for horn in range(4)]
    for horn, file in enumerate(files):
        Path(file).write_text(write.ffs([horn], origins_m[horn]))
    assert weights_of(files) == pytest.approx(known_weights(), abs=2e-4)
    assert weights_of(files, origins_m=origins_m) == pytest.approx(known_weights(), abs=2e-4)
    assert weights_of(files, origins_m=[[0, 0, 0]] * 4) != pytest.approx(known_weights(), abs=0.1)


def test_the_design_can_set_levels_conjugate_and_choose_a_polarisation():
    files, known = write.save(write.grd, ".grd"), known_weights()
    assert weights_of(files, levels_db=[0, 6.0206, 0, 0]) == pytest.approx(
        known / [1, 2, 1, 1], abs=2e-4
    )
    assert weights_of(files, conjugate=True) == pytest.approx(known.conj(), abs=2e-4)
    right_hand = 1 - 0.1 * np.array([-1, 0, 1, 2])
    assert weights_of(files, polarisation="rhc") == pytest.approx(
        known / right_hand * right_hand[0], abs=2e-4
    )


def test_a_normalised_export_without_its_peak_needs_levels():
    files = write.save(write.nsi, ".txt", states_peak=False)
    with pytest.raises(nullform.InputError, match=r"does not state.*levels_db"):
        solve({"patterns": {"files": files}})
    assert solve({"patterns": {"files": files, "levels_db": [0, 0, 0, 0]}}).merit.psi_deg < 180


def test_the_frequency_is_chosen_and_never_guessed():
    az, el = np.meshgrid(write.AZ, write.EL)
    field = np.array([horn_field(n, sind(az) * cosd(el), sind(el)) for n in range(4)])
    np.savez(
        "all.npz",
        az_deg=write.AZ,
        el_deg=write.EL,
        field=[field.conj(), field],
        frequency_hz=[20e9, 30e9],
    )
    assert weights_of(["all.npz"], frequency_ghz=30) == pytest.approx(known_weights(), abs=2e-4)
    for choice, words in (
        ({}, "Choose with frequency_ghz"),
        ({"frequency_ghz": 25}, "20, 30 GHz, not the 25"),
    ):
        with pytest.raises(nullform.InputError, match=words):
            weights_of(["all.npz"], **choice)


@pytest.mark.parametrize("fastest", ["beam", "frequency"])
def test_a_grid_of_several_beams_at_several_frequencies_is_sorted_out(fastest):
    sets = [(horn, gain) for gain in (1, 2) for horn in range(4)]
    horns, gains = zip(*(sets if fastest == "beam" else sorted(sets)), strict=True)
    gains = [gain**horn for horn, gain in zip(horns, gains, strict=True)]
    Path("a.grd").write_text(write.grd(horns, gains=gains).replace(" 0.3000000000E+02", " 20 30"))
    assert weights_of(["a.grd"], frequency_ghz=20) == pytest.approx(known_weights(), abs=2e-4)
    expected = known_weights() / [1, 2, 4, 8]
    assert weights_of(["a.grd"], frequency_ghz=30) == pytest.approx(expected, abs=2e-4)


def test_beams_that_all_point_one_way_cannot_be_sorted_out():
    Path("a.grd").write_text(write.grd([0] * 8).replace(" 0.3000000000E+02", " 20 30"))
    assert "4 beams at 2 frequencies" in refusal("inspect", "a.grd")


def test_one_set_is_chosen_from_cuts_that_repeat_for_each_frequency():
    files = [f"{horn}.cut" for horn in range(4)]
    for horn, file in enumerate(files):
        Path(file).write_text(write.cut([0, horn]))
    assert weights_of(files, set_number=2) == pytest.approx(known_weights(), abs=2e-4)
    with pytest.raises(nullform.InputError, match=r"8 horns.*set_number"):
        weights_of(files)


CLEAN = (EXAMPLES / "scan_across.csv").read_text()
HEADER, *ROWS = CLEAN.splitlines()
HORN, AZ, EL, DB, DEG = np.loadtxt(ROWS, delimiter=",").T
FIELD = 10 ** (DB / 20) * np.exp(1j * np.radians(DEG))


def table(header, *columns, delimiter=","):
    file = io.StringIO()
    np.savetxt(file, np.column_stack(columns), "%.12g", delimiter, header=header, comments="")
    return file.getvalue()


def by_horn(*columns):
    return [column.reshape(4, -1)[horn] for horn in range(4) for column in columns]


TABLES = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page with units": "\n".join(
        ["Horn,Az (°),El (°),Amplitude [dB],PHASE (°)", *ROWS]
    ).encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "title and blank rows": "\n".join(
        ["Range 2, azimuth scan", ",,,,", HEADER, "", *ROWS[:9], ",,,,", *ROWS[9:], ""]
    ).encode(),
    "a row of units": "\n".join(["horn,az,el,amplitude,phase", "-,deg,deg,dB,deg", *ROWS]).encode(),
    "rows reversed": "\n".join([HEADER, *ROWS[::-1]]).encode(),
    "quoted and named": "\n".join([HEADER, *(f'"H{row[0]}"{row[1:]}' for row in ROWS)]).encode(),
    "other columns and units": table(
        "Phase [rad],Elevation [mrad],Mag [mV],Azimuth,Feed",
        np.radians(DEG),
        np.radians(EL) * 1e3,
        abs(FIELD) * 1e3,
        AZ,
        HORN,
    ).encode(),
    "real and imaginary": table(
        "horn az_deg el_deg re im", HORN, AZ, EL, FIELD.real, FIELD.imag, delimiter=" "
    ).encode(),
    "a pair for each horn": table(
        "az_deg,el_deg,"
        + ",".join(f"Horn {n} amplitude (dB),Horn {n} phase (deg)" for n in "1234"),
        *by_horn(AZ, EL)[:2],
        *by_horn(DB, DEG),
    ).encode(),
}


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_tables_as_people_save_them_give_the_same_weights(content, across):
    Path("horns.csv").write_bytes(content)
    got = solve(table_design() | {"patterns": {"files": ["horns.csv"]}}).weights
    assert got == pytest.approx(across.solution.weights, abs=1e-8)


def kept(chosen):
    return table(HEADER, *(column[chosen] for column in (HORN, AZ, EL, DB, DEG)))


def on_steps(angles, every):
    return np.rint(angles / 0.0125) % every == 0


def without_last_lines(text, count):
    return "".join(text.splitlines(keepends=True)[:-count])


BAD = {
    "text": (".csv", CLEAN.replace("-21.0184", "low", 1), "line 4: amplitude_db is 'low'"),
    "a short row": (".csv", CLEAN + "4,1.3,0.3\n", "has no value"),
    "no horn column": (".csv", CLEAN.replace("horn", "unit", 1), "two different values"),
    "narrow grid": (".csv", kept(AZ < 1.06), "does not cover the beam"),
    "coarse grid": (".csv", kept(on_steps(AZ, 7) & on_steps(EL, 7)), "too coarse"),
    "identical horns": (
        ".csv",
        table(HEADER, HORN, AZ, EL, *(np.tile(c[:1681], 4) for c in (DB, DEG))),
        "identical",
    ),
    "three horns": (".csv", kept(HORN < 4), "3 horns"),
    "no phase": (
        ".csv",
        table("horn,az_deg,el_deg,amplitude_db", HORN, AZ, EL, DB),
        "no column for the phase",
    ),
    "no unit": (".csv", CLEAN.replace("amplitude_db", "amplitude"), "dB or linear"),
    "commas for both": (".csv", CLEAN.replace(".", ","), "decimal commas"),
    "three cuts": (".cut", write.cut(range(4), phi=np.array([0, 45, 90])), "too few for a map"),
    "cut off": (".grd", without_last_lines(write.grd([0]), 9), "cut off"),
    "cut in a number": (".grd", write.grd([0])[:-4], "cut off"),
    "rows to spare": (".ffd", write.ffd([0]) + "1 2 3 4\n", "more rows"),
    "a vast promise": (
        ".ffd",
        "0 180 20000000\n0 360 20000000\n1 2 3 4\n",
        "promises 400,000,000,000,000 rows",
    ),
    "near field": (".grd", write.grd([0]).replace("1 3 2 9", "1 3 3 3"), "near field"),
    "powers": (".grd", write.grd([0]).replace("1 3 2 9", "1 9 2 9"), "no phase"),
    "empty": (".csv", "", "empty"),
}


@pytest.mark.parametrize(("suffix", "text", "words"), BAD.values(), ids=BAD)
def test_a_bad_pattern_file_is_refused_with_its_cause(suffix, text, words):
    Path(f"bad{suffix}").write_text(text)
    message = refusal("solve", write_design({"patterns": {"files": [f"bad{suffix}"]}}))
    assert f"bad{suffix}" in message
    assert words in message


def small_archive(save):
    file, az, el = io.BytesIO(), write.AZ[::3], write.EL[::3]
    save(
        file,
        az_deg=az,
        el_deg=el,
        field=[horn_field(n, sind(az), sind(el)[:, None]) for n in range(4)],
    )
    return file.getvalue()


VALID = {
    "a.grd": write.grd([0], klimit=1).encode(),
    "a.cut": write.cut([0]).encode(),
    "a.ffs": write.ffs([0]).encode(),
    "a.ffd": write.ffd([0]).encode(),
    "a.ffe": write.ffe([0]).encode(),
    "cst.txt": write.cst_ascii([0]).encode(),
    "nsi.txt": write.nsi([0]).encode(),
    "a.csv": kept(on_steps(AZ, 3) & on_steps(EL, 3)).encode(),
    "a.npz": small_archive(np.savez),
    "a.mat": small_archive(lambda file, **arrays: scipy.io.savemat(file, arrays)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VALID)
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_file_gives_a_value_or_a_clear_error(name, data):
    Path(name).write_bytes(data.draw(damaged(VALID[name])))
    try:
        assert nullform.inspect_file(name)["kind"] in ("patterns", "capture")
        assert np.isfinite(solve({"patterns": {"files": [name]}}).weights).all()
    except nullform.InputError as error:
        assert name in str(error)
