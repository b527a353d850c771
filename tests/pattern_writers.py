"""One known set of horns, written in each format from that format's own definition."""

from pathlib import Path

import numpy as np

from support import horn_field

HZ = 30e9


def sind(degrees):
    return np.sin(np.radians(degrees))


def cosd(degrees):
    return np.cos(np.radians(degrees))


def components(horn, u, v, basis, phi_deg=None, **beam):
    """The horns are x-polarised, with some cross-polar field that differs from horn to horn."""
    co = horn_field(horn, u, v, **beam)
    cross = 0.1j * (horn - 1) * co
    phi = np.degrees(np.arctan2(v, u)) if phi_deg is None else phi_deg
    pair = {
        "theta-phi": (co * cosd(phi) + cross * sind(phi), cross * cosd(phi) - co * sind(phi)),
        "circular": ((co + 1j * cross) / 2**0.5, (co - 1j * cross) / 2**0.5),
        "ludwig-3": (co, cross),
    }[basis]
    return np.stack(np.broadcast_arrays(*pair), axis=-1)


def rows(*columns):
    table = np.column_stack([np.ravel(column) for column in columns])
    return "".join(" ".join(f"{value: .8E}" for value in row) + "\n" for row in table)


def re_im(values):
    return [part(values[..., n]) for n in (0, 1) for part in (np.real, np.imag)]


def polar(horn, theta, phi, basis, **beam):
    return components(horn, sind(theta) * cosd(phi), sind(theta) * sind(phi), basis, phi, **beam)


ICOMP = {"theta-phi": 1, "circular": 2, "ludwig-3": 3}
THETA, PHI = np.linspace(0.55, 1.55, 41), np.linspace(-12, 46, 45)
AZ, EL = np.linspace(0.6, 1.4, 33), np.linspace(-0.1, 0.7, 35)
IGRIDS = {
    1: (sind(AZ), sind(EL), lambda x, y: (x, y)),
    4: (-AZ[::-1], EL, lambda x, y: (-sind(x) * cosd(y), sind(y))),
    5: (-AZ[::-1], EL, lambda x, y: np.array([-x, y]) * sind(np.hypot(x, y)) / np.hypot(x, y)),
    6: (-AZ[::-1], EL, lambda x, y: (-sind(x), cosd(x) * sind(y))),
    7: (PHI, THETA, lambda x, y: (sind(y) * cosd(x), sind(y) * sind(x))),
    9: (AZ, EL, lambda x, y: (sind(x) * cosd(y), sind(y))),
    10: (AZ, EL, lambda x, y: (sind(x), cosd(x) * sind(y))),
}


def grd(horns, igrid=9, basis="ludwig-3", klimit=0, centre=(0, 0), gains=None):
    xs, ys, to_uv = IGRIDS[igrid]
    xs, ys = (np.linspace(axis[0], axis[-1], len(axis)) for axis in (xs, ys))
    x, y = np.meshgrid(xs, ys)
    shift_x, shift_y = centre[0] * (xs[1] - xs[0]), centre[1] * (ys[1] - ys[0])
    text = "VERSION: TICRA-EM-FIELD-V0.1\nFREQUENCIES [GHz]:\n 0.3000000000E+02\n++++\n1\n"
    text += f"{len(horns)} {ICOMP[basis]} 2 {igrid}\n" + "{} {}\n".format(*centre) * len(horns)
    for horn, gain in zip(horns, gains or [1] * len(horns), strict=True):
        values = gain * components(horn, *to_uv(x, y), basis)
        text += rows(xs[0] - shift_x, ys[0] - shift_y, xs[-1] - shift_x, ys[-1] - shift_y)
        text += f"{len(xs)} {len(ys)} {klimit}\n"
        for index, row in enumerate(values):
            skip = klimit * max(5 - min(index, len(ys) - 1 - index), 0)  # the corners are cut off
            text += f"{skip + 1} {len(xs) - 2 * skip}\n" * klimit
            text += rows(*re_im(row[skip : len(xs) - skip]))
    return text


def cut(horns, conical=False, theta=THETA, phi=PHI, **beam):
    text = ""
    along, cuts = (phi, theta) if conical else (theta, phi)
    for horn in horns:
        for angle in cuts:
            values = polar(
                horn, *((angle, along) if conical else (along, angle)), "theta-phi", **beam
            )
            header = f"{along[0]} {along[1] - along[0]} {len(along)} {angle} 1 {1 + conical} 2"
            text += f"Field data in cuts\n{header}\n{rows(*re_im(values))}"
    return text


def ffs(horns, origin_m=(0, 0, 0)):
    theta, phi = np.meshgrid(THETA, PHI)
    r = np.stack([sind(theta) * cosd(phi), sind(theta) * sind(phi), cosd(theta)], axis=-1)
    moved = np.exp(-2j * np.pi * HZ / 299_792_458 * r @ origin_m)[..., None]
    return (
        f"// CST Farfield Source File\n\n// Version:\n3.0\n// Data Type\nFarfield\n"
        "// #Frequencies\n1\n"
        f"// Position\n{rows(*origin_m)}// zAxis\n0 0 1\n// xAxis\n1 0 0\n"
        f"// Powers\n1\n1\n1\n{HZ}\n\n"
        f"// Totals\n{len(PHI)} {len(THETA)}\n\n// Rows\n"
    ) + rows(phi, theta, *re_im(polar(*horns, theta, phi, "theta-phi") * moved))


def cst_ascii(horns, basis="theta-phi"):
    theta, phi = np.meshgrid(THETA, PHI)
    values = polar(*horns, theta, phi, basis)
    one, two = {"theta-phi": ("Theta", "Phi  "), "circular": ("Left ", "Right")}[basis]
    values = values[..., ::-1] if basis == "circular" else values
    db, deg = 20 * np.log10(abs(values)), np.angle(values, deg=True) % 360
    header = (
        f"Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dB    ]   Abs({one})[dB    ]  Phase({one})[deg.]  "
    )
    header += f"Abs({two})[dB    ]  Phase({two})[deg.]  Ax.Ratio[dB    ]\n{'-' * 150}\n"
    return header + rows(
        theta, phi, db.max(-1), db[..., 0], deg[..., 0], db[..., 1], deg[..., 1], 0 * phi
    )


def ffd(horns, theta=THETA, phi=PHI, **beam):
    text = f"{theta[0]} {theta[-1]} {len(theta)}\n{phi[0]} {phi[-1]} {len(phi)}\n"
    text += f"Frequencies 1\nFrequency {HZ}\n"
    return text + rows(*re_im(polar(*horns, theta[:, None], phi[None, :], "theta-phi", **beam)))


def ffe(horns):
    theta, phi = np.meshgrid(THETA, PHI)
    text = "##File Type: Far field\n##File Format: 7\n** A comment\n"
    for horn in horns:
        text += f"\n#Frequency: {HZ}\n#Coordinate System: Spherical\n"
        text += f"#No. of Theta Samples: {len(THETA)}\n"
        text += f"#No. of Phi Samples: {len(PHI)}\n#Result Type: Gain\n#No. of Header Lines: 1\n"
        text += '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)""Gain(Total)"\n'
        text += rows(theta, phi, *re_im(polar(horn, theta, phi, "theta-phi")), 0 * phi)
    return text


def nsi(horns, states_peak=True):
    az, el = np.meshgrid(AZ, EL)
    values = components(*horns, sind(az) * cosd(el), sind(el), "ludwig-3")
    peak_db = 20 * np.log10(abs(values).max())
    text = "Far-field amplitude, Eprincipal: Linear, Tau = 0.000  deg\n"
    text += (
        f"Max far-field (global) = {peak_db:.6f}  dB\n" * states_peak
        + "Normalization: Peak (Global)\n"
    )
    text += f"Far-field display setup\n #pts = {len(AZ)}\n #pts = {len(EL)}\n"
    text += " Coordinate system: Az/El; Polarization: L3 Az/El, Auto Tau: Off\n1  30.0000000  GHz\n"
    for name, part in (("P", values[..., 0]), ("X", values[..., 1] + 1e-9)):
        text += "\nAzimuth(deg)  Elevation(deg)    Amp     Phase    "
        text += f"{name}-pol Data starts on next line:\n"
        text += rows(az, el, 20 * np.log10(abs(part)) - peak_db, np.angle(part, deg=True))
    return text


def save(writer, suffix, together=False, **options):
    """The [patterns] files for four horns."""
    groups = [range(4)] if together else [[horn] for horn in range(4)]
    for index, horns in enumerate(groups):
        Path(f"horn{index}{suffix}").write_text(writer(horns, **options))
    return [f"horn{index}{suffix}" for index in range(len(groups))]
