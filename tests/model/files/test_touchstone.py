"""The option line of a Touchstone file, whose words come in any order or are left out."""

from pathlib import Path

import pytest

from nullform.files.touchstone import read_touchstone
from support import refusal

S21 = {"ri": "0 0.5", "ma": "0.5 90", "db": "-6.0205999 90"}


def saved(options, form, frequency):
    Path("net.s2p").write_text(f"! made up\n{options}\n{frequency}{f' {S21[form]}' * 4}\n")
    return Path("net.s2p")


@pytest.mark.parametrize(
    ("options", "form", "frequency"),
    [
        ("# S GHz RI R 50", "ri", 19),
        ("# R 75 db MHZ s", "db", 19e3),
        ("#ri kHz ! R is left out", "ri", 19e6),
        ("# Hz", "ma", 19e9),
        ("#", "ma", 19),
        ("", "ma", 19),
    ],
)
def test_the_options_mean_the_same_however_they_are_written(options, form, frequency):
    network = read_touchstone(saved(options, form, frequency))
    assert (network.f[0], network.s[0, 1, 0]) == pytest.approx((19e9, 0.5j))


@pytest.mark.parametrize(
    ("options", "words"),
    [("# GHz S XY", "'xy'"), ("# GHz MHz", "both 'ghz' and 'mhz'"), ("# RI H", "H-parameters")],
)
def test_an_option_that_is_not_understood_is_named(options, words):
    assert words in refusal("inspect", saved(options, "ri", 19))


def version_2(version, keyword):
    head = f"[Version] {version}\n# GHz S RI R 50\n[Number of Ports] 3\n[Number of Frequencies] 1"
    rows = "19 0 0\n0.5 0 0 0\n-0.707 0 0.1 0 0 0"
    Path("net.s3p").write_text(f"{head}\n{keyword}\n[Network Data]\n{rows}\n[End]\n")
    return Path("net.s3p")


@pytest.mark.parametrize("version", ["2.0", "2.1"])
def test_a_lower_triangle_gives_both_halves(version):
    matrix = read_touchstone(version_2(version, "[Matrix Format] Lower")).s[0]
    assert matrix[2, 0] == matrix[0, 2] == -0.707 and matrix[1, 2] == 0.1


def test_mixed_mode_ports_are_not_taken_for_plain_ones():
    path = version_2("2.0", "[Matrix Format] Lower\n[Mixed-Mode Order] D1,2 C1,2 S3")
    assert "mixed-mode" in refusal("inspect", path)
