import io
from pathlib import Path

import numpy as np
import pytest
import scipy
import sigmf

import nullform
from beacons import SMALL, digitised
from support import refusal, run, run_json, write_design

DESIGN = SMALL | {"receiver": SMALL["receiver"] | {"adc_bits": 8}}
SIZE = 40 * 252
FRAME = (1 + (0.2 - 0.1j) * 1j ** np.arange(4)).repeat(7)
ROWS = digitised(70 * np.exp(-2j * np.pi * 1234 / 8000 * np.arange(SIZE)) * np.resize(FRAME, SIZE))
COMPLEX = ROWS.astype(float).view(complex)[:, 0]
EXPECTED = nullform.run_model(nullform.Tracker(DESIGN).plan, ROWS)


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


CAPTURES = {
    "complex.npy": (saved(np.save, COMPLEX), []),
    "big-endian.npy": (saved(np.save, COMPLEX.astype(">c8")), []),
    "rows.npy": (saved(np.save, ROWS), []),
    "columns.npy": (saved(np.save, ROWS.T.copy()), []),
    "two.npy": (saved(np.save, np.c_[0 * COMPLEX, COMPLEX]), ["--channel", 2]),
    "a.npz": (saved(np.savez, samples=COMPLEX), []),
    "16.wav": (saved(scipy.io.wavfile.write, 8000, ROWS), []),
    "8.wav": (saved(scipy.io.wavfile.write, 8000, (ROWS + 128).astype(np.uint8)), []),
    "gnuradio.cfile": ((COMPLEX / 127).astype("<c8").tobytes(), []),
    "gnuradio.bin": (
        (COMPLEX * 3).astype("<c8").tobytes(),
        ["--dtype", "complex64", "--scale", 1 / 3],
    ),
    "rtl.cu8": ((ROWS + 128).astype(np.uint8).tobytes(), []),
    "rtl.bin": ((ROWS + 128).astype(np.uint8).tobytes(), ["--dtype", "cu8"]),
    "rtl.dat": ((ROWS + 128).astype(np.uint8).tobytes(), ["--dtype", "uint8"]),
    "hackrf.cs8": (ROWS.astype(np.int8).tobytes(), []),
    "uhd.dat": (ROWS.astype("<i2").tobytes(), ["--dtype", "sc16"]),
    "plain.iq": (ROWS.astype("<i2").tobytes(), []),
    "named.csv": (
        saved(
            np.savetxt, np.c_[range(SIZE), ROWS[:, ::-1]], "%d", ",", header="n,Q,I", comments=""
        ),
        [],
    ),
    "bare.txt": (saved(np.savetxt, ROWS, "%d"), []),
}


@pytest.fixture(autouse=True)
def design(in_scratch_folder):
    write_design(DESIGN)


def assert_replays(name, *options):
    result = run_json("replay", "design.toml", name, *options)
    assert result["columns"][5:] == ["carrier_hz", "cn0_dbhz"]
    assert [row[1:5] for row in result["outputs"]] == EXPECTED.table().tolist()
    assert result["outputs"][-1][4:6] == [0, pytest.approx(-1234, abs=0.5)]


@pytest.mark.parametrize("name", CAPTURES)
def test_each_form_gives_the_same_outputs(name):
    content, options = CAPTURES[name]
    Path(name).write_bytes(content)
    assert_replays(name, *options)


@pytest.mark.parametrize(
    ("datatype", "values"),
    [
        ("ci16_be", ROWS.astype(">i2")),
        ("cf32_le", ROWS.astype("<f4")),
        ("cu8", (ROWS + 128).astype("u1")),
    ],
)
def test_sigmf_as_its_own_package_writes_it(datatype, values):
    values.tofile("a.sigmf-data")
    facts = {"core:datatype": datatype, "core:sample_rate": 8000}
    recording = sigmf.SigMFFile(data_file="a.sigmf-data", global_info=facts)
    recording.add_capture(0)
    recording.tofile("a.sigmf-meta")
    assert_replays("a.sigmf-meta")
    found = run_json("inspect", "a.sigmf-meta")
    assert found["value_type"] == f"complex {values.dtype.name}"
    assert found["channels"] == [
        {"name": "1", "samples": SIZE, "least": values.min(), "peak": values.max()}
    ]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.npy", saved(np.save, ROWS[:, 0]), "needs complex samples"),
        ("a.cu8", bytes(2 * SIZE + 1), "not a whole number of complex uint8"),
        ("a.iq", bytes(4 * SIZE + 2), "not a whole number of complex"),
        ("a.npy", saved(np.save, COMPLEX / 3), "--scale"),
        ("a.npy", saved(np.save, np.append(COMPLEX, 1j * np.nan)), "sample 10,080 is nan"),
        ("a.npy", saved(np.save, COMPLEX * 1000), "--scale"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_capture_is_refused(name, content, words):
    Path(name).write_bytes(content)
    assert words in refusal("replay", "design.toml", name)


def test_the_start_of_a_strong_beacon_is_found():
    np.save("a.npy", COMPLEX[3:])
    assert run_json("replay", "design.toml", "a.npy", "--find-start")["start"] == 4


def test_vectors_replay_to_their_own_outputs_and_hold_a_lock_and_a_loss():
    run("vectors", "design.toml", "-o", "v")
    result = run("replay", "design.toml", "v/samples.csv", "--against", "v/outputs.csv")
    assert result.stdout == Path("v/outputs.csv").read_text()
    flags = np.loadtxt("v/outputs.csv", delimiter=",", skiprows=1)[:, 4]
    assert flags[0] == flags[-1] == 1 and np.count_nonzero(flags == 0) >= 8
    assert len(Path("v/q.hex").read_text().split()) == 252 * len(flags)
