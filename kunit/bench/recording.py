# SPDX-License-Identifier: GPL-2.0
"""Record traces on SLUB: of Debian's modules at work, or of a user's."""

import hashlib
import re
import shlex
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from harness import kernels, kmod
from harness.clients import Client, load_order, modinfo, module_name
from harness.guest import Guest
from harness.host import BUILD, CACHE, Error, locked, need, run, say
from harness.modules import Build
from harness.trial import Options, parameters

from . import traces
from .boot import run_guest

HERE = Path(__file__).parent
KERNEL = "stock-6.12"
ENDS_EARLY = re.compile(r"recorder: (the trace ends early.*)")


@dataclass(frozen=True)
class Job:
    """A job of jobs.sh."""

    package: str        # has its programs
    modules: str = ""   # if not just the one that the job is named after
    needs: str = ""     # other modules, loaded first and not recorded


JOBS = {
    "bridge": Job("iproute2", needs="dummy"),
    "btrfs": Job("btrfs-progs"),
    "cls_flower": Job("iproute2", needs="sch_ingress"),
    "ext4": Job("e2fsprogs"),
    "ip_set": Job("ipset", modules="ip_set ip_set_hash_ip"),
    "nf_conntrack": Job("nftables"),
    "nf_tables": Job("nftables"),
    "vxlan": Job("iproute2"),
    "xfs": Job("xfsprogs"),
}


def _record(build: Build, name: str, modules: list[Path], watch: list[str],
            env: dict[str, str], trace: Path,
            timeout: Optional[int] = None) -> None:
    """Boot a guest that loads the modules and runs env's EXEC."""
    recorder = build.client("kunit/bench/record")
    say(f"recording {name} on {build.kernel.name}")
    with tempfile.TemporaryDirectory(dir=BUILD) as outbox:
        # A cache that is merged with another would show the other's size.
        lines = run_guest(Guest(
            build.kernel, HERE / "record.sh", recorder + modules, cpus=1,
            memory=2048, append="slab_nomerge init_on_alloc=0",
            timeout=timeout or 1800, host_files=True, outbox=Path(outbox),
            env={"MODULES": " ".join(ko.stem for ko in modules),
                 "WATCH": ",".join(watch), **env}),
            BUILD / "logs" / f"record-{name}.log")
        data = Path(outbox, "trace").read_bytes()
    for reason in ENDS_EARLY.findall("\n".join(lines)):
        say(reason)
    if not data:
        raise Error(f"{name} allocated nothing with kmalloc or from a cache; "
                    "give it work to do with EXEC='command'")
    traces.write(trace, data)


def _tarball(kernel: kernels.Kernel, folder: Path) -> Path:
    """Some thousands of small files: the kernel's include/linux."""
    tarball = folder / "files.tar"
    headers = next(kernel.root.glob("usr/src/linux-headers-*-common/include"))
    run("tar", "-c", "--sort=name", "-f", tarball, "-C", headers, "linux")
    return tarball


def _record_job(build: Build, name: str, trace: Path) -> None:
    job = JOBS[name]
    need(job.package)
    watch = job.modules.split() or [name]
    command = shlex.join(["sh", str(HERE / "jobs.sh"), name])
    with tempfile.TemporaryDirectory(dir=BUILD) as tmp:
        _record(build, name, kmod.with_dependencies(
            build.kernel, job.needs.split() + watch), watch, {
                "EXEC": f"{command} prepare && {command} work",
                "TARBALL": str(_tarball(build.kernel, Path(tmp)))}, trace)


def of_debian(names: list[str]) -> dict[str, Path]:
    """The traces of these jobs. Each is recorded once, and then cached."""
    kernel = kernels.get(KERNEL)
    recipe = b"".join((HERE / name).read_bytes() for name in
                      ("jobs.sh", "record.sh", "record/recorder.c"))
    folder = CACHE / (f"traces-{kernel.release}-"
                      + hashlib.sha256(recipe).hexdigest()[:8])
    files = {name: folder / f"{name}.xz" for name in names}
    with locked(folder):
        for name, trace in files.items():
            if not trace.exists():
                _record_job(Build(kernel), name, trace)
    return files


def _client_kernel(name: str) -> kernels.Kernel:
    """The kernel that was asked for, if it can record, or the usual one."""
    for kernel in map(kernels.get, filter(None, (name, kernels.default()))):
        if kernel.has("TRACEPOINTS") and kernel.has("KRETPROBES"):
            return kernel
    raise Error(f"{kernel.name} cannot record a module: that takes "
                "CONFIG_TRACEPOINTS and CONFIG_KRETPROBES")


def of_clients(options: Options) -> Path:
    """The trace of a user's modules as they load and EXEC runs."""
    clients = [Client(folder) for folder in options.folders]
    args = parameters(options.args)
    build = Build(_client_kernel(options.kernel))
    for n, client in enumerate(clients):
        client.build(build, False, clients[:n], options.modules)
    order = load_order(build, clients, options.modules)
    own = [ko for client in clients for ko in client.modules if ko in order]
    for ko in own:
        if "gomem" in ",".join(modinfo(ko, "depends")).split(","):
            raise Error(f"{ko.stem} already uses gomem. The benchmark records "
                        "a module on SLUB, built without gomem's headers.")
    names = [module_name(ko) for ko in own]
    for name in args.keys() - {"gomem", *map(module_name, order)}:
        raise Error(f"ARGS: no module is called {name}; there are "
                    + ", ".join(["gomem", *names]))

    trace = BUILD / "traces" / f"{names[0]}.xz"
    _record(build, names[0], order, names, {
        "EXEC": options.exec, "HOST_CWD": str(clients[0].copy),
        **{f"ARGS_{module}": text for module, text in args.items()}},
        trace, options.timeout)
    say(f"the trace is in {trace}")
    return trace
