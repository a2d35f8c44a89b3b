# SPDX-License-Identifier: GPL-2.0
"""Linux's own modules: built with the drop-in header, or as Debian ships."""

import shutil
from pathlib import Path

from . import kernels, kmod
from .host import Error, run
from .modules import Build

# The folder's own Makefile knows each module's files and flags, and comes
# first because it may assign ccflags-y. Its sources name headers relative to
# the folder, and trace headers relative to include/trace.
KBUILD = """\
include {folder}/Makefile
ccflags-y += -include linux/gomem_dropin.h -Werror
ccflags-y += -idirafter {source} -idirafter {tree}/include/trace
$(foreach goal,obj lib subdir always extra,$(eval $(goal)-y :=))
obj-m := {objects}
"""


def source_of(kernel: kernels.Kernel) -> Path:
    if kernel.name in kernels.BUILT:
        return kernels.source(kernels.BUILT[kernel.name][0])
    return kernels.source(kernel.name.split("-")[1])


def _compile_grammars(tree: Path, folder: Path) -> None:
    """Debian's headers come without the kernel's ASN.1 compiler."""
    compiler = folder / "asn1_compiler"
    grammars = list(folder.glob("*.asn1"))
    if grammars and not compiler.exists():
        run("gcc", "-o", compiler, f"-I{tree}/include",
            tree / "scripts/asn1_compiler.c")
        for grammar in grammars:
            run(compiler, grammar, f"{grammar}.c", f"{grammar}.h")


def with_header(build: Build, *modules: str) -> list[Path]:
    """Build modules of Debian's kernel source, unedited, in one run of make.

    Each is given by its folder and name, as in "fs/fat/vfat".
    """
    paths = [Path(module) for module in modules]
    tree, top = source_of(build.kernel), build.tree / "linux" / paths[0].name
    folders = {path.parent: "-".join(path.parent.parts) for path in paths}
    for parent, name in folders.items():
        source, folder = tree / parent, top / name
        folder.mkdir(parents=True, exist_ok=True)
        for file in filter(Path.is_file, source.iterdir()):
            shutil.copy2(file, folder)
        _compile_grammars(tree, folder)
        (folder / "Kbuild").write_text(KBUILD.format(
            tree=tree, source=source, folder=folder, objects=" ".join(
                f"{path.name}.o" for path in paths if path.parent == parent)))
    (top / "Kbuild").write_text("include $(GOMEM_MK)\n" + "".join(
        f"obj-m += {name}/\n" for name in folders.values()))
    return build.make(top)


def packaged(build: Build, name: str) -> Path:
    """One of a stock kernel's own modules, uncompressed."""
    found = next(build.kernel.root.glob(
        f"lib/modules/*/kernel/**/{name}.ko*"), None)
    if not found:
        raise Error(f"{build.kernel.name} has no module {name}")
    return kmod.uncompressed(build.kernel, found)
