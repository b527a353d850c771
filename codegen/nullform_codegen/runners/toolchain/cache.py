"""Where builds are made: in the cache if they may be used again, or else for this process alone."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TypeAlias

from platformdirs import user_cache_path

from nullform.errors import InputError, blame
from nullform_codegen.output import digest
from nullform_codegen.runners.toolchain.tools import put_files, scratch_folder, temporary_folder

BuildStep: TypeAlias = Callable[[Path], None]
_SEAL = "sha256"
_SEARCH_PATHS = ("CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH")


def fresh_build(files: Mapping[str, str], build: BuildStep) -> Path:
    """A new folder in which `build` has run on these files. It lasts as long as the process."""
    home = _passing_home().name
    with blame(home):
        folder = Path(tempfile.mkdtemp(dir=home))
    put_files(files, folder)
    build(folder)
    return folder


def cached_build(files: Mapping[str, str], recipe: Sequence[str], build: BuildStep) -> Path:
    """The same, for a build that these files and this recipe decide wholly.

    The folder's name is their hash, so two designs never share a library. A cache that is
    damaged, full or read-only costs only time.
    """
    searched = [os.environ.get(name) for name in _SEARCH_PATHS]
    name = digest(repr((sorted(files.items()), list(recipe), searched)))[:32]
    with contextlib.suppress(InputError, OSError, RuntimeError):
        folder = _cache_home() / name
        if not _is_whole(folder):
            _fill(folder, files, build)
        if _is_whole(folder):
            return folder
    return fresh_build(files, build)


def _fill(folder: Path, files: Mapping[str, str], build: BuildStep) -> None:
    with scratch_folder({}, folder.parent) as scratch:
        new = scratch / "new"
        put_files(files, new)
        build(new)
        (new / _SEAL).write_text(_seal_of(new))
        if not _is_whole(folder):  # or else another process has finished the same build
            shutil.rmtree(folder, ignore_errors=True)
            new.rename(folder)


def _is_whole(folder: Path) -> bool:
    seal = folder / _SEAL
    return seal.is_file() and seal.read_text(errors="replace") == _seal_of(folder)


def _seal_of(folder: Path) -> str:
    paths = sorted(path for path in folder.iterdir() if path.is_file() and path.name != _SEAL)
    return digest(repr([(path.name, digest(path.read_bytes())) for path in paths]))


def _cache_home() -> Path:
    home = Path(os.environ.get("NULLFORM_CACHE") or user_cache_path("nullform", appauthor=False))
    home.mkdir(parents=True, exist_ok=True)
    return home.absolute()


@cache
def _passing_home() -> tempfile.TemporaryDirectory[str]:
    return temporary_folder()
