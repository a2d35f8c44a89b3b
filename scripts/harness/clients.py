# SPDX-License-Identifier: GPL-2.0
"""Build a user's folder of modules in a copy, so that it is only read."""

import hashlib
import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Iterator

from .host import BUILD, TOP, Error, locked, run, say
from .intree import packaged
from .modules import Build, update

PRODUCT = re.compile(r"\..*|.*\.(o|ko|mod|mod\.c|ko\.\w+)|Module\.symvers|"
                     r"modules\.order|make\.log")
MAKEFILES = ("Kbuild", "Makefile")
SIBLING = re.compile(rb"(?<![./])(?:\)/)?\.\./(\w[\w.+-]*)")
CHATTER = re.compile(r"  [A-Z]{2,} |make.*(directory '|Error \d)|warning: "
                     r"\w+ (version|compiler) differs|  The kernel was built|"
                     r"  You are using")

# A call that has become a jump would leave no frame in a leak's stack.
EPILOGUE = """

include $(GOMEM_MK)
subdir-ccflags-y += -g -fno-optimize-sibling-calls
"""
DROPIN = "subdir-ccflags-y += -include linux/gomem_dropin.h\n"


def _locate(text: str, caller: Path) -> Path:
    """After "make -C", a relative path may start from either folder."""
    path = os.path.expanduser(text)
    start = caller if os.path.exists(caller / path) else Path()
    return Path(os.path.realpath(start / path))


def folders(text: str, caller: Path) -> list[Path]:
    """Spaces separate folders, unless the words around them name one."""
    if text.strip() and os.path.isdir(_locate(text, caller)):
        return [_locate(text, caller)]
    try:
        words = shlex.split(text)
    except ValueError:
        words = text.split()
    found = []
    while words:
        for n in range(len(words), 0, -1):
            folder = _locate(" ".join(words[:n]), caller)
            if os.path.isdir(folder):
                break
        else:
            raise Error(f"CLIENT: {folder} is a file; name its folder"
                        if os.path.exists(folder) else
                        f"CLIENT: there is no folder {folder}")
        found.append(folder)
        del words[:n]
    return list(dict.fromkeys(found))


def _files(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Through links, and around gomem's own folders if they lie inside."""
    if path.is_file():
        yield path
    elif path.is_dir() and path.resolve() not in (TOP, BUILD, *above):
        for child in path.iterdir():
            if not PRODUCT.fullmatch(child.name):
                yield from _files(child, (*above, path.resolve()))


def modinfo(module: Path, key: str) -> str:
    match = re.search(rb"\0%s=([^\0]*)" % key.encode(), module.read_bytes())
    return match[1].decode() if match else ""


def module_name(module: Path) -> str:
    return module.stem.replace("-", "_")


class Client:
    """A folder with a Kbuild, or with a Makefile that serves as one."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.kbuild = folder / "Kbuild"
        if folder == TOP:
            raise Error(f"CLIENT: {folder} is gomem itself")
        if not self.kbuild.is_file():
            self.kbuild = folder / "Makefile"
            if not (self.kbuild.is_file()
                    and b"obj-" in self.kbuild.read_bytes()):
                example = next(folder.glob("*.c"), Path("NAME")).stem
                raise Error(f"{folder} has no Kbuild; write one with a line "
                            f"such as 'obj-m += {example}.o'")
        self.copy = Path()
        self.modules: list[Path] = []

    def _place(self, build: Build) -> Path:
        """kbuild takes no spaces, and two folders may have one name."""
        key = hashlib.sha256(bytes(self.folder)).hexdigest()[:8]
        name = re.sub(r"[^\w.-]", "_", self.folder.name, flags=re.ASCII)
        return build.tree / "clients" / key / name

    def _sources(self) -> dict[Path, Path]:
        """By their copies. With them come the neighbours that they name."""
        found = {self.copy / path.relative_to(self.folder): path
                 for path in _files(self.folder)}
        for path in self.kbuild, *self.folder.glob("*.[ch]"):
            for name in SIBLING.findall(path.read_bytes()):
                for file in _files(self.folder.parent / name.decode()):
                    found[self.copy.parent
                          / file.relative_to(self.folder.parent)] = file
        return found

    def _mirror(self, dropin: bool) -> None:
        sources = self._sources()
        listing = self.copy.parent / ".copied"
        if listing.exists():
            for old in map(Path, listing.read_text().split("\0")):
                if old not in sources:
                    # Or its object file would stand in for it.
                    shutil.rmtree(self.copy.parent, ignore_errors=True)
        for copy, path in sources.items():
            data = path.read_bytes()
            if path.name in MAKEFILES or path.suffix == ".mk":
                # Whichever gomem it names, it gets this one.
                data = re.sub(rb"(?m)^ *[-s]?include\s.*\bgomem\.mk\b.*", b"",
                              data.replace(b"\r\n", b"\n"))
                data = data.replace(b"/usr/share/gomem/gomem.mk",
                                    b"$(GOMEM_MK)")
            if path == self.kbuild:
                data += (EPILOGUE + DROPIN * dropin).encode()
            if update(copy, data):
                copy.chmod(path.stat().st_mode & 0o777 | 0o600)
        listing.write_text("\0".join(map(str, sources)))

    def build(self, build: Build, dropin: bool,
              earlier: list["Client"]) -> None:
        """It may use what the earlier clients export."""
        self.copy = self._place(build)
        symbols = " ".join(f"{folder}/Module.symvers" for folder in
                           (build.tree, *(other.copy for other in earlier)))
        flags = [f"KBUILD_EXTRA_SYMBOLS={symbols}", f"PWD={self.copy}"]
        if build.kernel.has("KUNIT"):
            # With KUnit built in, obj-$(CONFIG_KUNIT) would make no module.
            flags += [f"{option}=m" for option in re.findall(
                r"obj-\$\((CONFIG_\w*KUNIT\w*)\)",
                self.kbuild.read_text(errors="replace"))]
        else:
            flags.append("KBUILD_MODPOST_WARN=1")   # see _loadable()
        with locked(self.copy.parent):
            self._mirror(dropin)
            (self.copy / "Module.symvers").unlink(missing_ok=True)
            try:
                built = build.make(self.copy, *flags, what=str(self.folder))
            except Error:
                raise Error(f"{self.folder} does not build:\n"
                            + "\n".join(self._diagnostics()[:60]))
        if not built:
            raise Error(f"{self.kbuild} builds no module for "
                        f"{build.kernel.name}; add one to obj-m")
        self.modules = self._loadable(build, built)

    def _diagnostics(self) -> list[str]:
        log = (self.copy / "make.log").read_text(errors="replace")
        return [self.as_written(line) for line in log.splitlines()
                if not CHATTER.match(line)]

    def _loadable(self, build: Build, built: list[Path]) -> list[Path]:
        """A kernel without KUnit can still run the folder's other modules."""
        tests = [] if build.kernel.has("KUNIT") else [
            ko for ko in built if re.search(r"U _*kunit_", run("nm", ko))]
        if tests == built:
            raise Error(f"{self.folder} needs KUnit, which "
                        f"{build.kernel.name} lacks; use 'make test', or add "
                        "KERNEL=uml")
        for ko in tests:
            say(f"leaving out {ko.name}, which is for 'make test'")
        notes = [line for line in self._diagnostics()
                 if "modpost: suppressed" not in line
                 and not any(f"/{ko.name}] undefined" in line for ko in tests)]
        if any(line.endswith("undefined!") for line in notes):
            raise Error("\n".join([f"{self.folder} does not build:", *notes]))
        for line in notes:
            print(line, file=sys.stderr)
        return [ko for ko in built if ko not in tests]

    def as_written(self, text: str) -> str:
        """With the user's own paths in place of the copy's."""
        return (text.replace(f"{self.copy}/./", f"{self.copy}/")
                .replace(str(self.copy), str(self.folder))
                .replace(str(self.copy.parent), str(self.folder.parent)))


def load_order(build: Build, clients: list[Client]) -> list[Path]:
    """The clients' modules, each after those that it needs, Debian's too."""
    ours: dict[str, Path] = {}
    for ko in (ko for client in clients for ko in client.modules):
        if ours.setdefault(module_name(ko), ko) != ko or ko.stem == "gomem":
            raise Error(f"two modules are called {ko.stem}; rename one")
    order: list[Path] = []

    def add(ko: Path) -> None:
        if ko not in order:
            for name in modinfo(ko, "depends").split(","):
                if name not in ("", "gomem"):
                    add(ours.get(name.replace("-", "_"))
                        or packaged(build, name))
            order.append(ko)

    for ko in ours.values():
        add(ko)
    return order
