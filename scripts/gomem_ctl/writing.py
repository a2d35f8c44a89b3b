# SPDX-License-Identifier: GPL-2.0
"""Write to the terminal or to a file."""

import contextlib
import os
from typing import Union

from . import Error


def human(size: float) -> str:
    for unit in "BKMGT":
        if abs(size) < 1024:
            break
        size /= 1024
    return f"{size:.0f}B" if unit == "B" else f"{size:.1f}{unit}"


def printable(name: str) -> str:
    """A folder of a copy can be called anything."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)


def replace(path: str, data: bytes) -> None:
    """Write a file whole or not at all."""
    old = os.stat(path) if os.path.exists(path) else None
    if old:
        os.close(os.open(path, os.O_WRONLY))    # a rename would not ask
    tmp = os.path.join(os.path.dirname(path), f".gomemctl.{os.getpid()}")
    file = open(tmp, "xb")
    try:
        with file:
            if old:
                with contextlib.suppress(PermissionError):
                    os.fchown(file.fileno(), old.st_uid, old.st_gid)
                    os.fchmod(file.fileno(), old.st_mode & 0o777)
            file.write(data)
        os.replace(tmp, path)
    except BaseException:
        os.unlink(tmp)
        raise


def keep_input(source: str, output: str) -> None:
    if output != "-" and os.path.realpath(output) == os.path.realpath(source):
        raise Error(f"{output} is the input; give -o another name")


def write(data: Union[str, bytes], path: str = "-") -> None:
    if isinstance(data, str):
        data = data.encode(errors="backslashreplace")
    try:
        if path in ("-", "/dev/stdout"):
            while data:
                data = data[os.write(1, data):]
        elif os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as device:
                device.write(data)
        else:
            replace(os.path.realpath(path), data)
    except OSError as error:
        raise Error(f"cannot write {'the output' if path == '-' else path}: "
                    f"{error.strerror}; send it somewhere else")
