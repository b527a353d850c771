"""A bad line or a bad board gets a retry or one message, and never a verdict on the receiver."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nullform_codegen
from boards import behind_a_server, built, plugged_in
from nullform_codegen.runners.board import link
from support import SHORTEST, refusal, run_json, write_design

DESIGN = {"receiver": SHORTEST}


@pytest.fixture
def program(monkeypatch):
    monkeypatch.setattr(link, "_FIRST_WAIT_S", 0.3)
    monkeypatch.setattr(link, "_PROBE_WAIT_S", 0.05)
    write_design(DESIGN)
    return built(nullform_codegen.generate(DESIGN, harness=True))


def verify(program, fault, command=run_json):
    with plugged_in(program, fault) as port:
        return command("verify", "design.toml", "--board", port)


def once_in(period, to_board, harm):
    turns = itertools.count(1)

    def fault(data, is_to_board, cable):
        return harm(data, cable) if is_to_board == to_board and next(turns) % period == 0 else data

    return fault


def flipped(data, _):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 4]) + data[middle + 1 :]


HARMS = {
    "a flipped bit": (7, flipped),
    "a lost byte": (7, lambda data, _: data[:5] + data[6:]),
    "a flag among the bytes": (7, lambda data, _: data[:5] + b"~" + data[5:]),
    "a lost packet": (150, lambda data, _: b""),
}


@pytest.mark.quick_cases("a flipped bit-to the board", "a lost byte-from it")
@pytest.mark.parametrize("to_board", [True, False], ids=["to the board", "from it"])
@pytest.mark.parametrize("harm", HARMS)
def test_a_harmed_packet_is_sent_again(program, harm, to_board):
    period, change = HARMS[harm]
    result = verify(program, once_in(period, to_board, change))
    assert result["passed"]
    assert result["board"]["retries"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("end", [slice(1, None), slice(-1)], ids=["first", "last"])
def test_a_lost_flag_costs_nothing(program, end):
    assert verify(program, lambda data, *_: data[end] if data[-2:] == b"~~" else data)["passed"]


def test_a_reset_repeats_its_test_case_and_is_warned_of(program):
    result = verify(program, once_in(100, True, lambda data, cable: cable.reset() or data))
    assert result["passed"]
    assert result["board"]["resets"] > 0
    assert "was reset" in result["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize(("room", "burst"), [(64, 64), (300, 256)])
def test_a_board_with_a_small_buffer_is_sent_no_more_at_once(program, room, burst):
    result = verify(program, lambda data, is_to_board, _: data[:room] if is_to_board else data)
    assert (result["passed"], result["board"]["burst_bytes"]) == (True, burst)


@pytest.mark.slow
@pytest.mark.parametrize(
    "leaves",
    [lambda held: len(held) // 64 * 64, lambda held: held.rfind(b"\n") + 1],
    ids=["in blocks", "in lines"],
)
def test_a_port_that_holds_its_output_is_pushed(program, leaves):
    held = bytearray()

    def holding(data, is_to_board, _):
        if is_to_board:
            return data
        held.extend(data)
        data, held[:] = bytes(held[: leaves(held)]), held[leaves(held) :]
        return data

    result = verify(program, holding)
    assert result["passed"] and result["board"]["retries"] <= 1  # a boot message was held too


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_board_is_reached_by_a_url(program, scheme):
    with behind_a_server(program, scheme) as url:
        assert run_json("verify", "design.toml", "--board", url)["passed"]
    assert "cannot be opened" in refusal("verify", "design.toml", "--board", url)


def at_another_rate(data, *_):
    """A receiver at twice the rate takes each bit for two."""
    return bytes(sum((byte >> bit // 2 & 1) << bit for bit in range(8)) for byte in data)


DEAD_ENDS = {
    "does not answer": lambda: lambda *_: b"",
    "baud": lambda: at_another_rate,
    "or give --baud": lambda: lambda data, sent, _: data if sent else at_another_rate(data),
    "stopped answering": lambda: once_in(20, True, lambda _, cable: cable.power_off() or b""),
    "keeps starting again": lambda: once_in(3, True, lambda data, cable: cable.reset() or data),
    "too many bytes": lambda: (
        lambda data, sent, _: (
            flipped(data, None) if len(data) > 60 and b"~~~~" not in data and not sent else data
        )
    ),
    "must buffer that many": lambda: lambda data, sent, _: data[:32] if sent else data,
}


@pytest.mark.quick_cases("too many bytes")
@pytest.mark.parametrize("message", DEAD_ENDS)
def test_a_dead_end_is_bad_input_that_names_the_port(program, message, monkeypatch):
    monkeypatch.setattr(link, "_FIRST_WAIT_S", 0.1)
    said = verify(program, DEAD_ENDS[message](), refusal)
    assert message in said
    assert "/dev/" in said


@pytest.mark.slow
def test_a_loopback_and_a_missing_port_are_named(program):
    assert "loopback" in refusal("verify", "design.toml", "--board", "loop://")
    assert "no-such: it cannot be opened" in refusal("verify", "design.toml", "--board", "no-such")


def test_another_design_on_the_board_is_bad_input(program):
    write_design({"receiver": SHORTEST | {"psi_deg": 1.0}})
    assert "the board holds design 0x" in verify(program, lambda data, *_: data, refusal)


@given(st.lists(st.binary(max_size=200), min_size=1, max_size=4), st.data())
def test_compression_loses_nothing(phrases, data):
    text = b"".join(data.draw(st.lists(st.sampled_from(phrases), max_size=6)))
    packed, unpacked = link.compressed(text), bytearray()
    while packed:
        if packed[0] < 128:
            unpacked += packed[1 : packed[0] + 2]
            packed = packed[packed[0] + 2 :]
            continue
        for _ in range(packed[0] - 124):
            unpacked.append(unpacked[-int.from_bytes(packed[1:3])])
        packed = packed[3:]
    assert unpacked == text
