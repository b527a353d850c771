"""Writing results: all or nothing, and never over a file that nullform did not write."""

import contextlib
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

from nullform.errors import InputError, blame

MANIFEST = ".nullform.json"
MANIFEST_FORMAT = 1


def digest(content: str | bytes) -> str:
    return hashlib.sha256(_as_bytes(content)).hexdigest()


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """Write the files, and note their hashes in a manifest in each folder.

    A file that is there already is replaced only if it is still as nullform last wrote it.
    """
    contents = {path: _as_bytes(content) for path, content in files.items()}
    manifests = {folder: _read_manifest(folder) for folder in {path.parent for path in contents}}
    for path, content in contents.items():
        _check_ours(path, content, manifests[path.parent])
        manifests[path.parent][path.name] = digest(content)
    for folder, hashes in manifests.items():
        text = json.dumps({"format": MANIFEST_FORMAT, "sha256": hashes}, indent=2, sort_keys=True)
        contents[folder / MANIFEST] = _as_bytes(text + "\n")
    _replace_all(contents)


def write_new(path: Path, content: str | bytes) -> None:
    """Write one file that the user will own. It may not replace a different one."""
    with blame(path):
        if path.is_symlink() or (path.exists() and path.read_bytes() != _as_bytes(content)):
            raise InputError("it exists already. Remove it, or choose another name.")
    _replace_all({path: _as_bytes(content)})


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def _read_manifest(folder: Path) -> dict[str, str]:
    path = folder / MANIFEST
    with blame(path):
        if not path.exists():
            return {}
        try:
            return dict(json.loads(path.read_bytes())["sha256"])
        except (ValueError, LookupError, TypeError):
            raise InputError("this list of generated files is damaged. Remove it.") from None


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


def _replace_all(contents: Mapping[Path, bytes]) -> None:
    """Write everything under temporary names first, since that is the step that can fail."""
    staged = {path: path.with_name(f".{path.name}.{os.getpid()}.tmp") for path in contents}
    try:
        for path, content in contents.items():
            with blame(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                staged[path].write_bytes(content)
        for path, temporary in staged.items():
            with blame(path):
                temporary.replace(path)
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()
