"""trx_angles: its arithmetic at the edges, and the cheaper polynomial that a design may ask for."""

from dataclasses import replace

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from nullform.receiver.angle_map import AngleMap
from nullform_codegen.cases.case import Case, run_case
from nullform_codegen.kinds import emit
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import run_json, table_design, tracker_of, write_design


def random_map(rng, degree, sum_bits, unit_shift, range_shift):
    """Its coefficients' sizes add up to nearly 2^sum_bits. In azimuth they are all of one sign."""
    terms = (degree + 1) * (degree + 2) // 2
    sizes = (rng.dirichlet(np.ones(terms)) * (2**sum_bits - 1)).astype(int)
    ends = np.cumsum(np.arange(degree + 1, 1, -1))
    az, el = (
        tuple(tuple(row.tolist()) for row in np.split(values, ends))
        for values in (-sizes, sizes * rng.choice([-1, 1], terms))
    )
    return AngleMap(az, el, unit_shift, range_shift, 2 ** (23 - range_shift), 2**30)


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m4"])
@pytest.mark.parametrize(
    ("output_bits", "degree", "sum_bits", "unit_shift", "range_shift"),
    [(8, 7, 28, -1, 0), (16, 1, 28, 2, 0), (24, 5, 30, -3, 0), (19, 13, 29, 0, 3)],
)
def test_it_gives_the_models_bits_for_the_largest_coefficients(
    cpu, output_bits, degree, sum_bits, unit_shift, range_shift
):
    rng = np.random.default_rng(0)
    design = nullform.load_design(
        {"receiver": {"output_bits": output_bits}, "codegen": {"cpu": cpu}}
    )
    angle_map = random_map(rng, degree, sum_bits, unit_shift, range_shift)
    plan = replace(nullform.Tracker(design).plan, angle_map=angle_map)
    reach = plan.output_one >> range_shift
    e1, e2 = rng.integers(-reach, reach, (2, 2000))
    e1[:4], e2[:4] = [reach, -reach, 0, 0], [0, 0, reach, -reach]
    e1[4:900] &= -reach // 4  # with few bits, many products are ties
    e2[500:1400] &= -reach // 4
    assert angle_map.angles_udeg(e1, e2, plan.frac_bits)[0].mean() > 0.6

    case = Case(plan, "angles", rng)
    case.angles(e1, e2)
    toolchain = Toolchain.choose(cpu, "arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb -O2")
    assert run_case(load(emit(plan, design.codegen), toolchain), case) is None


@pytest.mark.parametrize(("needed_deg", "degree"), [(0.02, 1), (0.002, 3)])
def test_a_stated_angle_error_is_met_by_a_lower_degree(needed_deg, degree):
    tracker = tracker_of(**table_design(requirements={"angle_error_deg": needed_deg}))
    assert (tracker.plan.angle_map.degree, tracker.warnings) == (degree, [])

    rng, solution = np.random.default_rng(0), tracker.solution
    offsets_deg = 0.087 * rng.random(500) ** 0.25 * np.exp(2j * np.pi * rng.random(500))
    outputs = np.round(
        32768 * solution.sensor.outputs(solution.weights, solution.psi_deg, offsets_deg)
    )
    receiver = api.compile_receiver(tracker)
    angles = np.array([receiver.angles((int(e.real), int(e.imag), 9, 0)) for e in outputs])
    assert needed_deg / 10 < abs(angles @ [1e-6, 1e-6j] - offsets_deg).max() <= needed_deg


def test_an_angle_error_that_no_degree_reaches_is_a_miss():
    design = write_design(table_design(requirements={"angle_error_deg": 1e-7}))
    (verdict,) = run_json("accuracy", design, status=1)["requirements"]
    assert (verdict["name"], verdict["met"]) == ("angle_error_deg", False)
