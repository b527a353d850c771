"""One vector field, resolved along each format's own unit vectors, must give one answer."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import nullform
from pattern_writers import cosd, re_im, rows, sind
from support import horn_field, refusal, solve, write_design

CROSSOVER_DEG, WIDTH_DEG, REACH_DEG = 0.9 + 0.7j, 12.0, 21.0
BEAM = {"beamwidth_deg": WIDTH_DEG, "centre_deg": CROSSOVER_DEG, "ramp": 4.0}
STATED = {"crossover_deg": [0.9, 0.7], "beamwidth_deg": WIDTH_DEG}


def field_vector(horn, direction):
    """Polarised along Ludwig-3 x, with a cross-polar part that differs from horn to horn."""
    u, v, w = direction
    ahead = np.maximum(w, 0)
    along_x = np.array([1 - u * u / (1 + ahead), -u * v / (1 + ahead), -u])
    along_y = np.array([-u * v / (1 + ahead), 1 - v * v / (1 + ahead), -v])
    co = horn_field(horn, u, v, **BEAM) * (w > 0)
    return co * (along_x + 0.1j * (horn - 1) * along_y), along_x, along_y


def known_weights(polarisation):
    x, y, s = np.array([[1, -1, -1, 1], [1, 1, -1, -1], [1, 1, 1, 1]]) / 2
    z = CROSSOVER_DEG + WIDTH_DEG / 2 * np.array([-1j, 0, 1j, -1, 0, 1, 0])
    u, v = sind(z.real) * cosd(z.imag), sind(z.imag)
    shares = {"x": np.ones(4), "rhc": 1 - 0.1 * np.array([-1, 0, 1, 2])}[polarisation]
    f = np.transpose([horn_field(horn, u, v, **BEAM) for horn in range(4)]) * shares
    weights = np.linalg.lstsq(f * [x, x, x, y, y, y, s], np.eye(7)[6])[0]
    return weights / weights[0]


def resolve(horn, direction, own_axes, basis):
    vector, *ludwig_3 = field_vector(horn, direction)
    axes = ludwig_3 if "ludwig-3" in basis else own_axes
    one, two = ((vector * axis).sum(axis=0) for axis in axes)
    if "circular" in basis:
        one, two = (one + 1j * two) / 2**0.5, (one - 1j * two) / 2**0.5
    return np.stack([one, two], axis=-1)


@dataclass
class Polar:
    """Values are for the true angles, and the angles are then printed to few digits."""

    theta: np.ndarray
    phi: np.ndarray
    decimals: int

    def values(self, horn, basis, turned_over=lambda theta: False):
        """Shape (theta, phi, 2)."""
        t, p = np.meshgrid(self.theta, self.phi, indexing="ij")
        direction = np.array([sind(t) * cosd(p), sind(t) * sind(p), cosd(t)])
        theta_hat = np.array([cosd(t) * cosd(p), cosd(t) * sind(p), -sind(t)])
        phi_hat = np.array([-sind(p), cosd(p), 0 * p])
        sign = np.where(turned_over(t.round(9)), -1, 1)
        return resolve(horn, direction, (sign * theta_hat, sign * phi_hat), basis)

    def printed(self):
        return [a.round(self.decimals) for a in np.meshgrid(self.theta, self.phi, indexing="ij")]

    def limits(self):
        return [(a[0], a[-1], len(a)) for a in (self.theta, self.phi)]


def db_deg(values):
    return 20 * np.log10(abs(values) + 1e-12), np.angle(values, deg=True)


ICOMP = {"own": 1, "ludwig-3 circular": 2, "ludwig-3": 3}


def grd(horn, grid, basis):
    (t0, t1, nt), (p0, p1, n_phi) = grid.limits()
    values = grid.values(horn, basis, lambda theta: (theta < 0) | (theta > 180))
    header = f"++++\n1\n1 {ICOMP[basis]} 2 7\n0 0\n{p0} {t0} {p1} {t1}\n{n_phi} {nt} 0\n"
    return ".grd", header + rows(*re_im(values))


def cut(horn, grid, basis):
    step = round(grid.theta[1] - grid.theta[0], grid.decimals + 2)
    text = ""
    for phi, values in zip(
        grid.printed()[1][0], grid.values(horn, basis).swapaxes(0, 1), strict=True
    ):
        text += f"A cut\n{grid.theta[0]} {step} {len(grid.theta)} {phi} {ICOMP[basis]} 1 2\n"
        text += rows(*re_im(values))
    return ".cut", text


def ffd(horn, grid, basis):
    header = "".join("{} {} {}\n".format(*axis) for axis in grid.limits())
    return ".ffd", header + rows(*re_im(grid.values(horn, basis)))


def ffs(horn, grid, basis):
    header = "3.0\nFarfield\n1\n0 0 0\n0 0 1\n1 0 0\n1\n1\n1\n2e10\n"
    header += f"{len(grid.phi)} {len(grid.theta)}\n"
    return ".ffs", header + rows(*grid.printed()[::-1], *re_im(grid.values(horn, basis)))


def ffe(horn, grid, basis):
    header = f"#Frequency: 2e10\n#No. of Theta Samples: {len(grid.theta)}\n"
    header += f"#No. of Phi Samples: {len(grid.phi)}\n"
    header += '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
    return ".ffe", header + rows(*grid.printed(), *re_im(grid.values(horn, basis)))


def cst_text(angle_names, angles, names, values):
    if names == ("Left", "Right"):
        values = values[..., ::-1]
    header = "{} [deg.] {} [deg.] Abs(V )[V ] ".format(*angle_names)
    header += "".join(f"Abs({name})[V ] Phase({name})[deg.] " for name in names)
    parts = [part for n in (0, 1) for part in (abs(values[..., n]), db_deg(values[..., n])[1])]
    total = np.linalg.norm(values, axis=-1)
    return ".txt", header + "Ax.Ratio[ ]\n-----\n" + rows(*angles, total, *parts, 0 * total)


def cst(horn, grid, basis):
    names = {"own": ("Theta", "Phi"), "ludwig-3": ("Horiz", "Verti")}.get(basis, ("Left", "Right"))
    return cst_text(("Theta", "Phi"), grid.printed(), names, grid.values(horn, basis))


def nsi(horn, grid, basis):
    values = grid.values(horn, basis, lambda theta: (theta <= 0) | (theta > 180))
    text = "Far-field amplitude, Eprincipal: Linear, Tau = 0.000 deg\nFar-field display setup\n"
    text += f"#pts = {len(grid.theta)}\n#pts = {len(grid.phi)}\nCoordinate system: Th-Phi; "
    text += f"Polarization: {'L3' if basis == 'ludwig-3' else 'L2'} Eth-Eph\n"
    for index, name in enumerate("PX"):
        text += f"Theta(deg) Phi(deg) Amp Phase {name}-pol Data starts on next line:\n"
        text += rows(*grid.printed(), *db_deg(values[..., index]))
    return ".txt", text


HFSS = {"own": ("Theta", "Phi"), "ludwig-3": ("L3X", "L3Y"), "own circular": ("RHCP", "LHCP")}


def csv(headings, columns):
    lines = rows(*columns).replace("  ", " ").splitlines()
    return ".csv", "\n".join(
        [",".join(f'"{h}"' for h in headings), *(",".join(n.split()) for n in lines)]
    )


def hfss_report(horn, grid, basis):
    """Gain in dB beside a phase, over angles in radians."""
    values, headings = grid.values(horn, basis), ["Theta [rad]", "Phi [rad]", "feed_z [mm]"]
    angles = np.radians(np.meshgrid(grid.theta, grid.phi, indexing="ij")).round(grid.decimals + 2)
    columns = [*angles, np.full_like(angles[0], 12.5)]
    for index, name in enumerate(HFSS[basis]):
        headings += [f"dB(RealizedGain{name}) []", f"cang_deg(rE{name}) [deg]"]
        columns += db_deg(values[..., index])
    return csv(headings, columns)


def hfss_wide(horn, grid, basis):
    values, (theta, phi) = grid.values(horn, basis), grid.printed()
    headings, columns = ["Theta [deg]"], [theta[:, 0]]
    for index, name in enumerate(HFSS[basis]):
        for part, take, unit, volts in (("re", np.real, "mV", 1e-3), ("im", np.imag, "kV", 1e3)):
            headings += [f"{part}(rE{name}) [{unit}] - Freq='20GHz' Phi='{p}deg'" for p in phi[0]]
            columns += list(take(values[..., index]).T / volts)
    return csv(headings, columns)


NAMED = {"own": ("e_theta", "e_phi"), "ludwig-3": ("e_x", "e_y")}


def named_arrays(horn, grid, basis):
    (theta, phi), values = grid.printed(), grid.values(horn, basis).T
    names = NAMED.get(basis, ("e_rhc", "e_lhc"))
    return {"theta_deg": theta[:, 0], "phi_deg": phi[0], **dict(zip(names, values, strict=True))}


def npz(horn, grid, basis):
    return ".npz", named_arrays(horn, grid, basis)


def mat(horn, grid, basis):
    return ".mat", named_arrays(horn, grid, basis)


EVERY_BASIS = ("own", "ludwig-3", "own circular", "ludwig-3 circular")
BASES = {
    **dict.fromkeys([grd, cut], tuple(ICOMP)),
    **dict.fromkeys([ffd, ffs, ffe], ("own",)),
    **dict.fromkeys([cst, npz, mat], EVERY_BASIS),
    nsi: ("own", "ludwig-3"),
    **dict.fromkeys([hfss_report, hfss_wide], tuple(HFSS)),
}
RANGES = {
    "half cuts": lambda n, m: (np.linspace(0, REACH_DEG, n + 1), np.linspace(0, 360, 2 * m + 1)),
    "half cuts from -180": lambda n, m: (
        np.linspace(0, REACH_DEG, n + 1),
        np.linspace(-180, 180, 2 * m + 1)[:-1],
    ),
    "whole cuts": lambda n, m: (whole_cut(n), np.linspace(0, 180, m + 1)[:-1]),
    "whole cuts from -90": lambda n, m: (whole_cut(n), np.linspace(-90, 90, m + 1)),
    "whole cuts twice over": lambda n, m: (whole_cut(n), np.linspace(0, 360, 2 * m + 1)),
    "theta right round": lambda n, m: (
        np.linspace(0, 360, 14 * n + 1)[:-1],
        np.linspace(0, 180, m + 1)[:-1],
    ),
    "half cuts that miss the pole": lambda n, m: (
        np.linspace(0, REACH_DEG, n + 1)[1:],
        np.linspace(0, 360, 2 * m + 1)[:-1],
    ),
    "uneven cuts": lambda n, m: (whole_cut(n) + 0.4, np.linspace(0, 180, m + 1)[:-1]),
}


def whole_cut(steps):
    return np.linspace(-REACH_DEG, REACH_DEG, 2 * steps + 1)


def save_four(contents):
    files = []
    for horn, (suffix, content) in enumerate(contents):
        files.append(f"{horn}{suffix}")
        if suffix == ".npz":
            np.savez(files[-1], **content)
        elif suffix == ".mat":
            scipy.io.savemat(files[-1], content)
        else:
            Path(files[-1]).write_text(content)
    return files


def check_weights(files, polarisation):
    design = {"patterns": {"files": files, "polarisation": polarisation}, "sensor": STATED}
    weights = solve(design).weights
    assert weights / weights[0] == pytest.approx(known_weights(polarisation), abs=2e-3)


@pytest.mark.quick_cases("grd-half cuts", "cut-whole cuts", "npz-half cuts from -180")
@pytest.mark.parametrize("angles", RANGES)
@pytest.mark.parametrize("writer", BASES, ids=lambda writer: writer.__name__)
@settings(max_examples=4)
@given(data=st.data())
def test_every_format_basis_and_range_gives_one_answer(writer, angles, data):
    steps = data.draw(st.integers(15, 19)), data.draw(st.integers(9, 14))
    grid = Polar(*RANGES[angles](*steps), decimals=data.draw(st.integers(2, 5)))
    basis = data.draw(st.sampled_from(BASES[writer]))
    files = save_four(writer(horn, grid, basis) for horn in range(4))
    check_weights(files, data.draw(st.sampled_from(["x", "rhc"])))


@pytest.mark.parametrize(
    ("writer", "basis"), [(writer, basis) for writer, bases in BASES.items() for basis in bases]
)
def test_every_basis_is_right_on_both_sides_of_the_pole(writer, basis):
    grid = Polar(*RANGES["whole cuts"](17, 11), decimals=3)
    check_weights(save_four(writer(horn, grid, basis) for horn in range(4)), "x")


@pytest.mark.quick_cases("round the beam-Elev. Azim.-own", "round the beam-Alpha Epsi.-ludwig-3")
@pytest.mark.parametrize("basis", ["own", "ludwig-3", "own circular"])
@pytest.mark.parametrize("system", ["Elev. Azim.", "Alpha Epsi."])
@pytest.mark.parametrize("extent", ["round the beam", "half a turn by a whole one"])
def test_csts_two_azimuth_and_elevation_systems(system, basis, extent):
    a, e = np.meshgrid(whole_cut(14), whole_cut(15))
    if extent != "round the beam":  # the beam then lies across the grid's edges
        half, whole = np.meshgrid(np.arange(0, 181, 2.0), np.arange(0, 360, 2.0))
        a, e = (half, whole) if system == "Elev. Azim." else (whole, half)
    if system == "Elev. Azim.":
        direction = np.array([sind(a) * cosd(e), sind(e), cosd(a) * cosd(e)])
        axes = [cosd(a), 0 * a, -sind(a)], [-sind(a) * sind(e), cosd(e), -cosd(a) * sind(e)]
        angles, own = (e, a), ("Azimu", "Eleva")
    else:
        direction = np.array([sind(a), cosd(a) * sind(e), cosd(a) * cosd(e)])
        axes = [cosd(a), -sind(a) * sind(e), -sind(a) * cosd(e)], [0 * a, cosd(e), -sind(e)]
        angles, own = (a, e), ("Alpha", "Epsil")
    names = {"own": own, "ludwig-3": ("Horiz", "Verti")}.get(basis, ("Left", "Right"))
    fields = [resolve(horn, direction, np.array(axes), basis) for horn in range(4)]
    files = save_four(cst_text(system.split(), angles, names, values) for values in fields)
    check_weights(files, "x")
    # A turn of the axes that all horns share hardly moves the weights, so look at the field too.
    crossed = nullform.solve({"patterns": {"files": files, "polarisation": "x"}})
    offset = 6 + 6j - crossed.sensor.crossover_deg
    expected = horn_field(0, sind(6) * cosd(6), sind(6), **BEAM)
    assert crossed.sensor.fields(offset)[0] == pytest.approx(expected, abs=2e-4)
    assert crossed.noise_db is None


@pytest.mark.parametrize(
    "heading", ["mag(rERHCP) [V],ang_deg(rERHCP) [deg]", "RHCP mag V,RHCP phase"]
)
def test_one_circular_component_is_unwound(heading):
    grid = Polar(*RANGES["half cuts"](17, 11), decimals=4)
    right = [grid.values(horn, "own circular")[..., 0] for horn in range(4)]
    headings = ["Theta", "Phi", *heading.split(",")]
    tables = (csv(headings, [*grid.printed(), abs(r), np.angle(r, deg=True)]) for r in right)
    check_weights(save_four(tables), "rhc")


def test_a_nameless_component_that_turns_round_the_pole_is_refused():
    grid = Polar(*RANGES["half cuts"](17, 11), decimals=4)
    parts = [grid.values(horn, "own")[..., 0] for horn in range(4)]
    tables = (csv(["theta", "phi", "re", "im"], [*grid.printed(), e.real, e.imag]) for e in parts)
    design = write_design({"patterns": {"files": save_four(tables)}})
    assert "0.csv: the field changes with φ at θ = 0" in refusal("solve", design)
