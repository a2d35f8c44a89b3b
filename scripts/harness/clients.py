# SPDX-License-Identifier: GPL-2.0
"""Build a user's folder of modules in a copy, so that it is only read."""

import contextlib
import hashlib
import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import Iterator, Sequence

from . import kmod
from .host import BUILD, TOP, Error, locked, run, say
from .modules import Build, update

PRODUCT = re.compile(r"\..*|.*\.(o|ko|mod|mod\.c|ko\.\w+)|Module\.symvers|"
                     r"modules\.order|make\.log")
MAKEFILES = ("Kbuild", "Makefile")
SEARCH_DEPTH = 3    # for a module below the folder that was named
UPWARDS = re.compile(rb"(?<![\w.])\.\.(?:/\.\.)*(?![\w.])")
# In a Makefile: a path that leaves the folder, or that may do so to an object.
OUTSIDE = re.compile(rb"\.\./\S+|\)/\S+\.o\b")
OPTIONAL = re.compile(r"obj-\$[({](CONFIG_\w+)[)}]")
CHATTER = re.compile(r"  [A-Z]{2,} |make.*(directory '|Error \d)|warning: "
                     r"\w+ (version|compiler) differs|  The kernel was built|"
                     r"  You are using")

# A call that has become a jump would leave no frame in a leak's stack.
EPILOGUE = """

include $(GOMEM_MK)
subdir-ccflags-y += -g -fno-optimize-sibling-calls
"""
DROPIN = "subdir-ccflags-y += -include linux/gomem_dropin.h\n"
ONLY = "obj-m := $(filter %/ {},$(obj-m))\n"


def locate(text: str, caller: Path) -> Path:
    """After "make -C", a relative path may start from either folder."""
    path = os.path.expanduser(text)
    start = caller if os.path.exists(caller / path) else Path()
    return Path(os.path.realpath(start / path))


def folders(text: str, caller: Path) -> list[Path]:
    """Spaces separate folders, unless the words around them name one."""
    if text.strip() and os.path.isdir(locate(text, caller)):
        return [locate(text, caller)]
    try:
        words = shlex.split(text)
    except ValueError:
        words = text.split()
    found = []
    while words:
        for n in range(len(words), 0, -1):
            folder = locate(" ".join(words[:n]), caller)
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


def _is_makefile(path: Path) -> bool:
    return path.name in MAKEFILES or path.suffix == ".mk"


def _kbuilds(folder: Path, depth: int) -> list[Path]:
    """The folder's Kbuild, or else the topmost of those below it."""
    for path in folder / "Kbuild", folder / "Makefile":
        if os.path.isfile(path) and (path.name == "Kbuild"
                                     or b"obj-" in path.read_bytes()):
            return [path]
    return [path for child in sorted(folder.glob("[!.]*")) if depth
            and os.path.isdir(child) and child.resolve() not in (TOP, BUILD)
            for path in _kbuilds(child, depth - 1)]


def _plain(path: Path) -> Path:
    """A relative path that kbuild takes: without spaces and the like."""
    return Path(*(re.sub(r"[^\w.+-]", "_", part, flags=re.ASCII)
                  for part in path.parts[1:]))


def modinfo(module: Path, key: str) -> list[str]:
    return [value.decode(errors="replace") for value in re.findall(
        rb"(?<=\0)%s=([^\0]*)" % key.encode(), module.read_bytes())]


def module_name(module: Path) -> str:
    return module.stem.replace("-", "_")


class Client:
    """A folder with a Kbuild, or with a Makefile that serves as one.

    The copy has the folder's whole path below a root of its own, so that a
    path that leads out of the folder can lead to the same files.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if folder == TOP:
            raise Error(f"CLIENT: {folder} is gomem itself")
        kbuilds = _kbuilds(folder, SEARCH_DEPTH)
        if len(kbuilds) > 1:
            raise Error(f"{folder} has modules in several folders; give "
                        "CLIENT= one or more of:\n"
                        + "\n".join(f"  {path.parent}" for path in kbuilds))
        if not kbuilds:
            example = next(folder.glob("*.c"), Path("NAME")).stem
            generated = any(folder.glob("configure*"))
            raise Error(f"{folder} has no Kbuild; "
                        + "run its configure script first, or " * generated
                        + "write one with a line such as "
                        f"'obj-m += {example}.o'")
        self.kbuild = kbuilds[0]
        self.root = self.copy = Path()
        self.modules: list[Path] = []

    def _copy_of(self, path: Path) -> Path:
        """For a path in the folder, or in one of those above it."""
        above = next(folder for folder in (self.folder, *self.folder.parents)
                     if path.is_relative_to(folder))
        return self.root / _plain(above) / path.relative_to(above)

    @property
    def build_folder(self) -> Path:
        return self._copy_of(self.kbuild.parent)

    def _neighbours(self, files: list[Path]) -> tuple[list[Path], list[Path]]:
        """What "../" may lead to: that to copy, and that to link to.

        A link will do unless the build would write object files through it.
        """
        rules = b"\n".join(path.read_bytes()
                           for path in filter(_is_makefile, files))
        code = [path.read_bytes() for path in files
                if path.suffix in (".c", ".h", ".S")]
        levels = max((path.count(b"..") for text in (rules, *code)
                      for path in UPWARDS.findall(text)), default=0)
        # A variable that ends in ".." may get another "/.." added.
        levels += bool(re.search(rb"=.*\.\./?\s*$", rules, re.M))
        named = {os.fsdecode(name) for path in OUTSIDE.findall(rules)
                 for name in re.split(rb"[/)]", path)}
        copied: list[Path] = []
        linked = []
        for folder in list(self.folder.parents)[:levels]:
            for path in folder.glob("*"):
                if (PRODUCT.fullmatch(path.name) or self.copy.is_relative_to(
                        self._copy_of(folder) / path.name)):
                    continue
                if path.name in named and any(
                        file.suffix in (".c", ".S") or _is_makefile(file)
                        for file in _files(path)):
                    copied += _files(path)
                else:
                    linked.append(path)
        return copied, linked

    def _mirror(self, epilogue: str) -> None:
        files = list(_files(self.folder))
        copied, linked = self._neighbours(files)
        sources = {self._copy_of(path): path for path in files + copied}
        listing = self.root / ".copied"
        if not listing.exists() or not all(
                Path(old) in sources for old in
                os.fsdecode(listing.read_bytes()).split("\0")):
            # Or the object file of a deleted source would stand in for it.
            shutil.rmtree(self.root, ignore_errors=True)
        for folder in self.folder.parents:
            for link in self._copy_of(folder).glob("*"):
                if link.is_symlink():
                    link.unlink()
        for copy, path in sources.items():
            data = path.read_bytes()
            if _is_makefile(path):
                # Whichever gomem it names, it gets this one.
                data = re.sub(rb"(?m)^ *[-s]?include\s.*\bgomem\.mk\b.*", b"",
                              data.replace(b"\r\n", b"\n"))
                data = data.replace(b"/usr/share/gomem/gomem.mk",
                                    b"$(GOMEM_MK)")
            if path == self.kbuild:
                data += epilogue.encode()
            if update(copy, data):
                copy.chmod(path.stat().st_mode & 0o777 | 0o600)
        listing.write_bytes(b"\0".join(map(bytes, sources)))
        for path in linked:
            with contextlib.suppress(FileExistsError):
                self._copy_of(path).symlink_to(path)

    def _options(self, build: Build) -> list[str]:
        """The CONFIG_ options for make: the user's, and those it needs."""
        given = {key: value for key, value in os.environ.items()
                 if key.startswith("CONFIG_")}
        text = self.kbuild.read_text(errors="replace")
        options = list(dict.fromkeys(OPTIONAL.findall(text)))
        tests = [option for option in options if "KUNIT" in option]
        others = [option for option in options if option not in tests]
        # With KUnit built in, obj-$(CONFIG_KUNIT) would make no module.
        wanted = tests if build.kernel.has("KUNIT") else []
        if len(others) == 1 and not re.search(r"obj-m\b", text):
            wanted += others
        return [f"{key}={value}" for key, value in
                (dict.fromkeys(wanted, "m") | given).items()]

    def _make(self, build: Build, flags: list[str],
              epilogue: str) -> list[Path]:
        self._mirror(epilogue)
        (self.build_folder / "Module.symvers").unlink(missing_ok=True)
        try:
            built = build.make(self.build_folder, *flags,
                               what=str(self.kbuild.parent))
        except Error:
            raise Error(f"{self.kbuild.parent} does not build:\n"
                        + "\n".join(self._diagnostics()[:60]))
        if not built:
            options = " ".join(f"{option}=m" for option in dict.fromkeys(
                OPTIONAL.findall(self.kbuild.read_text(errors="replace"))))
            raise Error(f"{self.kbuild} builds no module for "
                        f"{build.kernel.name}; "
                        + (f"give make one or more of {options}" if options
                           else "add one to obj-m"))
        return self._loadable(build, built)

    def build(self, build: Build, dropin: bool, earlier: list["Client"],
              only: Sequence[str] = ()) -> None:
        """It may use what the earlier clients export.

        The modules that are not in only are left out, if those can do without.
        """
        key = hashlib.sha256(bytes(self.folder)).hexdigest()[:8]
        self.root = build.tree / "clients" / key
        self.copy = self._copy_of(self.folder)
        symbols = " ".join(f"{folder}/Module.symvers" for folder in (
            build.tree, *(other.build_folder for other in earlier)))
        flags = [f"KBUILD_EXTRA_SYMBOLS={symbols}", f"PWD={self.build_folder}",
                 *self._options(build)]
        if not build.kernel.has("KUNIT"):
            flags.append("KBUILD_MODPOST_WARN=1")   # see _loadable()
        epilogue = EPILOGUE + DROPIN * dropin
        text = self.kbuild.read_text(errors="replace")
        objects = " ".join(name for name in re.findall(r"[\w-]+\.o\b", text)
                           if module_name(Path(name)) in only)
        with locked(self.root):
            if objects:
                with contextlib.suppress(Error):
                    self.modules = self._make(
                        build, flags, epilogue + ONLY.format(objects))
                    return
            self.modules = self._make(build, flags, epilogue)

    def _diagnostics(self) -> list[str]:
        log = (self.build_folder / "make.log").read_text(errors="replace")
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
        if str(self.root) not in text:
            return text
        for folder in self.folder, *self.folder.parents:
            copy = re.escape(str(self._copy_of(folder)))
            text = re.sub(rf"{copy}(/\.(?=/))?(?![\w.+-])",
                          lambda _: str(folder).rstrip("/"), text)
        return text.replace("/./", "/")


def _soft_dependencies(ko: Path) -> list[str]:
    """Those that modprobe would load before the module."""
    return [name for text in modinfo(ko, "softdep")
            for names in re.findall(r"pre:(.*?)(?:post:|$)", text)
            for name in names.split()]


def load_order(build: Build, clients: list[Client],
               only: Sequence[str] = ()) -> list[Path]:
    """The clients' modules, or only some, each after those that it needs.

    The kernel's own are among those.
    """
    ours: dict[str, Path] = {}
    for ko in (ko for client in clients for ko in client.modules):
        if ours.setdefault(module_name(ko), ko) != ko or ko.stem == "gomem":
            raise Error(f"two modules are called {ko.stem}; rename one")
    for name in set(only) - ours.keys():
        raise Error(f"MODULES: no module is called {name}; there are "
                    + ", ".join(ours))
    order: list[Path] = []
    seen = {"", "gomem"}

    def add(name: str) -> None:
        name = name.replace("-", "_")
        if name in seen:
            return
        seen.add(name)
        if name not in ours:
            for ko in kmod.with_dependencies(build.kernel, [name]):
                if module_name(ko) in ours:
                    add(module_name(ko))
                elif ko not in order:
                    order.append(ko)
            return
        for other in _soft_dependencies(ours[name]):
            with contextlib.suppress(Error):
                add(other)
        for other in ",".join(modinfo(ours[name], "depends")[:1]).split(","):
            add(other)
        order.append(ours[name])

    for name in only or ours:
        add(name)
    return order
