# SPDX-License-Identifier: GPL-2.0
"""Build and install gomem in each of the ways of Documentation/install.rst.

Every test starts from a fresh clone, as a user does, and installs into a
staging folder or a chroot, for a kernel that this machine does not run.
"""

import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable

from harness import debian, kernels, results
from harness.guest import Guest
from harness.host import (BUILD, CACHE, JOBS, TOP, Arg, Error, locked, need,
                          run, run_long, say)
from harness.kernels import Kernel

HERE = Path(__file__).parent
VERSION = (TOP / "VERSION").read_text().strip()
EXAMPLE = "Documentation/example"
KERNEL_TOOLS = ("make", "gcc", "libc6-dev", "flex", "bison", "bc",
                "libelf-dev")


def _files(folder: Path) -> set[Path]:
    return {path for path in folder.rglob("*") if path.is_file()}


@dataclass
class HostTest:
    """Like a Scenario, but most of the work is done outside a guest."""

    name: str
    body: Callable[["HostTest"], None]
    found: results.Results = field(default_factory=results.Results)

    @property
    def folder(self) -> Path:
        return BUILD / self.name

    def run(self) -> results.Results:
        need("git", "kmod", "pahole")
        self.found = results.Results()
        with locked(self.folder):
            shutil.rmtree(self.folder, ignore_errors=True)
            self.folder.mkdir()
            self.body(self)
        say(f"{self.name}: {self.found}")
        return self.found

    def check(self, name: str, passed: object) -> None:
        print(f"  {'ok' if passed else 'not ok'} {name}", flush=True)
        if passed:
            self.found.passed += 1
        else:
            self.found.failures.append(name)

    def refused(self, name: str, message: str, *argv: Arg) -> None:
        """The command must fail, and its first error must be the message."""
        try:
            run(*argv)
            errors = []
        except Error as error:
            errors = re.findall(r"^(?:gomem: .*|.*(?:error:|\*\*\*).*)",
                                str(error), re.M)
        self.check(name, errors and message in errors[0])

    def step(self, what: str, *argv: Arg) -> None:
        run_long(what, self.folder / "step.log", *argv)

    def clone(self, to: Path) -> Path:
        """Of the files as they are now, committed or not."""
        origin = self.folder / "origin.git"
        git: list[Arg] = [
            "git", f"--git-dir={origin}", f"--work-tree={TOP}",
            "-c", "user.name=test", "-c", "user.email=test@example.org"]
        run("git", "init", "--bare", origin)
        run(*git, "add", "--all", cwd=TOP)
        run(*git, "commit", "--no-gpg-sign", "--no-verify", "-m", "Snapshot")
        run("git", "clone", origin.as_uri(), to)
        return to

    def check_vermagic(self, module: Path, kernel: Kernel) -> None:
        self.check(f"{module.name} is built for {kernel.name}",
                   run("modinfo", "-F", "vermagic", module).split()[0]
                   == kernel.release)

    def boot(self, script: str, kernel: Kernel, root: Path,
             append: str = "") -> None:
        """With the modules that are installed below root."""
        files = _files(root / "lib/modules" / kernel.release)
        guest = Guest(kernel, HERE / f"{script}.sh", cpus=2, append=append,
                      files={str(f.relative_to(root)): f for f in files},
                      env={"VERSION": VERSION})
        log = BUILD / "logs" / f"{self.name}-{kernel.name}.log"
        say(f"booting {kernel.name}; its console is in {log}")
        self.found.add(results.parse(guest.run(log)), kernel.name)


class Chroot:
    """A system with DKMS and no kernel. Its other programs are links to this
    machine's /usr, which is mounted read-only in a private namespace."""

    ENTER = """
        root=$1 cache=$2; shift 2
        mount --rbind -o ro /usr "$root/host/usr"
        mount --rbind -o ro "$cache" "$root$cache"
        mount --rbind /dev "$root/dev"
        mount --rbind /proc "$root/proc"
        exec chroot "$root" env -i PATH=/usr/sbin:/usr/bin LC_ALL=C "$@"
    """

    def __init__(self, root: Path) -> None:
        need("build-essential", "util-linux")
        self.root = root
        debian.bookworm().unpack(["dkms"], root)
        for name in ("host/usr", "dev", "proc", "tmp", "boot", "usr/src",
                     "usr/lib/modules", "var/lib/dkms", "var/lib/dpkg",
                     "var/log", "var/cache/debconf", "usr/share/man",
                     f".{CACHE}"):
            (root / name).mkdir(parents=True, exist_ok=True)
        for name in "bin", "sbin", "lib", "lib64":
            (root / name).symlink_to(f"usr/{name}")
        for name in ("usr/bin", "usr/sbin", "usr/lib", "usr/include",
                     "usr/share", "usr"):
            (root / name).mkdir(exist_ok=True)
            for path in Path("/", name).glob("*"):
                link = root / name / path.name
                if not link.exists() and not path.name.startswith("gomem"):
                    link.symlink_to(f"/host{path}")
        run("cp", "-RP", "alternatives", "group", "passwd", "os-release",
            "debconf.conf", root / "etc", cwd=Path("/etc"))

    def command(self, script: str) -> list[Arg]:
        return ["unshare", "--map-root-user", "--mount", "sh", "-ec",
                self.ENTER, "sh", self.root, CACHE, "sh", "-ec", script]

    def add_kernel(self, kernel: Kernel) -> Path:
        modules = self.root / "lib/modules" / kernel.release
        modules.mkdir()
        (modules / "build").symlink_to(kernel.kdir)
        for name in "order", "builtin", "builtin.modinfo":
            (modules / f"modules.{name}").touch()
        return modules

    def client(self, kernel: Kernel) -> list[Arg]:
        """Build and install the example from the installed files alone."""
        release = kernel.release
        return self.command(f"""
            cp -R /usr/share/gomem/example /tmp/{kernel.name}.$$
            cd /tmp/{kernel.name}.$$
            make KVER={release}
            install -Dt /lib/modules/{release}/updates gomem_example.ko
            depmod {release}""")

    def leftovers(self) -> str:
        return run("find", "usr", "var/lib/dkms", "etc", "boot", "-name",
                   "*gomem*", "!", "-name", "gomem_example.*", cwd=self.root)


def _use_dkms_build(test: HostTest, system: Chroot, kernel: Kernel) -> None:
    test.step(f"building a client for {kernel.name}", *system.client(kernel))
    updates = system.root / "lib/modules" / kernel.release / "updates"
    test.check_vermagic(updates / "dkms/gomem.ko", kernel)
    test.check_vermagic(updates / "gomem_example.ko", kernel)
    test.boot("packaging", kernel, system.root)


def _run_installed(test: HostTest, root: Path) -> None:
    """The manual's recipe for CI, with the package's files alone."""
    client = shutil.copytree(TOP / "kunit/client/faulty", test.folder / "ci")
    installed = _files(root / "usr/share/gomem")
    text = run("env", f"GOMEM_BUILD={test.folder}/build", f"PWD={client}",
               root / "usr/bin/gomem", "run", "CLIENT=.", "DROPIN=1",
               "EXEC=gomemctl heaps", "FAIL_EACH=1", "LEAKS=fail",
               "KERNEL=uml", "KTAP=results.ktap", cwd=client)
    test.check("gomem run sweeps a module", "Failed 1 call stack," in text)
    test.check("it leaves its results, and writes nothing to /usr",
               "ok 6 fail_stack=" in (client / "results.ktap").read_text()
               and _files(root / "usr/share/gomem") == installed)


def _package(test: HostTest) -> None:
    kernel, later = kernels.get("stock-6.1"), kernels.get("stock-6.12")
    clone = test.clone(test.folder / "clone")
    test.step("building the package", "make", "-C", clone, "deb",
              "GOMEM_BUILD=")
    deb = clone / f"build/gomem-dkms_{VERSION}_all.deb"
    test.check("the package depends on dkms and on no kernel", re.fullmatch(
        r"python3(:any)?, dkms [^,]*", run("dpkg-deb", "-f", deb, "Depends")))

    system = Chroot(test.folder / "root")
    system.add_kernel(kernel)
    shutil.copy(deb, system.root / "tmp")
    test.step("installing the package", *system.command(
        f"dpkg --force-depends --install /tmp/{deb.name}"))
    test.check("gomemctl runs",
               "usage" in run(*system.command("gomemctl --help")))
    test.check("it has its manual page, and drgn its helpers", all(
        (system.root / "usr/share" / name).is_file()
        for name in ("man/man1/gomemctl.1.gz", "gomem/gomem_drgn.py")))
    _use_dkms_build(test, system, kernel)
    _run_installed(test, system.root)

    system.add_kernel(later)
    test.refused("a client is refused a kernel that has no gomem",
                 f"gomem is not built for Linux {later.release}",
                 *system.client(later))
    run(*system.command("dpkg --purge gomem-dkms"))
    test.check("removing the package leaves nothing", not system.leftovers())


def _dkms(test: HostTest) -> None:
    kernel, later = kernels.get("stock-6.1"), kernels.get("stock-6.12")
    system = Chroot(test.folder / "root")
    test.clone(system.root / "tmp/clone")
    system.add_kernel(kernel)
    test.step("installing through DKMS", *system.command(
        f"make -C /tmp/clone dkms-install KVER={kernel.release}"))

    run(*system.command("cp -R /usr/share/gomem/example /usr/src/example-1; "
                        "dkms add example/1"))
    modules = system.add_kernel(later)
    test.step("adding a later kernel", *system.command(
        f"/etc/kernel/postinst.d/dkms {later.release}"))
    test.check("a client whose name sorts before gomem is built after it",
               (modules / "updates/dkms/gomem_example.ko").exists())
    run(*system.command("dkms remove example/1 --all; rm -r /usr/src/exam*"))
    _use_dkms_build(test, system, later)

    run(*system.command(f"/etc/kernel/prerm.d/dkms {later.release}"))
    test.refused("a removed kernel's symbols go with it", "gomem is not built",
                 *system.client(later))
    _use_dkms_build(test, system, kernel)
    run(*system.command("make -C /tmp/clone dkms-uninstall"))
    test.check("dkms-uninstall leaves nothing", not system.leftovers())


def _install(test: HostTest) -> None:
    kernel, other = kernels.get("stock-6.12"), kernels.get("stock-6.1")
    clone, root = test.clone(test.folder / "clone"), test.folder / "root"
    make: list[Arg] = ["make", "-C", clone, JOBS, f"DESTDIR={root}"]
    test.step("installing into a staging folder", *make, "install",
              f"KDIR={kernel.kdir}")
    modules = root / "lib/modules" / kernel.release
    gomem = next(modules.rglob("gomem.ko*"))
    test.check_vermagic(gomem, kernel)
    test.check("modinfo shows the version",
               run("modinfo", "-F", "version", gomem).strip() == VERSION)

    client = shutil.copytree(clone / EXAMPLE, test.folder / "client")
    for fragment in (clone / "scripts/gomem.mk",
                     root / "usr/share/gomem/gomem.mk"):
        build: list[Arg] = ["make", "-C", client, f"GOMEM_MK={fragment}"]
        test.refused(f"{fragment.relative_to(test.folder)} refuses a kernel "
                     "that has no gomem",
                     f"gomem is not built for Linux {other.release}",
                     *build, f"KDIR={other.kdir}")
        run(*build, f"KDIR={other.kdir}", "clean")
        run(*build, f"KDIR={kernel.kdir}")
        test.check_vermagic(client / "gomem_example.ko", kernel)
        run(*make, "clean")
    (modules / "updates/gomem/Module.symvers").touch()
    test.check("the client follows a change of gomem's symbols",
               "MODPOST" in run(*build, f"KDIR={kernel.kdir}"))

    system = shutil.copytree(root, test.folder / "system")
    shutil.copy(client / "gomem_example.ko",
                system / modules.relative_to(root))
    run("depmod", "-b", system, kernel.release)
    test.boot("packaging", kernel, system)

    installed = _files(root)
    test.refused("uninstall does not guess the kernel", "not the build folder",
                 *make, "uninstall", f"KDIR={client}")
    run(*make, "uninstall", f"KDIR={other.kdir}")
    test.check("uninstalling for another kernel removes nothing",
               _files(root) == installed)
    run(*make, "uninstall", f"KVER={kernel.release}")
    test.check("uninstall leaves nothing", not _files(root))


def _suites(test: HostTest) -> None:
    kernel = kernels.get("lean-7.3")
    clone, root = test.clone(test.folder / "clone"), test.folder / "root"
    test.step("installing the suites", "make", "-C", clone, JOBS, "install",
              f"DESTDIR={root}", f"KDIR={kernel.kdir}")
    run("depmod", "-b", root, kernel.release)
    test.boot("packaging-suites", kernel, root,
              "kunit.filter_glob=gomem_sizeclass")


def _in_tree(test: HostTest) -> None:
    need(*KERNEL_TOOLS, "qemu-system-x86")
    tree = CACHE / "in-tree-6.12"
    kunit: list[Arg] = ["env", "-C", tree, "python3", "-B",
                        "tools/testing/kunit/kunit.py"]
    options = ["--arch=x86_64", "--kunitconfig=mm/gomem"]
    with locked(tree):
        if not tree.exists():
            # Hard links, which "sed -i" replaces and does not write through.
            tmp = Path(f"{tree}.tmp")
            shutil.rmtree(tmp, ignore_errors=True)
            run("cp", "-al", kernels.source("6.12"), tmp)
            run("sed", "-i", '$a source "mm/gomem/Kconfig"',
                tmp / "mm/Kconfig")
            run("sed", "-i", "$a obj-$(CONFIG_GOMEM) += gomem/",
                tmp / "mm/Makefile")
            tmp.rename(tree)
        shutil.rmtree(tree / "mm/gomem", ignore_errors=True)
        test.clone(tree / "mm/gomem")

        test.step("running kunit.py; its first build takes about 10 minutes",
                  *kunit, "run", *options, "--timeout=900")
        console = (tree / ".kunit/test.log").read_text(errors="replace")
        test.found.add(results.parse(
            [*console.splitlines(), "gomem-test: exit 0"]), "built in")

        test.step("building gomem in the tree as a module", *kunit, "build",
                  *options, "--kconfig_add=CONFIG_GOMEM=m",
                  "--kconfig_add=CONFIG_GOMEM_KUNIT_TEST=m")
        suites = tree / ".kunit/mm/gomem/kunit/suites/gomem_kunit.ko"
        test.check("as modules, the suites depend on gomem",
                   run("modinfo", "-F", "depends", suites).strip() == "gomem")


def _prepare(test: HostTest, what: str, flag: str, options: str) -> Path:
    """As much of a kernel as compiling a module takes."""
    need(*KERNEL_TOOLS)
    kdir, config = test.folder / "kernel", test.folder / "config"
    config.write_text(options)
    test.step(f"preparing {what}", "make", "-C", kernels.source("6.12"), JOBS,
              f"O={kdir}", flag, f"KCONFIG_ALLCONFIG={config}", "allnoconfig",
              "modules_prepare")
    return kdir


def _clang(test: HostTest) -> None:
    """A kernel that was configured for gcc passes options that clang lacks."""
    need("clang", "lld", "llvm")
    kdir = _prepare(test, "a kernel for clang", "LLVM=1", "".join(
        (TOP / f"scripts/configs/{name}.config").read_text()
        for name in ("lean", "full")))
    clone = test.clone(test.folder / "clone")
    test.step("building with clang", "make", "-C", clone, JOBS, f"KDIR={kdir}",
              "LLVM=1", "W=1", "KCFLAGS=-Werror", "KBUILD_MODPOST_WARN=1")
    for module in "gomem/gomem.ko", "kunit/suites/gomem_kunit.ko":
        test.check(f"clang builds {module} with no warning", "clang version"
                   in run("readelf", "-p", ".comment", clone / module))


def _unsupported(test: HostTest) -> None:
    kdir = _prepare(test, "a 32-bit kernel", "ARCH=i386", "CONFIG_MODULES=y\n")
    clone = test.clone(test.folder / "clone")
    test.refused("a 32-bit kernel is refused", "gomem needs a 64-bit kernel",
                 "make", "-C", clone, f"KDIR={kdir}", "ARCH=i386")

    # Debian keeps no older kernel for long, so 6.1's headers play 6.0's.
    old = test.folder / "old"
    run("cp", "-RL", kernels.get("stock-6.1").kdir, old)
    version = old / "include/generated/uapi/linux/version.h"
    version.write_text(re.sub(r"(?<=LINUX_VERSION_CODE )\d+", str(6 << 16),
                              version.read_text()))
    test.refused("Linux 6.0 is refused", "gomem needs Linux 6.1 or later",
                 "make", "-C", clone, f"KDIR={old}")


def stock() -> list[HostTest]:
    return [HostTest("packaging-deb", _package)]


def extra() -> list[HostTest]:
    return [HostTest("packaging-install", _install),
            HostTest("packaging-dkms", _dkms),
            HostTest("packaging-suites", _suites),
            HostTest("packaging-in-tree", _in_tree),
            HostTest("packaging-clang", _clang),
            HostTest("packaging-unsupported", _unsupported)]
