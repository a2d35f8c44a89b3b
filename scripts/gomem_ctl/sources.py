# SPDX-License-Identifier: GPL-2.0
"""Where gomem's files are read from: debugfs, a copy of it, or one file."""

import abc
import errno
import os
from typing import Optional

from . import Error
from .paste import Pieces, split
from .text import Text, load
from .writing import printable

DEBUGFS = "/sys/kernel/debug"
LIVE = f"{DEBUGFS}/gomem"


def explain(path: str, error: OSError) -> str:
    folder, name = os.path.split(path)
    if isinstance(error, PermissionError):
        if error.errno == errno.EPERM and os.geteuid() == 0:
            return f"cannot read {path}; turn the kernel's lockdown off"
        return f"no permission to read {path}; run as root, with sudo"
    if not isinstance(error, (FileNotFoundError, NotADirectoryError)):
        return f"cannot read {path}: {error.strerror}; check it and try again"
    if os.path.isdir(folder):
        return f"{folder} has no file '{name}'; copy it from {LIVE}"
    if os.path.basename(os.path.dirname(folder)) == "heaps":
        return (f"the heap {os.path.basename(folder)} is not there any more; "
                "see 'gomemctl heaps'")
    if os.path.abspath(folder) != LIVE:
        return (f"{folder} is not a folder or a file; "
                f"give --dir a copy of {LIVE}")
    if not os.path.exists("/sys/module/gomem"):
        return ("gomem is not loaded; run 'modprobe gomem', "
                "or read a saved copy with --dir")
    return f"debugfs is not mounted; run 'mount -t debugfs none {DEBUGFS}'"


def load_or_explain(path: str) -> Text:
    try:
        return load(path)
    except OSError as error:
        raise Error(explain(path, error))


class Source(abc.ABC):
    """The files of all heaps together, or of the one called self.heap."""

    def __init__(self, path: str, heap: Optional[str] = None) -> None:
        self.path = path
        self.heap = heap

    @abc.abstractmethod
    def path_of(self, name: str) -> str:
        """The path that gomem's file of this name is read from."""

    @abc.abstractmethod
    def parts(self, name: str) -> list[Text]:
        """A file's text; or that of each heap, for the caller to add up."""

    @abc.abstractmethod
    def heap_names(self) -> list[str]: ...

    @abc.abstractmethod
    def of_heap(self, name: str) -> "Source": ...

    def may_have(self, name: str) -> bool:
        return True

    def is_live(self) -> bool:
        return False

    def choose_heap(self, name: str) -> "Source":
        """As in a module's name, a dash will do for an underscore."""
        names = self.heap_names()
        for known in name, name.replace("-", "_"):
            if known in names:
                return self.of_heap(known)
        if not names:
            raise Error(f"{self.path} has no heaps; leave out --heap, or copy "
                        "the folder 'heaps' too while a client is loaded")
        raise Error(f"no heap is called {name!r}; choose from "
                    + ", ".join(map(printable, names[:20]))
                    + " and more" * (len(names) > 20))


class Folder(Source):
    def path_of(self, name: str) -> str:
        return os.path.join(self.path, name)

    def parts(self, name: str) -> list[Text]:
        return [load_or_explain(self.path_of(name))]

    def heap_names(self) -> list[str]:
        """None in a copy that was saved without the folder "heaps"."""
        try:
            return sorted(entry.name
                          for entry in os.scandir(self.path_of("heaps"))
                          if entry.is_dir())
        except OSError as error:
            if isinstance(error, FileNotFoundError) \
                    and os.path.isdir(self.path):
                return []
            raise Error(explain(self.path_of("heaps"), error))

    def of_heap(self, name: str) -> Source:
        return Folder(os.path.join(self.path, "heaps", name), name)

    def is_live(self) -> bool:
        """debugfs gives its files no size."""
        path = self.path_of("stats")
        return os.path.isfile(path) and not os.path.getsize(path)


class Paste(Source):
    """One text with any number of gomem's files in it."""

    def __init__(self, path: str, pieces: Pieces,
                 heap: Optional[str] = None) -> None:
        super().__init__(path, heap)
        self.pieces = pieces

    def path_of(self, name: str) -> str:
        return self.path

    def _copies(self, name: str) -> list[list[Text]]:
        by_heap = self.pieces.get(name, {})
        if self.heap in by_heap:
            return [by_heap[self.heap]]
        return [] if self.heap else list(by_heap.values())

    def may_have(self, name: str) -> bool:
        return bool(self._copies(name))

    def parts(self, name: str) -> list[Text]:
        found = self._copies(name)
        if not found:
            others = ", ".join(filter(self.may_have, self.pieces))
            raise Error(f"{self.path} has no '{name}' in it, only {others}; "
                        f"copy that file from {LIVE}")
        for _, *more in found:
            # "make run" scans twice. As in debugfs, the last scan counts.
            if more and name not in ("unreachable", "holders"):
                raise Error(f"{self.path}:{more[0].lines[0].number}: "
                            f"'{name}' begins again; keep only one copy")
        return [copies[-1] for copies in found]

    def heap_names(self) -> list[str]:
        return sorted({heap for by_heap in self.pieces.values()
                       for heap in by_heap if heap})

    def of_heap(self, name: str) -> Source:
        return Paste(self.path, self.pieces, name)


def open_source(path: str) -> Source:
    if path != "-" and (os.path.isdir(path) or not os.path.exists(path)):
        return Folder(path)
    pieces = split(load_or_explain(path))
    if not pieces:
        raise Error(f"{path} has none of gomem's files in it; give the output "
                    f"of 'make run', or a copy of {LIVE} or of a file there")
    return Paste(path, pieces)
