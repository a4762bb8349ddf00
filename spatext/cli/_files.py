"""Write files whole or not at all, and never over an input."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path


def check_outputs(
    outputs: Mapping[str, Path | None], inputs: Iterable[Path | None]
) -> None:
    """Refuse outputs, given by flag, that are inputs or could not be written."""
    taken = {path: f"the input {path}" for path in inputs if path is not None}
    for flag, path in outputs.items():
        if path is None:
            continue
        for other, role in taken.items():
            if _same_file(path, other):
                raise ValueError(
                    f"{flag} {path} would overwrite {role}. Choose another name."
                )
        if problem := _obstacle(path):
            raise ValueError(f"{flag} {path} cannot be written: {problem}.")
        taken[path] = f"the file of {flag}"


def write_whole(path: Path, text: str) -> None:
    """Write beside the file and rename, so that an old one outlives a failure."""
    target = _resolved(path)
    draft = target.with_name(f".spatext-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "x", encoding="utf-8", errors="replace", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def _resolved(path: Path) -> Path:
    # Unlike Path.resolve, this raises nothing on a loop of links.
    return Path(os.path.realpath(path))


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return _resolved(one) == _resolved(other)


def _obstacle(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not path.is_file():
        return "it is no ordinary file"
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if not (folder := _resolved(path).parent).is_dir():
        return f"there is no folder {folder}"
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return f"{error.strerror} in {folder}"
    return None
