"""Writing results: all or nothing, and never over a file that nullform did not write."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

import filelock

from nullform.errors import InputError, blame
from nullform.files.text import check_size

MANIFEST = ".nullform.json"
MANIFEST_FORMAT = 1
MAX_MANIFEST_BYTES = 2**20
_LOCK, _NEW, _OLD = ".nullform-busy", ".nullform-new", ".nullform-old"
_LOCK_WAIT_S = 60


def digest(content: str | bytes) -> str:
    return hashlib.sha256(_as_bytes(content)).hexdigest()


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """Write the files, and note their hashes in a manifest in each folder.

    A file that is there already is replaced only if it is still as nullform last wrote it.
    """
    contents = {path: _as_bytes(content) for path, content in files.items()}
    folders = {path.parent for path in contents}
    with _holding(folders):
        hashes = {folder: _read_manifest(folder) for folder in folders}
        for path, content in contents.items():
            _check_ours(path, content, hashes[path.parent])
            hashes[path.parent][path.name] = digest(content)
        _replace_all(contents, {folder / MANIFEST: _manifest(hashes[folder]) for folder in folders})


def write_new(path: Path, content: str | bytes) -> None:
    """Write one file that the user will own. It may not replace a different one."""
    with _holding([path.parent]):
        with blame(path):
            if path.is_symlink() or (path.exists() and path.read_bytes() != _as_bytes(content)):
                raise InputError("it exists already. Remove it, or choose another name.")
        if not path.exists():
            _replace_all({path: _as_bytes(content)}, {})


def is_as_written(path: Path) -> bool:
    """Whether nullform wrote this file, and it has not changed since."""
    with contextlib.suppress(InputError, OSError):
        if written := _read_manifest(path.parent).get(path.name):
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest() == written
    return False


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


@contextlib.contextmanager
def _holding(folders: Collection[Path]) -> Iterator[None]:
    """Make each folder, and keep other runs out of it. One order spares a deadlock."""
    with contextlib.ExitStack() as stack:
        for folder in sorted({each.resolve(): each for each in folders}.values(), key=Path.resolve):
            with blame(folder):
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(filelock.FileLock(folder / _LOCK, _LOCK_WAIT_S))
                except filelock.Timeout:
                    raise InputError("another run is still writing here. Wait for it.") from None
            _tidy(folder)
            stack.callback(_try, (folder / _LOCK).unlink)
            stack.callback(_tidy, folder)
        yield


def _tidy(folder: Path) -> None:
    """Remove what this run or a killed one has set aside."""
    for path in [*folder.glob(f".*{_NEW}"), *folder.glob(f".*{_OLD}")]:
        _try(path.unlink)


def _read_manifest(folder: Path) -> dict[str, str]:
    with blame(path := folder / MANIFEST):
        if not path.exists():
            return {}
        try:
            check_size(path, MAX_MANIFEST_BYTES)
            return dict(json.loads(path.read_bytes())["sha256"])
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError("this list of generated files is damaged. Remove it.") from None


def _manifest(hashes: Mapping[str, str]) -> bytes:
    fields = {"format": MANIFEST_FORMAT, "sha256": hashes}
    return _as_bytes(json.dumps(fields, indent=2, sort_keys=True) + "\n")


def _check_ours(path: Path, content: bytes, hashes: Mapping[str, str]) -> None:
    with blame(path):
        if not os.path.lexists(path):
            return
        if path.is_file() and not path.is_symlink():
            present = path.read_bytes()
            unix = present.replace(b"\r\n", b"\n")  # version control may have changed line ends
            if {digest(present), digest(unix)} & {hashes.get(path.name), digest(content)}:
                return
        why = "was edited since nullform wrote it" if path.name in hashes else "is not nullform's"
        raise InputError(f"this file {why}, so nothing was written. Move it, or write elsewhere.")


def _replace_all(contents: Mapping[Path, bytes], manifests: Mapping[Path, bytes]) -> None:
    """Every old file goes before any new one comes, and the manifests change in between.

    So a kill leaves some files of one run alone, each as its manifest has it. Any other failure
    puts the old ones back.
    """

    def aside(path: Path, suffix: str) -> Path:
        return path.with_name(f".{path.name}{suffix}")

    with contextlib.ExitStack() as undo:
        for path, content in {**manifests, **contents}.items():
            with blame(path):
                aside(path, _NEW).write_bytes(content)
        for path in filter(Path.exists, contents):
            undo.callback(_try, aside(path, _OLD).replace, path)
            with blame(path):
                path.replace(aside(path, _OLD))
        for path in (*manifests, *contents):
            with blame(path):
                if path.exists():
                    aside(path, _OLD).write_bytes(path.read_bytes())
                    undo.callback(_try, aside(path, _OLD).replace, path)
                else:
                    undo.callback(_try, path.unlink)
                aside(path, _NEW).replace(path)
        undo.pop_all()


def _try(step: Callable[..., object], *arguments: Path) -> None:
    with contextlib.suppress(OSError):
        step(*arguments)
