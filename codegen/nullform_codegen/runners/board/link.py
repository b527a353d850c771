"""Packets over a serial port, each sent again until its reply comes back whole."""

import bisect
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from itertools import accumulate
from typing import Any

import serial

from nullform.errors import InputError

PROTOCOL = 3
FLAG, ESCAPE, ESCAPED_BIT = 0x7E, 0x7D, 0x20
ESCAPED = (ESCAPE, FLAG, 0x03, 0x0A, 0x0D, 0x11, 0x13)
MAX_PAYLOAD_BYTES = 1024
MIN_MATCH, _MAX_MATCH, _MAX_LITERALS = 4, 131, 128
DEFAULT_BAUD = 115_200
_MAX_SILENCES, _MAX_RESENDS = 3, 40
_FIRST_WAIT_S, _PROBE_WAIT_S, _POLL_S = 1.5, 0.3, 0.05
_BURSTS_BYTES = (64, 128, 256, 512, 1024, 2 * MAX_PAYLOAD_BYTES + 32)
_PADDINGS_BYTES = (0, 64, 512)
"""A port that sends only whole lines or blocks of these sizes is flushed by so many more flags."""
_BITS_A_BYTE, _MOST_FRAMING_BYTES = 10, 15


class Packet(IntEnum):
    """The host sends the first three, and the board the rest."""

    GREETING = 1
    COMMANDS = 2
    PART = 3
    REPLY = 129
    AGAIN = 130
    STARTED = 131


class Reset(Exception):
    """The board has started again, and has lost its state."""


class Link:
    def __init__(self, port: Any) -> None:
        self._port, self._sequence, self._pending = port, 0, b""
        self.bytes_sent = self.bytes_received = self.retries = self.burst_bytes = 0
        self._has_replied = self._has_echoed = False

    def greet(self) -> bytes:
        """Return the board's identity, and find what its port needs and can buffer."""
        identity = self._exchange(Packet.GREETING, _PADDINGS_BYTES[-1].to_bytes(2))
        if identity[:4] != PROTOCOL.to_bytes(4):
            raise InputError("its harness is from another version. Generate it again.")
        for padding in (each.to_bytes(2) for each in _PADDINGS_BYTES[:-1]):
            if all(self._answers(Packet.GREETING, padding) for _ in range(2)):
                break
        else:
            self._exchange(Packet.GREETING, _PADDINGS_BYTES[-1].to_bytes(2))
        self._exchange(Packet.PART, self._filling(_BURSTS_BYTES[0]))
        self.burst_bytes = _BURSTS_BYTES[0]
        for burst in _BURSTS_BYTES[1:]:
            if not any(self._answers(Packet.PART, self._filling(burst)) for _ in range(2)):
                break
            self.burst_bytes = burst
        return identity

    def run(self, commands: bytes, work_s: float) -> bytes:
        """The board's reply. `work_s` is about how long a slow board needs to make it."""
        done = 0
        while True:
            piece = self._fitted(done.to_bytes(2) + commands[done:], self.burst_bytes)
            if (done := done + len(piece) - 2) == len(commands):
                return self._exchange(Packet.COMMANDS, piece, work_s)
            self._exchange(Packet.PART, piece)

    def _filling(self, burst_bytes: int) -> bytes:
        return self._fitted(bytes([0, 0, *[FLAG] * MAX_PAYLOAD_BYTES]), burst_bytes)

    def _fitted(self, payload: bytes, burst_bytes: int) -> bytes:
        """As much of it as fits a burst, whatever the sequence number and the CRC."""
        sizes = list(accumulate(1 + (byte in ESCAPED) for byte in payload))
        return payload[: bisect.bisect(sizes, burst_bytes - _MOST_FRAMING_BYTES)]

    def _request(self, kind: Packet, payload: bytes) -> tuple[bytes, float]:
        """The next packet, and the most time that it and its reply take on the wire."""
        self._sequence = (self._sequence + 1) % 256
        request = _framed(bytes([kind, self._sequence]) + payload)
        on_wire_bytes = len(request) + 2 * MAX_PAYLOAD_BYTES
        return request, on_wire_bytes * _BITS_A_BYTE / self._port.baudrate

    def _send(self, data: bytes) -> None:
        self._port.write(data)
        self.bytes_sent += len(data)

    def _answers(self, kind: Packet, payload: bytes) -> bool:
        """Try once. A flag then ends any packet that the board has only part of."""
        request, on_wire_s = self._request(kind, payload)
        for data in (request, bytes([FLAG] * 2)):
            self._send(data)
            with suppress(TimeoutError):
                return self._reply(kind, time.monotonic() + on_wire_s + _PROBE_WAIT_S) is not None
        return False

    def _exchange(self, kind: Packet, payload: bytes, work_s: float = 0) -> bytes:
        request, on_wire_s = self._request(kind, payload)
        wait_s, silences = _FIRST_WAIT_S + on_wire_s + work_s, 0
        for _ in range(_MAX_RESENDS):
            self._send(request)
            try:
                if (reply := self._reply(kind, time.monotonic() + wait_s)) is not None:
                    return reply
            except TimeoutError:
                wait_s, silences = 2 * wait_s, silences + 1
                if silences == _MAX_SILENCES:
                    break
            self.retries += 1
        raise InputError(self._why_not(is_silent=silences == _MAX_SILENCES))

    def _reply(self, asked: Packet, deadline: float) -> bytes | None:
        """None means that the request must go again. A late reply to another is passed over."""
        while True:
            packet = _unframed(self._next_frame(deadline))
            if packet is None and not self._has_replied:
                continue  # a boot message, or bytes at another rate
            if packet is None or packet[0] == Packet.AGAIN:
                return None
            if packet[0] == Packet.STARTED and asked is Packet.GREETING:
                return None
            if packet[0] == Packet.STARTED:
                raise Reset
            if packet[:2] == bytes([Packet.REPLY, self._sequence]):
                self._has_replied = True
                return packet[2:]
            self._has_echoed |= packet[0] < Packet.REPLY

    def _next_frame(self, deadline: float) -> bytes:
        while True:
            frame, flag, rest = self._pending.lstrip(bytes([FLAG])).partition(bytes([FLAG]))
            if flag:
                self._pending = rest
                return frame
            if time.monotonic() > deadline:
                raise TimeoutError
            arrived = self._port.read(self._port.in_waiting or 1)
            self.bytes_received += len(arrived)
            self._pending = (frame + arrived.translate(None, b"\r\n"))[-8 * MAX_PAYLOAD_BYTES :]

    def _why_not(self, is_silent: bool) -> str:
        if self._has_replied and not self.burst_bytes:
            return (
                f"too many bytes are lost from a burst of {_BURSTS_BYTES[0]}. The board must "
                "buffer that many. Check the cable, or lower --baud."
            )
        if self._has_replied and is_silent:
            return "the board has stopped answering. Check its power, cable, stack and watchdog."
        if self._has_replied:
            return "too many bytes are lost or corrupted. Check the cable, or lower --baud."
        if self._has_echoed:
            return "what is sent comes back unchanged. Check for an echo or a loopback."
        if self.bytes_received:
            return (
                f"{self.bytes_received:,} bytes came, but no reply from the harness. Check that "
                f"the board runs it, at {self._port.baudrate:,} baud, or give --baud."
            )
        return (
            "the board does not answer. Check the port, the baud rate, and that the firmware runs "
            "the harness from generate --harness."
        )


@contextmanager
def open_link(url: str, baud: int) -> Iterator[Link]:
    """Any failure of the port, then or later, is bad input."""
    write_timeout_s = None if url.lower().startswith("rfc2217:") else 30  # that handler has none
    try:
        port = serial.serial_for_url(url, baud, timeout=_POLL_S, write_timeout=write_timeout_s)
    except (ValueError, OSError, OverflowError) as error:
        raise InputError(f"it cannot be opened as a serial port ({error}).") from None
    try:
        yield Link(port)
    except OSError as error:
        raise InputError(f"the connection was lost ({error}).") from None
    finally:
        port.close()


def compressed(data: bytes) -> bytes:
    """LZ77, in the form that the board's harness_expand reads."""
    out, seen, literals_from, at = bytearray(), dict[bytes, int](), 0, 0

    def flush() -> None:
        for start in range(literals_from, at, _MAX_LITERALS):
            literals = data[start : min(start + _MAX_LITERALS, at)]
            out.extend([len(literals) - 1, *literals])

    while at < len(data):
        key = data[at : at + MIN_MATCH]
        earlier, seen[key] = seen.get(key), at
        if earlier is None or len(key) < MIN_MATCH:
            at += 1
            continue
        count, longest = MIN_MATCH, min(_MAX_MATCH, len(data) - at)
        while count < longest and data[earlier + count] == data[at + count]:
            count += 1
        flush()
        out.extend([128 + count - MIN_MATCH, *(at - earlier).to_bytes(2)])
        literals_from = at = at + count
    flush()
    return bytes(out)


def _framed(packet: bytes) -> bytes:
    body = packet + zlib.crc32(packet).to_bytes(4)
    for byte in ESCAPED:
        body = body.replace(bytes([byte]), bytes([ESCAPE, byte ^ ESCAPED_BIT]))
    return bytes([FLAG, *body, FLAG, FLAG])


def _unframed(frame: bytes) -> bytes | None:
    for byte in reversed(ESCAPED):
        frame = frame.replace(bytes([ESCAPE, byte ^ ESCAPED_BIT]), bytes([byte]))
    is_whole = len(frame) >= 6 and zlib.crc32(frame[:-4]).to_bytes(4) == frame[-4:]
    return frame[:-4] if is_whole else None
