import inspect
import tomllib
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from nullform.tracker import DesignLike
from support import EXAMPLES, refusal


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[receiver]\nadc_bit = 12", ["line 2", "'adc_bit'", "'adc_bits'"]),
        ("[reciever]\nadc_bits = 12", ["line 1", "'receiver'"]),
        ("[sensor]\npsi_deg = 3", ["belongs in [receiver]"]),
        ("[receiver]\nblanked_samples = 64", ["leaves no sample"]),
        ("[receiver]\nsequence = [0, 1, 2, 3, 3]", ["line 2", "unbalanced"]),
        ("[receiver]\nsequence = 'spiral'", ["'rotating'"]),
        ("[receiver]\nsamples_per_dwell = 8193", ["65,536"]),
        ("[receiver]\nadc_bits = 17", ["adc_bits = 17", "16"]),
        ("[receiver]\nadc_bits = true", ["integer"]),
        ("[receiver]\npsi_deg = nan", ["psi_deg"]),
        ("[receiver]\npin_codes = [0, 1, 1, 2]", ["four different"]),
        ("[codegen]\nprefix = '2 fast */'", ["line 2", "C identifier"]),
        ("[codegen]\nprefix = 'uint8'", ["clash"]),
        ("[reflector]\nfrequency_ghz = 30", ["diameter_m is missing"]),
        ("[requirements]\nsensitivity_db = 0", ["needs a sensor"]),
        ("format = 2", ["newer"]),
        ("format = '1'", ["line 1: format = '1'", "integer"]),
        ("format = 1.5", ["integer"]),
        ("format = 0", ["greater than or equal to 1"]),
        ("[receiver\n", ["line 1", "TOML"]),
        ("receiver = 3", ["table"]),
        ("[patterns]\nfiles = ['nowhere.csv']", ["nowhere.csv", "No such file"]),
    ],
)
def test_a_bad_design_is_named_and_nothing_is_written(text, words):
    Path("bad.toml").write_text(text)
    message = refusal("build", "bad.toml", "-o", "out")
    assert all(word in message for word in words), message
    assert "bad.toml" in message or "nowhere" in message
    assert not Path("out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_design_saved_on_windows_opens(encoding):
    text = '# 20° off\r\n[patterns]\r\nfiles = ["data\\new\\horns.csv"]\r\n'
    text += "[receiver]\r\npsi_deg = 20\r\n"
    Path("design.toml").write_bytes(text.encode(encoding))
    design = nullform.load_design("design.toml")
    assert design.receiver.psi_deg == 20
    assert design.locate(design.patterns.files[0]) == Path("data/new/horns.csv")


def test_an_oversized_design_is_refused():
    Path("huge.toml").write_text("#" * 2**21)
    assert "limit" in refusal("solve", "huge.toml")


def test_solve_needs_a_sensor():
    assert "no sensor" in refusal("solve", EXAMPLES / "receiver.toml")


def test_numpy_numbers_are_plain_numbers():
    receiver = {"adc_bits": np.int64(10), "psi_deg": np.float32(20), "sequence": np.arange(4)}
    network = {"x": np.array([1, -1, -1, 1j]), "y": np.ones(4, int), "s": [np.complex64(1)] * 4}
    patterns = {"files": np.array(["a.csv"]), "conjugate": np.True_, "origins_m": np.ones((1, 3))}
    given = {"format": np.int8(1), "receiver": receiver, "network": network, "patterns": patterns}
    plain = {
        "receiver": {"adc_bits": 10, "psi_deg": 20.0, "sequence": [0, 1, 2, 3]},
        "network": {"x": [1, -1, -1, [0, 1]], "y": [1] * 4, "s": [1] * 4},
        "patterns": {"files": ["a.csv"], "conjugate": True, "origins_m": [[1, 1, 1]]},
    }
    assert nullform.load_design(given) == nullform.load_design(plain)
    with pytest.raises(nullform.InputError, match="integer"):
        nullform.load_design({"receiver": {"adc_bits": np.float64(10.5)}})


@pytest.mark.slow
def test_arrays_stand_in_for_a_file_through_a_whole_build():
    horn, az, el, db, deg = np.loadtxt(EXAMPLES / "scan_along.csv", delimiter=",", skiprows=1).T
    field = (10 ** (db / 20) * np.exp(1j * np.radians(deg))).reshape(4, -1)
    arrays = {"az_deg": az[horn == 1], "el_deg": el[horn == 1], "field": field}
    results = api.build({"patterns": {"arrays": arrays}, "sensor": {"method": "orthogonal"}}, "out")
    assert Path("out/c/trx.c").read_text() == api.generate(EXAMPLES / "table.toml").files["trx.c"]
    assert list(results["inputs_sha256"]) == ["arrays"]
    with pytest.raises(nullform.InputError, match=r"arrays: field has shape \(4, 1680\)"):
        nullform.solve({"patterns": {"arrays": arrays | {"field": field[:, 1:]}}})


TAKES_A_DESIGN = {
    "load_design": lambda design: nullform.load_design(design).model_dump(),
    "Tracker": lambda design: nullform.Tracker(design).plan.psi_deg,
    "solve": lambda design: nullform.solve(design).psi_deg,
    "run_tolerances": lambda design: nullform.run_tolerances(design).to_json(),
    "map_scan": lambda design: nullform.map_scan(design, 3, 2).to_json(),
    "generate": lambda design: api.generate(design).files,
}


@pytest.mark.quick_cases("load_design", "solve", "generate")
@pytest.mark.parametrize("function", TAKES_A_DESIGN.values(), ids=TAKES_A_DESIGN)
def test_a_design_is_taken_in_every_form(function):
    path = EXAMPLES / "paper.toml"
    design = nullform.load_design(path)
    tables = MappingProxyType(tomllib.loads(path.read_text()))
    first, *others = map(function, [path, str(path), tables, design, nullform.Tracker(design)])
    assert others == [first] * 4
    with pytest.raises(nullform.InputError, match="not int"):
        function(3)


def test_every_public_function_declares_those_forms():
    public = [getattr(package, name) for package in (nullform, api) for name in package.__all__]
    parameters = [inspect.signature(each).parameters for each in public if inspect.isfunction(each)]
    annotations = [each["design"].annotation for each in parameters if "design" in each]
    assert len(annotations) > 10 and all(each == DesignLike for each in annotations)
