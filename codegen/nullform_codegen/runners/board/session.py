"""Running test cases on a board, a packet of commands at a time."""

import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nullform.errors import InputError
from nullform_codegen.runners.board.link import MAX_PAYLOAD_BYTES, Link, Reset, compressed
from nullform_codegen.runners.board.protocol import (
    WROTE_TO_SAMPLES,
    BoardOp,
    Identity,
    ReplyMode,
    Tally,
    numbers,
)
from nullform_codegen.runners.harness import ANY, NEAR, OUTPUT_WORDS, Difference, Op

_MAX_COMMAND_BYTES = MAX_PAYLOAD_BYTES - 16
"""Commands that do not compress grow by a byte in 128."""
_MAX_PACKET_SAMPLES = 2**18
_SLOW_SAMPLES_PER_S = 200_000
_MAX_RESETS_IN_A_CASE = 3
_RESTARTS = "the board keeps starting again. Check its power, stack and watchdog."
_SHOWN_ALWAYS = (0, *[NEAR] * len(OUTPUT_WORDS))


class Command(NamedTuple):
    op: int
    arguments: bytes
    expected: tuple[int, ...] = ()
    """Its result, and then any row of outputs. It is empty if nothing is asked of them."""
    names: tuple[str, ...] = ()
    """A mismatch is told by these names of the expected words."""
    frame: int = 0
    samples: int = 0
    """About how many samples' work it is."""

    @property
    def mode(self) -> ReplyMode:
        """Words that the model knows exactly need not be sent back."""
        if not self.expected or set(self.expected[1:] or self.expected) == {ANY}:
            return ReplyMode.IGNORED
        return ReplyMode.SHOWN if max(self.expected) >= ANY else ReplyMode.HASHED


class _WrongDigest(Exception):
    """Some result among these commands is not the model's."""

    def __init__(self, commands: range) -> None:
        self.commands = commands


class Session:
    def __init__(self, link: Link) -> None:
        self.link, self.resets = link, 0
        self.identity = self._greet()

    def run(self, commands: Sequence[Command], slack: int) -> Difference | None:
        """The first result that is not the model's. A reset starts the commands again."""
        shown = range(0)
        for _ in range(_MAX_RESETS_IN_A_CASE + 2):
            try:
                found = self._run(commands, slack, shown)
            except _WrongDigest as wrong:
                if shown:
                    return _unrepeatable(commands[wrong.commands.start])
                shown = wrong.commands
            except Reset:
                self._recover()
            else:
                return _unrepeatable(commands[shown.start]) if shown and not found else found
        raise InputError(_RESTARTS)

    def take_tallies(self, functions: int) -> list[Tally]:
        """Each function's tallies of rises and of falls, since they were last taken."""
        asked = [Command(BoardOp.TIMER, numbers(n, 0), _SHOWN_ALWAYS) for n in range(2 * functions)]
        try:
            rows, _ = self._exchange([(each, ReplyMode.SHOWN) for each in asked])
        except Reset:
            self._recover()
            return [Tally()] * len(asked)
        return [Tally(calls, (high << 32) + low, *rest[:4]) for _, calls, high, low, *rest in rows]

    def _greet(self) -> Identity:
        for _ in range(_MAX_RESETS_IN_A_CASE):
            try:
                return Identity.of(self.link.greet())
            except Reset:
                self.resets += 1
        raise InputError(_RESTARTS)

    def _recover(self) -> None:
        self.resets += 1
        if self._greet() != self.identity:
            raise InputError("the board started again, with another program.")

    def _run(self, commands: Sequence[Command], slack: int, shown: range) -> Difference | None:
        """The results of the `shown` commands come back whole, and not only as a digest."""
        modes = [each.mode for each in commands]
        for index in shown:
            modes[index] = ReplyMode.SHOWN if modes[index] is ReplyMode.HASHED else modes[index]
        done = 0
        for packet in _in_packets(zip(commands, modes, strict=True)):
            rows, digest = self._exchange(packet)
            hashed = [
                w % 2**32
                for each, mode in packet
                if mode is ReplyMode.HASHED
                for w in each.expected
            ]
            if digest != zlib.crc32(struct.pack(f">{len(hashed)}I", *hashed)):
                raise _WrongDigest(range(done, done + len(packet)))
            asked = (each for each, mode in packet if mode is ReplyMode.SHOWN)
            for command, row in zip(asked, rows, strict=True):
                if found := _difference(command, row, slack):
                    return found
            done += len(packet)
        return None

    def _exchange(
        self, packet: list[tuple[Command, ReplyMode]]
    ) -> tuple[list[tuple[int, ...]], int]:
        """The words of each command that is shown, and the digest."""
        payload = b"".join(bytes([each.op + mode]) + each.arguments for each, mode in packet)
        work_s = sum(each.samples for each, _ in packet) / _SLOW_SAMPLES_PER_S
        reply = self.link.run(compressed(payload), work_s)
        sizes = [len(each.expected) for each, mode in packet if mode is ReplyMode.SHOWN]
        if len(reply) != 4 * (sum(sizes) + 1):
            raise InputError(
                "the harness's reply does not fit its request. Check the board's stack."
            )
        words = iter(struct.unpack(f">{len(reply) // 4}I", reply))
        return [tuple(next(words) for _ in range(size)) for size in sizes], next(words)


def _in_packets(
    commands: Iterable[tuple[Command, ReplyMode]],
) -> Iterator[list[tuple[Command, ReplyMode]]]:
    packet: list[tuple[Command, ReplyMode]] = []
    size = reply_size = samples = 0
    for command, mode in commands:
        own_size = 1 + len(command.arguments)
        own_reply = 4 * len(command.expected) if mode is ReplyMode.SHOWN else 0
        is_full = max(size + own_size, reply_size + own_reply) > _MAX_COMMAND_BYTES
        if packet and (is_full or samples >= _MAX_PACKET_SAMPLES):
            yield packet
            packet, size, reply_size, samples = [], 0, 0, 0
        packet.append((command, mode))
        size, reply_size, samples = (
            size + own_size,
            reply_size + own_reply,
            samples + command.samples,
        )
    yield packet


def _difference(command: Command, words: tuple[int, ...], slack: int) -> Difference | None:
    if command.op == Op.FEED and words[0] >= WROTE_TO_SAMPLES:
        return Difference(command.frame, "whether it wrote to its samples", 0, 1)
    for index, (expected, word) in enumerate(zip(command.expected, words, strict=True)):
        actual = word - 2**32 if index and word >= 2**31 else word  # outputs are signed
        expected, allowed = (expected - NEAR, slack) if expected > ANY else (expected, 0)
        if expected != ANY and abs(actual - expected) > allowed:
            return Difference(command.frame, command.names[index], expected, actual)
    return None


def _unrepeatable(command: Command) -> Difference:
    return Difference(command.frame, "whether a second run gives the first one's results", 1, 0)
