"""Samples as ADCs really deliver them. The words here are made by hand from the counts."""

from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from support import WORDS, refusal, run, run_json, table_design, tracker_of, write_design

RECEIVER = {"sequence": "rotating", "samples_per_dwell": 16, "dark_level": 100, "psi_deg": 20.0}
RECEIVER |= {"integrity_monitor": False}  # the counts are any at all
RNG = np.random.default_rng(0)
COUNTS = RNG.integers(0, 4096, 5 * 64)
JUNK = RNG.integers(0, 16, len(COUNTS))
BUFFERS = {
    "a channel number on top": ({}, COUNTS + (JUNK << 12)),
    "left-justified": ({"shift_bits": 4}, 16 * COUNTS + JUNK),
    "sign-extended": ({"coding": "signed"}, (COUNTS - 2048).astype(np.int16)),
    "signed and left-justified": (
        {"coding": "signed", "shift_bits": 4},
        (16 * (COUNTS - 2048) + JUNK).astype(np.int16),
    ),
    "inverted": ({"coding": "inverted"}, 4095 - COUNTS),
    "the upper half of 32 bits": (
        {"word_bits": 32, "shift_bits": 20, "coding": "signed"},
        ((COUNTS - 2048) * 2**20 + 999 * JUNK).astype(np.int32),
    ),
    "one of three channels": ({"stride": 3}, np.stack([COUNTS, JUNK, 4095 - JUNK], 1).ravel()),
}
EXPECTED = nullform.run_model(tracker_of(receiver=RECEIVER).plan, COUNTS).table().tolist()
each_buffer = pytest.mark.parametrize(("adc", "buffer"), BUFFERS.values(), ids=BUFFERS)


def replayed(design, capture, *options):
    return [row[1:] for row in run_json("replay", design, capture, *options)["outputs"]]


@pytest.mark.quick_cases("inverted")
@each_buffer
def test_the_model_the_c_and_replay_give_what_plain_counts_would(adc, buffer):
    design = write_design({"receiver": RECEIVER, "adc": adc})
    receiver = api.compile_receiver(design)
    assert nullform.run_model(receiver.plan, buffer).table().tolist() == EXPECTED
    assert receiver.run(buffer).table().tolist() == EXPECTED
    for word in buffer[:: adc.get("stride", 1)][:64]:
        receiver.step(word)
    assert list(receiver.read()) == EXPECTED[0]

    np.save("capture.npy", buffer)
    buffer.astype(f"<u{adc.get('word_bits', 16) // 8}").tofile("capture.bin")
    assert replayed(design, "capture.npy") == replayed(design, "capture.bin") == EXPECTED


def test_feed_counts_samples_and_needs_no_words_after_the_last():
    receiver = api.compile_receiver({"receiver": RECEIVER, "adc": {"stride": 3}})
    assert receiver.feed(BUFFERS["one of three channels"][1][: 3 * 63 + 1]) == 64
    assert list(receiver.read()) == EXPECTED[0]


def test_a_capture_with_channels_is_already_apart(monkeypatch):
    design = write_design({"receiver": RECEIVER, "adc": {"stride": 3}})
    buffer = BUFFERS["one of three channels"][1]
    np.save("channels.npy", buffer.reshape(-1, 3))
    assert replayed(design, "channels.npy", "--channel", 1) == EXPECTED
    monkeypatch.setattr("nullform.captures.binary.CHUNK_SAMPLES", 100)  # not a multiple of 3
    np.save("buffer.npy", buffer)
    assert replayed(design, "buffer.npy", "--start", 64) == EXPECTED[1:]
    assert "first word in every 3" in run("replay", design, "buffer.npy").stderr


def test_the_dwell_edges_are_found_in_signed_words():
    design = {"receiver": RECEIVER, "adc": {"coding": "signed", "shift_bits": 4}}
    words = tracker_of(**design).front_end.samples(np.full(9, 1.4), np.full(9, 0.3))
    np.save("capture.npy", words[5:])
    result = run_json("replay", write_design(design), "capture.npy", "--find-start")
    assert result["start"] % 16 == 11


@pytest.mark.parametrize("design", WORDS.values(), ids=WORDS)
def test_vectors_hold_whole_words_and_replay_to_their_answers(design):
    api.export_vectors(design, "v", frames=1)
    answers = np.loadtxt("v/outputs.csv", int, delimiter=",", skiprows=1)[:, 1:].tolist()
    assert replayed(write_design(design), "v/samples.csv") == answers
    assert (
        len(Path("v/samples.hex").read_text().split()[0]) == design["adc"].get("word_bits", 16) / 4
    )


@pytest.mark.slow
def test_the_budget_the_angles_and_the_loop_do_not_depend_on_the_words():
    plain = table_design(receiver={"sequence": "rotating"}, loop={"duration_s": 0.5})
    odd = plain | {"adc": WORDS["interleaved"]["adc"]}
    assert api.check_accuracy(odd).simulated == api.check_accuracy(plain).simulated
    assert api.simulate(odd, pull_in=False).summary == api.simulate(plain, pull_in=False).summary


def test_the_search_keeps_a_sample_left_justified():
    design = {"adc": {"shift_bits": 4}, "requirements": {"output_error": 0.01}}
    tables = api.size_receiver(design).tables
    assert tables["adc"]["shift_bits"] == 16 - tables["receiver"]["adc_bits"] > 4


@pytest.mark.parametrize(
    ("adc", "words"),
    [
        ({"shift_bits": 5}, "outside its 16-bit word. Left-justified, it is 4"),
        ({"word_bits": 24}, "16 or 32"),
        ({"stride": 0}, "stride = 0"),
        ({"coding": "offset"}, "'signed'"),
    ],
)
def test_words_that_cannot_be_are_refused(adc, words):
    assert words in refusal("generate", write_design({"adc": adc}))


def test_negative_samples_are_refused_unless_they_are_signed():
    np.save("capture.npy", BUFFERS["sign-extended"][1])
    message = refusal("replay", write_design({"receiver": RECEIVER}), "capture.npy")
    assert 'coding = "signed"' in message
    with pytest.raises(nullform.InputError, match="from -32,768 to 65,535"):
        nullform.run_model(tracker_of(adc={"coding": "signed"}).plan, [-32769])
