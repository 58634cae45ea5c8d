"""Writing files without ever leaving a partial one."""

import os
from collections.abc import Iterable
from pathlib import Path

from lagrelax.errors import InputError


def is_same_file(first: str | os.PathLike[str], second: str | os.PathLike[str]) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    # Writing resolves a path such as absent/../model.lp, though the system would not open it.
    paths = os.path.realpath(first), os.path.realpath(second)
    return paths[0] == paths[1] or (all(map(os.path.exists, paths)) and os.path.samefile(*paths))


def require_writable(output: Path, inputs: Iterable[str | os.PathLike[str] | None]) -> None:
    """Refuse an output that cannot be written, or that is one of the `inputs`."""
    for each in inputs:
        if each and os.path.exists(each) and is_same_file(output, each):
            raise InputError(f"{output}: writing it would overwrite the input")
    exists, folder = os.path.exists(output), os.path.dirname(os.path.realpath(output))
    # A file is replaced through a draft beside it; a pipe or a device is written in place.
    is_replaced = not exists or os.path.isfile(output)
    if os.path.isdir(output):
        cause = "it is a folder"
    elif is_replaced and not os.path.isdir(folder):
        cause = "its folder does not exist"
    elif (is_replaced and not os.access(folder, os.W_OK | os.X_OK)) or (
        exists and not os.access(output, os.W_OK)
    ):
        cause = "permission denied"
    else:
        return
    raise InputError(f"{output}: cannot write it: {cause}")


def write_atomically(path: Path, data: bytes) -> None:
    try:
        if path.exists() and not path.is_file():
            # Replacing a pipe or a device would destroy it.
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
