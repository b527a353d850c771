import io
import tarfile
import wave
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st

import nullform
import nullform_codegen as api
from nullform.captures import binary
from support import damaged, refusal, run, run_json, tracker_of, write_design

RECEIVER = {"samples_per_dwell": 16, "psi_deg": 20.0}


def recording(frames=12, **receiver):
    tracker = tracker_of(receiver=RECEIVER | receiver)
    wandering = 0.3 * np.exp(0.4j * np.arange(frames)) + 0.2
    return tracker.plan, tracker.front_end.samples(np.ones(frames), wandering)


PLAN, SAMPLES = recording()
OUTPUTS = nullform.run_model(PLAN, SAMPLES)
CSV = "frame,e1,e2,level,flags\n" + "".join(
    f"{n},{e1},{e2},{level},{flags}\n" for n, (e1, e2, level, flags) in enumerate(OUTPUTS.table())
)
SIGNED = SAMPLES.astype(np.int16) - 2048


@pytest.fixture(autouse=True)
def design(in_scratch_folder):
    return write_design({"receiver": RECEIVER})


def text(header, pattern, values=SAMPLES):
    return header + "".join(
        pattern.format(value, index) + "\n" for index, value in enumerate(values)
    )


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def wav(*channels):
    file = io.BytesIO()
    with wave.open(file, "wb") as out:
        out.setparams((len(channels), 2, 256_000, 0, "NONE", ""))
        out.writeframes(np.column_stack(channels).astype("<i2").tobytes())
    return file.getvalue()


CAPTURES = {
    "plain.txt": (text("", "{}").encode(), []),
    "titled.csv": (
        text("Bench 2, run 7\r\n\r\nrow;ADC counts\r\n", "{1},5;{0}\r").encode("utf-16"),
        [],
    ),
    "units.csv": (text("n,adc\nindex,counts\n", "{1},{0}").encode(), []),
    "odd first count.csv": (text("n,adc\n", "{1},{0}").replace("\n0,", "\n?,").encode(), []),
    "columns.csv": (text("a,b\n", "{1},{0}").encode(), ["--channel", "B"]),
    "volts.csv": (text("volts\n", "{:.5f}", SAMPLES / 1000).encode(), ["--scale", 1000]),
    "plain.npy": (npy(SAMPLES.astype(np.int64)), []),
    "rows.npy": (npy(np.array([0 * SAMPLES, SAMPLES])), ["--channel", 2]),
    "columns.npy": (npy(np.column_stack([SAMPLES, 0 * SAMPLES])), ["--channel", 1]),
    "little.bin": (SAMPLES.astype("<u2").tobytes(), []),
    "big.dat": (SAMPLES.astype(">u2").tobytes(), ["--dtype", ">u2"]),
    "mono.wav": (wav(SAMPLES), []),
    "stereo.wav": (wav(0 * SIGNED, SIGNED), ["--channel", 2, "--offset", 2048]),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_every_kind_of_capture_gives_the_models_outputs(name, monkeypatch):
    monkeypatch.setattr(binary, "CHUNK_SAMPLES", 334)  # so that pieces end within frames
    monkeypatch.setattr("nullform.files.text.BATCH_CHARACTERS", 777)
    content, options = CAPTURES[name]
    Path(name).write_bytes(content)
    assert run("replay", "design.toml", name, *options).stdout == CSV
    dtype = ["--dtype", "uint16"] if name.endswith((".bin", ".dat")) else []
    assert {channel["samples"] for channel in run_json("inspect", name, *dtype)["channels"]} == {
        len(SAMPLES)
    }


def scope(header, pattern):
    rows = (
        pattern.format(n=n, wrapped=n % 256, s=n / 250e3, us=4 * n, volts=count / 1000)
        for n, count in enumerate(SAMPLES)
    )
    return header + "\n".join(rows) + "\n"


SETTINGS = "Model,Made up\nRecord Length,1536\nVertical Scale,0.5\nVertical Offset,0\n"
SCOPES = {
    "a counter": (scope("Sample,CH1\n", "{n},{volts}"), [], "'CH1'", None),
    "a counter that wraps": (scope("count,level\n", "{wrapped},{volts}"), [], "'level'", None),
    "a channel's number": (scope("Sample,CH1\n", "{n},{volts}"), ["--channel", 1], "'CH1'", None),
    "no header": (scope("", "{s:.6f} {volts}"), [], "column 2", 250e3),
    "microseconds": (scope("t (µs),out\n", "{us},{volts}"), [], "'out'", 250e3),
    "channels named by number": (
        scope("x-axis,1,2\nsecond,Volt,Volt\n", "{s:.4e},0,{volts}"),
        ["--channel", 2],
        "column 3",
        250e3,
    ),
    "trailing commas": (
        scope("X,CH1,\nSecond,Volt,\n", "{s:.4e},{volts},"),
        ["--channel", "ch1"],
        "CH1",
        250e3,
    ),
    "an increment in the header": (
        scope("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,4e-06\n", "{n},0,{volts},"),
        ["--channel", "CH2"],
        "CH2",
        250e3,
    ),
    "settings above": (
        scope(f"{SETTINGS}Vertical Units,V\nTIME,CH1\n", "{s:.4e},{volts}"),
        ["--channel", "CH1"],
        "'CH1'",
        250e3,
    ),
    "a rate among the settings": (
        scope(f"{SETTINGS}Sample Rate,250 kSa/s\n\nindex,CH1\n", "{n},{volts}"),
        [],
        "'CH1'",
        250e3,
    ),
    "settings beside": (
        scope("", ",,,{s:.4e},{volts},").replace(",,,", "Record Length,1536,,", 1),
        [],
        "column 5",
        250e3,
    ),
}


@pytest.mark.parametrize("kind", SCOPES)
def test_an_instruments_samples_are_found_and_its_rate_is_noted(kind):
    content, options, column, rate_hz = SCOPES[kind]
    Path("a.csv").write_text(content, "utf-8")
    result = run("replay", "design.toml", "a.csv", "--scale", 1000, *options)
    assert result.stdout == CSV
    assert column in result.stderr.splitlines()[0]
    assert ("250000 Hz; the design has 256000" in result.stderr) == bool(rate_hz)


def test_a_time_column_at_the_designs_rate_gets_no_note():
    Path("a.csv").write_text(
        "time,adc\n" + "".join(f"{n / 256e3:.6f},{v}\n" for n, v in enumerate(SAMPLES))
    )
    assert "Hz" not in run("replay", "design.toml", "a.csv").stderr


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.csv", scope("time,adc\n", "{s},{n}").encode(), ["--channel", "time"]),
        ("a.csv", scope("", "{n},{volts}").encode(), ["--channel", 1]),
        ("a.csv", scope("time_us\n", "{us}").encode(), []),
        ("a.csv", scope("Sample\n", "{n}").encode(), []),
        ("a.npy", npy(np.column_stack([np.arange(len(SAMPLES)), SAMPLES])), ["--channel", 1]),
    ],
    ids=["by name", "by number", "alone", "a counter alone", "in an array"],
)
def test_a_time_or_a_counter_is_never_replayed(name, content, options):
    Path(name).write_bytes(content)
    assert "a time or a counter" in refusal("replay", "design.toml", name, *options)


@pytest.mark.parametrize("count", [0x0960, 0x0A35, 0x4130])
def test_raw_samples_that_are_all_printable_are_not_text(count):
    samples = (count + np.arange(len(SAMPLES)) % 5).astype("<u2")
    samples.tofile("a.dat")
    wide = write_design(
        {"receiver": PLAN.settings.model_dump(exclude_defaults=True) | {"adc_bits": 16}},
        "wide.toml",
    )
    outputs = np.array(run_json("replay", wide, "a.dat")["outputs"])
    assert (
        outputs[:, 1:] == nullform.run_model(nullform.Tracker(wide).plan, samples).table()
    ).all()
    Path("b.dat").write_text(text("adc\n", "{}"))
    assert run("replay", "design.toml", "b.dat").stdout == CSV


def test_an_archive_of_two_recordings_is_not_guessed_at():
    Path("meta").write_bytes(VALID["run.sigmf-meta"])
    SAMPLES.tofile("data")
    with tarfile.open("two.sigmf", "w") as archive:
        for name in ("a.sigmf-meta", "b.sigmf-meta", "b.sigmf-data", "a.sigmf-data"):
            archive.add(name[-4:], name)
    assert "2 recordings (a, b)" in refusal("replay", "design.toml", "two.sigmf")


def test_sigmf_integers_are_taken_unscaled():
    SAMPLES.astype(">i2").tofile("run.sigmf-data")
    facts = {"core:datatype": "ri16_be", "core:sample_rate": 250_000}
    sigmf.SigMFFile(data_file="run.sigmf-data", global_info=facts).tofile("run.sigmf-meta")
    with tarfile.open("run.sigmf", "w") as archive:
        for part in ("meta", "data"):
            archive.add(f"run.sigmf-{part}", f"run/run.sigmf-{part}")
    for name in ("run.sigmf-meta", "run.sigmf-data", "run.sigmf"):
        result = run("replay", "design.toml", name)
        assert result.stdout == CSV
        assert "250000 Hz" in result.stderr


@pytest.mark.parametrize("rate", ["NaN", "Infinity", "0", "null"])
def test_a_sigmf_rate_that_is_no_rate_is_not_stated(rate):
    SAMPLES.astype("<u2").tofile("run.sigmf-data")
    facts = f'{{"core:datatype": "ru16_le", "core:sample_rate": {rate}}}'
    Path("run.sigmf-meta").write_text(f'{{"global": {facts}, "captures": []}}')
    assert "Sample rate: not stated" in run("inspect", "run.sigmf-meta").stdout


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.wav", wav(SIGNED), "--offset"),
        ("a.wav", wav(SAMPLES)[:-100], "cut off"),
        ("a.wav", wav(SAMPLES, SAMPLES), "--channel"),
        ("a.npy", npy(SAMPLES / 7), "--scale"),
        ("a.npy", npy(SAMPLES)[:-2], "cut off"),
        ("a.npy", npy(SAMPLES * 1j), "real"),
        ("a.npy", npy(SAMPLES[:100]), "no whole frame"),
        ("a.bin", SAMPLES.tobytes()[:-1], "whole number"),
        ("a.txt", text("", "{}").encode() + b"oops\n", "line 1537"),
        ("a.csv", text("adc\nn/a\n", "{}").encode(), "line 2"),
        ("a.csv", text("adc\n7\n#DIV/0!\n", "{}").encode(), "line 3"),
        ("a.csv", text("n,adc\n0,\n", "{1},{0}").encode(), "line 2"),
        ("a.csv", text("0,12x\n", "{1},{0}").encode(), "line 1"),
        ("a.txt", text("", "{}").encode() + b"70000\n", "sample 1,536"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_capture_is_refused_before_any_output(name, content, words):
    Path(name).write_bytes(content)
    message = refusal("replay", "design.toml", name)
    assert name in message and words in message


def test_a_stated_start_and_a_partial_last_frame():
    np.save("a.npy", np.concatenate([SAMPLES[-37:], SAMPLES, SAMPLES[:50]]))
    result = run("replay", "design.toml", "a.npy", "--start", 37)
    assert result.stdout == CSV
    assert "last 50 samples are a partial frame" in result.stderr


@pytest.mark.parametrize(
    ("sequence", "rivals"), [("scrambled", None), ("balanced", "101"), ("rotating", "21, 37, 53")]
)
def test_dwell_edges_are_found_with_what_they_cannot_tell(sequence, rivals):
    _, samples = recording(60, sequence=sequence)
    np.save("a.npy", np.append(samples[-37:], samples))
    result = run_json(
        "replay",
        write_design({"receiver": RECEIVER | {"sequence": sequence}}),
        "a.npy",
        "--find-start",
    )
    assert result["start"] == (5 if sequence == "rotating" else 37)
    assert (f"--start {rivals} would" if rivals else "delay in the detector") in result["notes"][0]


def test_edges_cannot_be_found_on_boresight():
    np.save("a.npy", tracker_of(receiver=RECEIVER).front_end.samples(np.ones(50), np.zeros(50)))
    assert "on boresight" in refusal("replay", "design.toml", "a.npy", "--find-start")


E = OUTPUTS.as_complex()
TURNED = nullform.run_model(PLAN, SAMPLES, nullform.Calibration.from_psi(33)).as_complex()


def against(logged, status):
    np.save("a.npy", SAMPLES)
    np.savetxt(
        "log.csv",
        np.column_stack([logged.real, logged.imag]),
        "%d",
        ",",
        header="E1,E2",
        comments="",
    )
    return run("replay", "design.toml", "a.npy", "--against", "log.csv", status=status).stderr


def test_a_matching_log_passes_and_so_does_replays_own_output():
    assert "matches the model in all 12 frames" in against(E, 0)
    Path("own.csv").write_text(CSV)
    assert (
        run_json("replay", "design.toml", "a.npy", "--against", "own.csv")["log_frames_compared"]
        == 12
    )


@pytest.mark.parametrize(
    ("logged", "words"),
    [
        (E.imag + 1j * E.real, "with E1 and E2 swapped."),
        (E.conj(), "with E2 negated."),
        (-E.conj(), "with E1 negated."),
        (np.append(0, E[:-1]), "with a delay of one frame."),
        (np.append(0, E[:-1]).conj(), "E2 negated and a delay of one frame"),
        (TURNED, "another ψ, 33.00° where the model has 20.00°"),
        (
            E + 1j * (np.arange(12) == 7),
            f"frame 7: e2 is {OUTPUTS.e2[7] + 1} in the log, and {OUTPUTS.e2[7]} in the model."
            "\nNo usual",
        ),
    ],
)
def test_a_differing_log_exits_1_with_its_cause(logged, words):
    assert words in against(logged, 1)


@pytest.mark.parametrize("missing", ["nan", "#N/A", "#VALUE!"])
def test_a_first_row_of_missing_values_is_not_taken_for_units(missing):
    np.save("a.npy", SAMPLES)
    Path("log.csv").write_text(f"e1,e2\n{missing},{missing}\n1,2\n")
    assert "log.csv, line 2" in refusal("replay", "design.toml", "a.npy", "--against", "log.csv")


def test_vectors_agree_between_csv_hex_and_the_c():
    run("vectors", "design.toml", "-o", "v", "--frames", 4)
    assert run("replay", "design.toml", "v/samples.csv").stdout == Path("v/outputs.csv").read_text()
    _, phases, samples = np.loadtxt("v/samples.csv", int, delimiter=",", skiprows=1).T
    _, *outputs = np.loadtxt("v/outputs.csv", int, delimiter=",", skiprows=1).T
    names = "samples", "phases", "e1", "e2", "level", "flags"
    for name, values in zip(names, [samples, phases, *outputs], strict=True):
        assert [int(word, 16) for word in Path(f"v/{name}.hex").read_text().split()] == list(
            values % 2**16
        )
    assert outputs[0].min() < 0 and set(outputs[3]) >= {0, 1, 2, 4}


VALID = {name: CAPTURES[name][0] for name in ("titled.csv", "plain.txt", "plain.npy", "mono.wav")}
VALID["run.sigmf-meta"] = (
    b'{"global": {"core:datatype": "ru16_le", "core:num_channels": 1, "core:sample_rate": 256e3},'
    b' "captures": [{"core:header_bytes": 0}]}'
)
VALID["net.s2p"] = b"# GHz S MA R 50\n1 0.1 0 0.9 10 0.9 10 0.1 0\n2 0.1 0 0.9 20 0.9 20 0.1 0\n"
VALID["log.csv"] = CSV.encode()
VALID["design.toml"] = (
    b'format = 1\n[receiver]\nsequence = [0, 1, 2, 3]\npsi_deg = 20.0\n[codegen]\nprefix = "a"\n'
)


@pytest.mark.slow
@pytest.mark.parametrize("name", VALID)
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_file_gives_a_value_or_a_clear_error(name, data):
    SAMPLES.tofile("run.sigmf-data")
    np.save("good.npy", SAMPLES)
    Path(name).write_bytes(data.draw(damaged(VALID[name])))
    files = {"log.csv": ("good.npy", name), "design.toml": ("good.npy", None)}.get(
        name, (name, None)
    )
    try:
        assert nullform.load_design(name) if name == "design.toml" else nullform.inspect_file(name)
        if name != "net.s2p":
            assert api.replay({"receiver": RECEIVER}, files[0], len, against=files[1]).frames > 0
    except nullform.InputError as error:
        assert name in str(error)
