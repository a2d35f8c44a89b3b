# SPDX-License-Identifier: GPL-2.0
"""gomem's heaps in a crash dump or a running kernel, for drgn.

  drgn -c vmcore gomem_drgn.py heaps
  drgn -c vmcore gomem_drgn.py objects [HEAP]
  drgn -c vmcore gomem_drgn.py whatis ADDRESS...

At drgn's prompt, execscript() this file for heaps(), live_objects() and
whatis(). drgn needs the debug information of the kernel and of gomem.ko.
"""

import argparse
import struct
import sys
from collections import Counter
from typing import Iterator, NamedTuple, Optional, Union

from drgn import FaultError, Object, Program, container_of
from drgn.helpers.linux.list import list_for_each_entry
from drgn.helpers.linux.radixtree import radix_tree_for_each, radix_tree_lookup
from drgn.helpers.linux.rbtree import rb_find

# Macros, which debug information does not have.
HEAP_PAGE = 4096
TINY_BLOCK = 16
DEPOT_ALIGN = 16


class Slot(NamedTuple):
    """An object, or the place for one."""

    address: int
    size: int
    state: str
    heap: str
    class_name: str
    alloc_site: int = 0     # for stack(); 0 if it is not tracked
    free_site: int = 0

    def __str__(self) -> str:
        return (f"{self.address:#x} {self.state} {self.size} bytes, "
                f"class {self.class_name}, heap {self.heap}")


def _text(array: Object) -> str:
    return str(array.string_(), errors="replace")


def heaps(prog: Program) -> Iterator[Object]:
    """Each struct gomem_heap *."""
    return list_for_each_entry(
        "struct gomem_heap", prog["gomem_heap_list"].address_of_(), "list")


def heap_name(heap: Object) -> str:
    """The name of its debugfs directory, which tells namesakes apart."""
    try:
        return _text(heap.folder.d_name.name)
    except FaultError:
        return _text(heap.name)


class Span:
    """A struct gomem_mspan, read once."""

    def __init__(self, prog: Program, address: int) -> None:
        self.prog = prog
        span = Object(prog, "struct gomem_mspan *", address)
        owner = span.member_("class")
        self.heap, self.name = heap_name(owner.heap), _text(owner.name)
        self.base, self.aux = int(span.base), int(span.aux)
        self.size = int(owner.size) or int(span.bytes)
        self.stride = int(owner.stride) or int(span.bytes)
        self.tiny = int(owner.id) == int(prog["GOMEM_ID_TINY"])
        self.region = int(owner.id) == int(prog["GOMEM_ID_REGION"])
        self.states = prog.read(int(span.state.address_of_()),
                                int(span.nelems))
        self.value = {name: int(prog[f"GOMEM_{name}"]) for name in (
            "FREED", "QUARANTINED", "LOST", "TINY_OPEN", "LIVE", "DYING")}

    def _state(self, state: int) -> str:
        if state & self.value["LIVE"]:
            return "dying" if state & self.value["DYING"] else "live"
        return {self.value["FREED"]: "freed", self.value["LOST"]: "freed",
                self.value["QUARANTINED"]: "quarantined"}.get(state, "unused")

    def _pieces(self, index: int) -> Iterator[Slot]:
        """Of a block of tiny objects. An open one ends in the room left."""
        marks = Object(self.prog, "struct gomem_marks *", self.aux)[index]
        starts = [n for n in range(TINY_BLOCK) if int(marks.starts) >> n & 1]
        is_open = self.states[index] == self.value["TINY_OPEN"]
        for start, end in zip(starts, [*starts[1:], TINY_BLOCK]):
            state = ("unused" if is_open and end == TINY_BLOCK else
                     "freed" if int(marks.freed) >> start & 1 else "live")
            yield Slot(self.base + index * TINY_BLOCK + start, end - start,
                       state, self.heap, self.name)

    def slots(self, index: int) -> list[Slot]:
        state = self.states[index]
        slot = Slot(self.base + index * self.stride, self.size,
                    self._state(state), self.heap, self.name)
        if self.region:
            return [slot._replace(state="region")]
        if self.tiny:
            return (list(self._pieces(index)) if state > self.value["LOST"]
                    else [slot])
        if self.aux and slot.state != "unused" and state != self.value["LOST"]:
            track = Object(self.prog, "struct gomem_track *", self.aux)[index]
            slot = slot._replace(
                size=int(track.size), alloc_site=int(track.alloc_site),
                free_site=0 if slot.state == "live" else int(track.free_site))
        return [slot]


def _leaf(prog: Program, leaf: Object) -> tuple[int, ...]:
    size = prog.type("struct gomem_leaf").size or 0
    return struct.unpack(f"{size // 8}Q", prog.read(int(leaf), size))


def _mappings(prog: Program) -> Iterator[Object]:
    """The spans in vmalloc memory are not in the arena map."""
    kind = prog.type("struct mapping *", "vmem.c")
    for _, entry in radix_tree_for_each(
            prog.variable("mappings", "vmem.c").address_of_()):
        yield Object(prog, kind, int(entry))


def _span_at(prog: Program, address: int) -> int:
    entries = prog.type("struct gomem_leaf").members[0].type.length
    number, entry = divmod(address // HEAP_PAGE, entries)
    leaf = radix_tree_lookup(prog["gomem_arenas"].leaves.address_of_(), number)
    if leaf:
        return _leaf(prog, leaf)[int(entry)]
    for mapping in _mappings(prog):
        base = ~int(mapping.hidden_base) % 2**64
        if 0 <= address - base < int(mapping.bytes):
            return int(mapping.span)
    return _stand_ins(prog)[0]


def _stand_ins(prog: Program) -> list[int]:
    return [int(prog[name].address_of_())
            for name in ("gomem_no_span", "gomem_idle_span")]


def find(prog: Program, address: int) -> Optional[Slot]:
    """The slot that holds the address, or whose redzone or tail does."""
    at = _span_at(prog, address)
    if at in _stand_ins(prog):
        return None
    span = Span(prog, at)
    index = min((address - span.base) // span.stride, len(span.states) - 1)
    return max(slot for slot in span.slots(index) if slot.address <= address)


def live_objects(prog: Program, heap: Optional[str] = None) -> Iterator[Slot]:
    """Of the heap of that name, or of all. The dying ones wait for RCU."""
    spans = {int(mapping.span) for mapping in _mappings(prog)}
    for _, leaf in radix_tree_for_each(
            prog["gomem_arenas"].leaves.address_of_()):
        spans.update(_leaf(prog, leaf))
    for at in sorted(spans.difference(_stand_ins(prog))):
        try:
            span = Span(prog, at)
            if heap in (None, span.heap):
                yield from (slot for index in range(len(span.states))
                            for slot in span.slots(index)
                            if slot.state in ("live", "dying"))
        except FaultError as error:
            print(f"gomem: skipping the span {at:#x}: {error}",
                  file=sys.stderr)


def _frames(prog: Program, handle: int) -> list[int]:
    """See compat/stack.h. The depot's fields have had three sets of names."""
    try:
        kind = prog.type("union handle_parts")
    except LookupError:
        return [prog.symbol("gomem_free").address
                + int(Object(prog, "s32", handle))]
    parts = Object(prog, kind, {"handle": handle})
    if hasattr(parts, "slabindex"):
        pool = prog["stack_slabs"][parts.slabindex]
    elif hasattr(parts, "pool_index"):
        pool = prog["stack_pools"][parts.pool_index]
    else:
        pool = prog["stack_pools"][parts.pool_index_plus_1 - 1]
    record = Object(prog, "struct stack_record *",
                    int(pool) + int(parts.offset) * DEPOT_ALIGN)
    return [int(record.entries[n]) for n in range(int(record.size))]


def _symbol(prog: Program, address: int) -> str:
    try:
        symbol = prog.symbol(address - 1)       # it is a return address
    except LookupError:
        return hex(address)
    return f"{symbol.name}+{address - symbol.address:#x}/{symbol.size:#x}"


def stack(prog: Program, site: int) -> list[str]:
    """A site's frames, innermost first, also if their module has gone."""
    # The kernel has a struct key of its own, so the types come from an object.
    model = prog.variable("unknown", "site.c")
    key = rb_find(model.handle.type_,
                  prog.variable("by_id", "site.c").address_of_(), "node",
                  site, lambda site, key: site - int(key.value))
    if not site or not key:
        return []
    entry = container_of(key, model.type_, "site.id")
    return [_text(entry.names[n]) if entry.names else _symbol(prog, frame)
            for n, frame in enumerate(_frames(prog, int(entry.handle.value)))]


def whatis(prog: Program, pointer: Union[int, Object]) -> str:
    """What any address is to gomem, in words."""
    address = int(pointer)
    slot = find(prog, address)
    if not slot:
        return f"{address:#x} is " + (
            "in an idle page of gomem's: whatever was there has been freed"
            if _span_at(prog, address) == _stand_ins(prog)[1]
            else "in none of gomem's heaps")
    offset = address - slot.address
    lines = [f"{address:#x} is " + (
        f"{offset - slot.size} bytes past the end of " if offset >= slot.size
        else f"{offset} bytes into " if offset else "the start of ")
        + str(slot)]
    for verb, site in ("allocated", slot.alloc_site), ("freed",
                                                       slot.free_site):
        if frames := stack(prog, site):
            lines += [f"  {verb} by", *(f"    {frame}" for frame in frames)]
    return "\n".join(lines)


def _print_heaps(prog: Program) -> None:
    objects: Counter[str] = Counter()
    sizes: Counter[str] = Counter()
    for slot in live_objects(prog):
        objects[slot.heap] += 1
        sizes[slot.heap] += slot.size
    row = "{:>9} {:>12} {:>12} {:>12} {:8} {}".format
    print(row("OBJECTS", "LIVE", "HELD", "LIMIT", "STATE", "NAME"))
    for heap in heaps(prog):
        name = heap_name(heap)
        state = heap.state.format_(type_name=False).split("_")[-1].lower()
        print(row(objects[name], sizes[name], int(heap.inuse.counter),
                  int(heap.limit) or "-", state, name))


def _print_objects(prog: Program, heap: Optional[str]) -> None:
    names = [heap_name(known) for known in heaps(prog)]
    if heap not in (None, *names):
        sys.exit(f"gomem: no heap is called {heap!r}; "
                 f"choose from {', '.join(names)}")
    callers: dict[int, list[str]] = {}
    for slot in live_objects(prog, heap):
        if slot.alloc_site not in callers:
            callers[slot.alloc_site] = stack(prog, slot.alloc_site)[:1]
        print(slot, *callers[slot.alloc_site], sep=", by ")


def address(text: str) -> int:
    """Hexadecimal, with or without 0x, as the kernel's reports have it."""
    return int(text, 16) % 2**64


def _main(prog: Program) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(dest="command")
    commands.add_parser("heaps")
    commands.add_parser("objects").add_argument("heap", nargs="?")
    commands.add_parser("whatis").add_argument("address", nargs="+",
                                               type=address)
    args = parser.parse_args()
    try:
        prog["gomem_heap_list"]
    except LookupError:
        sys.exit("gomem: drgn has no debug information for gomem; give it the "
                 "gomem.ko that was loaded, with -s")
    if args.command == "objects":
        _print_objects(prog, args.heap)
    elif args.command == "whatis":
        for pointer in args.address:
            print(whatis(prog, pointer))
    else:
        _print_heaps(prog)


if __name__ == "__main__":
    if "prog" not in globals():
        sys.exit("gomem: run this in drgn: drgn -c vmcore gomem_drgn.py")
    _main(globals()["prog"])
