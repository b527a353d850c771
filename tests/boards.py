"""Boards behind a pseudo-terminal: the harness built for this computer, or run under QEMU."""

import os
import re
import select
import signal
import socket
import subprocess
import threading
import tty
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import serial
from serial import rfc2217

from support import ROOT, save_code, with_nullform_on_path

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wshadow -Werror"
_PROGRAMS = {}


def built(code, flags="-O2", cc="cc"):
    folder = Path(save_code(code, "board"))
    sources = [*folder.glob("*.c"), *folder.glob("harness/*.c")]
    main = (ROOT / "tests/data/board_main.c").read_text().replace("trx_", f"{code.prefix}_")
    Path("main.c").write_text(main)
    options = [*STRICT.split(), *flags.split()]
    key = cc, flags, *code.files.values()
    if key not in _PROGRAMS:
        subprocess.run([cc, *options, *sources, "main.c", "-o", "board.elf"], check=True)
        _PROGRAMS[key] = Path("board.elf").read_bytes()
    Path("board.elf").write_bytes(_PROGRAMS[key])
    Path("board.elf").chmod(0o755)
    return str(Path("board.elf").absolute())


class Cable:
    """Carries bytes each way. A fault changes them, and may reset the board or cut its power."""

    def __init__(self, program):
        self.program, self.process = program, None
        self.reset()

    def reset(self):
        self.power_off()
        self.process = subprocess.Popen([self.program], stdin=-1, stdout=-1, bufsize=0)

    def power_off(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
        self.process = None


def unharmed(data, is_to_board, cable):
    return data


@contextmanager
def plugged_in(program, fault=unharmed):
    """Gives the name of the board's port."""
    master, slave = os.openpty()
    tty.setraw(slave)
    cable, is_done = Cable(program), threading.Event()

    def carry():
        while not is_done.is_set():
            ends = [master, *([cable.process.stdout.fileno()] if cable.process else [])]
            for end in select.select(ends, [], [], 0.05)[0][:1]:
                data = fault(os.read(end, 4096), end == master, cable)
                if end != master:
                    os.write(master, data)
                elif cable.process and cable.process.poll() is None:
                    cable.process.stdin.write(data)

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        is_done.set()
        thread.join()
        cable.power_off()
        os.close(master)
        os.close(slave)


@contextmanager
def behind_a_server(program, scheme):
    """Gives the URL of a server that this test starts, on this computer, for one connection."""
    cable, server = Cable(program), socket.create_server(("127.0.0.1", 0))
    server.settimeout(20)

    def carry():
        with server, server.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            decode = encode = lambda data: [data]
            if scheme == "rfc2217":
                line = serial.serial_for_url("loop://")
                manager = rfc2217.PortManager(line, SimpleNamespace(write=client.sendall))
                decode, encode = manager.filter, manager.escape
            while True:
                if client not in select.select([client, cable.process.stdout], [], [])[0]:
                    client.sendall(b"".join(encode(cable.process.stdout.read(4096))))
                elif data := client.recv(4096):
                    cable.process.stdin.write(b"".join(decode(data)))
                else:
                    return

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield f"{scheme}://127.0.0.1:{server.getsockname()[1]}"
    finally:
        thread.join()
        cable.power_off()


@contextmanager
def emulated_board(*arguments):
    """Gives the pseudo-terminal that QEMU names."""
    options = {"stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(["cmake", *arguments], env=with_nullform_on_path(), **options) as process:
        try:
            yield next(filter(None, (re.search(r"/dev/\S+", line) for line in process.stdout)))[0]
        finally:
            os.killpg(process.pid, signal.SIGKILL)
