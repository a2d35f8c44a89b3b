# SPDX-License-Identifier: GPL-2.0
"""Boot a kernel with a busybox initramfs, and run a script in it."""

import contextlib
import io
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterator, Optional

from . import debian, hostfiles, kmod, uml
from .host import (BUILD, CACHE, TOP, Error, debian_mirrors, locked, need, run,
                   say, which)
from .kernels import Kernel
from .results import EXIT

SCRIPTS = TOP / "scripts/guest"
CPUINFO = Path("/proc/cpuinfo")

# While the kernel patches a static branch, QEMU's parallel emulation can keep
# its translation of the temporary int3. No kernel bug looks like this.
STALE_INT3 = re.compile(r"int3: 0000 \[#1\]")

# User Mode Linux drops the output that its console has no room for.
PIPE_SIZE = 1 << 20

Watcher = Optional[Callable[[str], None]]


def have_kvm() -> bool:
    """Some cloud machines have a /dev/kvm without VT-x or AMD-V behind it.

    That one runs paravirtual kernels only.
    """
    return (os.environ.get("KVM") != "0"
            and os.access("/dev/kvm", os.R_OK | os.W_OK)
            and bool(re.search(r"\b(vmx|svm)\b", CPUINFO.read_text())))


def must_boot_again(lines: list[str], log: Path, attempt: int) -> bool:
    """Did the guest die of QEMU's own fault? If so, put its log aside."""
    if have_kvm() or not any(map(STALE_INT3.search, lines)):
        return False
    kept = log.replace(log.with_suffix(f".{attempt}.log"))
    say(f"QEMU ran code that the kernel had replaced (see {kept}); "
        "booting again")
    return True


def with_libraries(program: str) -> dict[str, Path]:
    """One of this machine's programs and all it links to, as Guest.files."""
    libraries = run("sh", "-c", 'ldd "$0" || true', program)   # may be static
    paths = [program, *re.findall(r"(/\S+) \(0x", libraries)]
    return {path: Path(path) for path in paths}


def _busybox(arch: str) -> dict[str, Path]:
    """Debian's is not installed: it would replace the machine's own."""
    port = {"arm64": "arm64", "s390": "s390x"}.get(arch, "amd64")
    root = CACHE / f"busybox-{port}"
    with locked(root):
        if not (root / "bin/busybox").exists():
            if not debian_mirrors():
                need("busybox-static")
                program = which("busybox-static") or which("busybox") or ""
                files = with_libraries(program)
                return {"/bin/busybox": files.pop(program), **files}
            debian.bookworm(port).unpack(["busybox-static"], root)
    return {"/bin/busybox": root / "bin/busybox"}


@dataclass
class Guest:
    kernel: Kernel
    script: Path
    modules: list[Path] = field(default_factory=list)      # to /modules
    files: dict[str, Path] = field(default_factory=dict)   # by guest path
    env: dict[str, str] = field(default_factory=dict)      # for the script
    append: str = ""            # to the kernel's command line
    cpus: int = 4
    memory: int = 1024          # MiB
    icount: bool = False        # make a nanosecond an instruction
    qemu: list[str] = field(default_factory=list)
    timeout: int = 600
    # Is replaced by the .tar.gz that the script sends, in base64, to ttyS1.
    inbox: Optional[Path] = None
    # Modules of the kernel's own, by name, to load before the script starts.
    preload: list[str] = field(default_factory=list)
    # Let the script run this machine's programs: see scripts/guest/host.sh.
    host_files: bool = False
    # With host_files: a folder here that the guest writes to as /outbox.
    outbox: Optional[Path] = None

    def enable_kunit(self) -> None:
        """A distribution has it as a module, and turned off."""
        self.append += " kunit.enable=1"
        if self.kernel.is_module("KUNIT"):
            self.preload.append("kunit")

    def _preloaded(self) -> dict[str, str]:
        """insmod's argument for each file, from the kernel's command line."""
        names = [*self.preload,
                 *(hostfiles.modules(self.kernel) if self.host_files else [])]
        return {str(ko): " ".join(re.findall(
            rf"(?<!\S){re.escape(kmod.name_of(ko))}\.(\S+)", self.append))
            for ko in kmod.with_dependencies(self.kernel, names)}

    def _initramfs(self, tmp: Path) -> Path:
        root, env, preloaded = tmp / "root", dict(self.env), self._preloaded()
        files = {**_busybox(self.kernel.arch),
                 "/init": SCRIPTS / "init.sh", "/lib.sh": SCRIPTS / "lib.sh",
                 "/script.sh": self.script, **self.files,
                 **{f"/modules/{ko.name}": ko for ko in self.modules},
                 **{f"/preload/{Path(ko).name}": Path(ko) for ko in preloaded}}
        env["PRELOAD"] = "\n".join(f"{Path(ko).name} {args}"
                                   for ko, args in preloaded.items())
        if self.host_files:
            files["/host.sh"] = SCRIPTS / "host.sh"
            env = hostfiles.variables(self.kernel, self.outbox) | env
        for name, path in files.items():
            copy = root / name.lstrip("/")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)
        (root / "init").chmod(0o755)
        (root / "env.sh").write_bytes(os.fsencode("".join(
            f"export {k}={shlex.quote(v)}\n" for k, v in env.items())))
        run("sh", "-c", "find . | cpio --quiet -o -H newc -R 0:0 >../initrd",
            cwd=root)
        return tmp / "initrd"

    def _machine(self) -> tuple[list[str], str]:
        """QEMU's command and the kernel's arguments for this architecture."""
        if self.kernel.arch == "arm64":
            need("qemu-system-arm")
            return (["qemu-system-aarch64", "-M", "virt",
                     "-cpu", "cortex-a57"], "console=ttyAMA0")
        if self.kernel.arch == "s390":
            need("qemu-system-misc")
            return ["qemu-system-s390x"], "console=ttyS1"
        if self.kernel.arch != "x86_64":
            raise Error(f"{self.kernel.name} is only compiled for, not booted")
        need("qemu-system-x86")
        qemu, append = ["qemu-system-x86_64"], "console=ttyS0 no_timer_check"
        if have_kvm() and not self.icount:
            return qemu + ["-accel", "kvm", "-cpu", "host"], append
        # Emulated, the kernel cannot calibrate the TSC and would not use it.
        mhz = re.search(r"MHz\s*: (\d+)", CPUINFO.read_text())
        khz = 1000 * (int(mhz[1]) if mhz and not self.icount else 1000)
        if self.icount:
            qemu += ["-icount", "shift=0,sleep=off"]
        return qemu, f"{append} tsc=reliable tsc_early_khz={khz}"

    def _command(self, tmp: Path) -> list[str]:
        need("cpio")
        initrd = self._initramfs(tmp)
        common = ("loglevel=5 panic=-1 oops=panic printk.devkmsg=on "
                  f"printk.time=0 {self.append}")
        devices = (hostfiles.devices(self.kernel, tmp, self.outbox)
                   if self.host_files else [])
        if self.kernel.is_uml:
            return [*uml.command(self.kernel, initrd, tmp, self.cpus,
                                 self.memory), *devices, *common.split()]
        qemu, append = self._machine()
        port = ["-serial", f"file:{tmp}/sent"] if self.inbox else []
        return [*qemu, "-nodefaults", "-display", "none", "-no-reboot",
                "-serial", "mon:stdio", *port, "-m", str(self.memory),
                "-smp", f"{self.cpus},sockets={self.cpus}",
                "-kernel", str(self.kernel.image), "-initrd", str(initrd),
                "-append", f"{append} {common}", *devices, *self.qemu]

    def _receive(self, sent: Path) -> None:
        if self.inbox and sent.exists() and sent.stat().st_size:
            shutil.rmtree(self.inbox, ignore_errors=True)
            self.inbox.mkdir(parents=True)
            run("sh", "-c", 'base64 -di "$0" | tar xzmo', sent, cwd=self.inbox)

    def run(self, log: Path, watch: Watcher = None) -> list[str]:
        """Return the console's lines. A guest that hangs is cut short."""
        lines = self._boot(log, watch)
        for attempt in 1, 2:
            if not must_boot_again(lines, log, attempt):
                break
            lines = self._boot(log, watch)
        return lines

    @contextlib.contextmanager
    def started(self) -> Iterator["subprocess.Popen[bytes]"]:
        """The guest as a process, whose standard pipes are its console.

        It is ended with the block, and has no time limit of its own.
        """
        BUILD.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILD) as tmp, \
                subprocess.Popen(self._command(Path(tmp)), pipesize=PIPE_SIZE,
                                 stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                 start_new_session=self.kernel.is_uml
                                 ) as process:
            try:
                yield process
            finally:
                self._end(process)
            self._receive(Path(tmp, "sent"))

    def _boot(self, log: Path, watch: Watcher) -> list[str]:
        lines = []
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("w", buffering=1) as out, self.started() as process:
            assert process.stdout
            timer = threading.Timer(self.timeout, self._end, [process])
            timer.start()
            try:
                for line in io.TextIOWrapper(process.stdout, errors="replace"):
                    out.write(line)
                    lines.append(line.rstrip())
                    if watch:
                        watch(lines[-1])
                    # It would reboot for real, and can hang in a power-off.
                    if self.kernel.is_uml and EXIT.search(line):
                        break
            finally:
                timer.cancel()
        if not lines:
            raise Error("the guest printed nothing: it hung or did not start")
        return lines

    def _end(self, process: "subprocess.Popen[bytes]") -> None:
        if self.kernel.is_uml:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
