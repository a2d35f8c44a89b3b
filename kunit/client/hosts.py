# SPDX-License-Identifier: GPL-2.0
"""The first run: on a bad day of Debian's, off Debian, on a user's kernel."""

import hashlib
import shutil
import sys
from pathlib import Path

from harness import kernels, kmod
from harness.host import TOP, run

from ..observe.saved import equal
from .typed import has, make, typed

OLD, NEW = "6.12.9+deb12", "6.12.10+deb12"


class Mirror:
    """An archive of Debian's in a folder, with kernels that are only names."""

    def __init__(self, tmp: Path) -> None:
        self.tmp, self.root = tmp, tmp / "debian"
        self.stanzas: dict[str, str] = {}
        self.root.mkdir()
        (tmp / "sources.list").write_text(
            f"deb file:{self.root}/ bookworm main\n"
            f"deb file:{self.root}/ bookworm-security main\n")
        (tmp / "apt.conf").write_text(
            f'Dir::Etc::sourcelist "{tmp}/sources.list";\n'
            'Dir::Etc::sourceparts "-";\n'
            'Acquire::AllowInsecureRepositories "true";\n'
            'APT::Get::AllowUnauthenticated "true";\n')

    def add(self, name: str, version: str, file: str, depends: str = ""):
        tree, deb = self.tmp / name, self.root / f"{name}.deb"
        control = (f"Package: {name}\nVersion: {version}\nArchitecture: amd64"
                   "\nMaintainer: test\nDescription: test\n"
                   + f"Depends: {depends}\n" * bool(depends))
        for path, text in ("DEBIAN/control", control), (file, name):
            (tree / path).parent.mkdir(0o755, parents=True, exist_ok=True)
            (tree / path).write_text(text)
        run("dpkg-deb", "-b", tree, deb)
        self.stanzas[name] = (
            f"{control}Filename: {deb.name}\nSize: {deb.stat().st_size}\n"
            f"SHA256: {hashlib.sha256(deb.read_bytes()).hexdigest()}\n")

    def add_kernel(self, release: str) -> None:
        version, name = f"{release.split('+')[0]}-1", f"{release}-amd64"
        self.add(f"linux-headers-{name}", version,
                 f"usr/src/linux-headers-{name}/Makefile",
                 f"linux-headers-{release}-common (= {version}), gcc-12")
        self.add(f"linux-headers-{release}-common", version, "usr/src/common")
        for image in name, f"{name}-unsigned", f"{release}-cloud-amd64":
            self.add(f"linux-image-{image}", version, f"boot/vmlinuz-{name}")

    def publish(self, without=(), suites=("bookworm", "bookworm-security")):
        shutil.rmtree(self.root / "dists", ignore_errors=True)
        for suite in suites:
            index = self.root / f"dists/{suite}/main/binary-amd64/Packages"
            index.parent.mkdir(parents=True)
            index.write_text("\n".join(
                text for name, text in self.stanzas.items()
                if name not in without))

    def fetch(self, fresh: bool = True) -> str:
        """The package whose image stock-6.12 gets."""
        cache = self.tmp / "cache"
        shutil.rmtree(cache if fresh else cache / "stock-6.12",
                      ignore_errors=True)
        return typed(
            TOP / "scripts", sys.executable, "-Bc", "from harness import "
            "kernels; print(kernels.get('stock-6.12').image.read_text())",
            **self.variables()).split()[-1]

    def variables(self) -> dict[str, Path]:
        return {"APT_CONFIG": self.tmp / "apt.conf",
                "GOMEM_CACHE": self.tmp / "cache",
                "GOMEM_BUILD": self.tmp / "build"}


def broken_archives(tmp: Path) -> None:
    mirror = Mirror(tmp)
    old, new = (f"linux-image-{release}-amd64" for release in (OLD, NEW))
    mirror.add_kernel(OLD)
    mirror.add_kernel(NEW)
    for kind in "image", "headers":
        mirror.add(f"linux-{kind}-6.12-amd64", "6.12.8-1", "usr/meta",
                   f"linux-{kind}-6.12.8+deb12-amd64 (= 6.12.8-1)")
    for without, image in [([], new), ([new], f"{new}-unsigned"),
                           ([new, f"{new}-unsigned"], old),
                           ([f"linux-headers-{NEW}-amd64"], old),
                           ([f"linux-headers-{NEW}-common"], old)]:
        mirror.publish(without)
        equal(mirror.fetch(), image)
    mirror.publish(suites=["bookworm"])
    equal(mirror.fetch(), new)

    # The lists name files that the mirror has dropped, or has yet to get.
    mirror.publish()
    (mirror.root / f"linux-headers-{NEW}-amd64.deb").unlink()
    equal(mirror.fetch(), old)
    (mirror.root / f"linux-headers-{OLD}-amd64.deb").unlink()
    mirror.add_kernel("6.12.11+deb12")
    mirror.publish()
    equal(mirror.fetch(fresh=False), "linux-image-6.12.11+deb12-amd64")

    images = [name for name in mirror.stanzas if "image" in name]
    for publish, cause in [({"without": images}, "serves no Linux 6.12"),
                           ({"suites": []}, "cannot read bookworm")]:
        shutil.rmtree(tmp / "cache")
        mirror.publish(**publish)
        has(make(tmp, "run", fails=True, **mirror.variables()), cause,
            "KERNEL=host")


def a_patch_that_does_not_fit(tmp: Path) -> None:
    """Another kernel is built. These ones' Makefile only says so."""
    tree = tmp / "cache/source-newest"
    tree.mkdir(parents=True)
    (tree / "Makefile").write_text(
        "VERSION = 9\nPATCHLEVEL = 9\nSUBLEVEL = 0\n"
        "%config: ;\nlinux bzImage: ; @echo unpatched; false\n")
    has(make(tmp, "test", "KERNEL=uml", fails=True, GOMEM_CACHE=tmp / "cache"),
        "uml.patch does not fit", r"building the uml kernel \(9.9.0\) once",
        "^unpatched$")
    shutil.copytree(tree, tmp / "cache/source-6.12")
    has(make(tmp, "test", fails=True, GOMEM_CACHE=tmp / "cache"),
        "using the debug kernel instead", "building the debug kernel")


def path_without(tmp: Path, *programs: str) -> Path:
    """A folder for PATH, with all but Debian's own tools and these."""
    folder = tmp / "bin"
    folder.mkdir()
    for path in Path("/usr/bin").iterdir():
        if not path.name.startswith(("apt", "dpkg", "busybox", *programs)):
            (folder / path.name).symlink_to(path)
    return folder


def missing_packages_are_named(tmp: Path) -> None:
    path = path_without(tmp, "qemu", "cpio")
    for target in "run", "test":
        has(make(tmp, target, "KVER=6.99-x", fails=True, PATH=path),
            "no headers in /lib/modules/6.99-x/build",
            "dnf install kernel-devel-6.99-x .*cpio busybox qemu-system-x86-c",
            "pacman -S linux-headers linux .*qemu-system-x86$",
            "zypper install kernel-default-devel .*qemu-x86$",
            "apt install linux-headers-6.99-x linux-image-6.99-x .*busybox-st")


def a_host_without_apt(tmp: Path) -> None:
    """Laid out as on Fedora, in a mount namespace, with an empty cache."""
    kernel, path = kernels.get("stock-6.12"), path_without(tmp)
    shutil.copy(kernels.CACHE / "busybox-amd64/bin/busybox", path)
    modules = tmp / "lib/modules" / kernel.release
    modules.mkdir(parents=True)
    links = {file.name: file for file in kmod.folder(kernel).iterdir()}
    for name, file in (links | {"build": kernel.kdir,
                                "vmlinuz": kernel.image}).items():
        (modules / name).symlink_to(file)
    argv = ["unshare", "--map-root-user", "--mount", "sh", "-c",
            'mount -t overlay -o "lowerdir=$0:/usr/lib" lib /usr/lib && '
            'exec "$@"', tmp / "lib", "make", "-sC", TOP,
            f"KVER={kernel.release}"]
    env = {"PATH": path, "GOMEM_CACHE": tmp / "cache"}
    has(typed(tmp, *argv, "run", "EXEC=modprobe veth && uname -r", **env),
        "booting host", "^" + kernel.release.replace("+", "."), "0 errors")
    has(typed(tmp, *argv, "test", **env), "has no KUnit",
        r"^[1-9]\d* passed, 0 failed")
    assert "stock-6.12" not in str([*(tmp / "cache").iterdir()])


def a_kernel_folder(tmp: Path) -> None:
    kernel = kernels.get("uml")
    folder = tmp / "my linux"
    folder.mkdir()
    argv = ["run", "KERNEL=my linux"]
    has(make(tmp, *argv, fails=True), "no kernel was built in .*my linux")
    config = (kernel.kdir / ".config").read_text()
    (folder / ".config").write_text(config.replace("CONFIG_MODULES=y", ""))
    has(make(tmp, *argv, fails=True), "needs CONFIG_MODULES=y")
    (folder / ".config").write_text(config)
    has(make(tmp, *argv, fails=True), "has no linux: .* make ARCH=um")
    has(make(tmp, "run", f"KERNEL={kernel.kdir}", "EXEC=uname -r"),
        f"^{kernel.release}$", "with 0 errors")
