# SPDX-License-Identifier: GPL-2.0
"""Write stats in Prometheus's text format.

Totals and heaps have metrics of different names, so that a sum over one
counts nothing twice.
"""

# By key of "stats". A name that ends in _total is a counter's.
METRICS = {
    "mallocs": ("mallocs_total", "Objects allocated"),
    "frees": ("frees_total", "Objects freed"),
    "heap_objects": ("objects", "Live objects"),
    "heap_alloc": ("alloc_bytes", "Memory in live objects"),
    "heap_inuse": ("inuse_bytes", "Memory in spans"),
    "heap_idle": ("idle_bytes", "Memory that is held and in no span"),
    "heap_released": ("released_bytes_total", "Memory given back"),
    "meta_sys": ("meta_sys_bytes", "Memory in metadata"),
    "sys": ("sys_bytes", "All memory held"),
    "tiny_allocs": ("tiny_allocs_total", "Tiny objects allocated"),
    "bad_frees": ("bad_frees_total", "Frees that were refused"),
    "alloc_failures": ("alloc_failures_total", "Allocations that failed"),
    "corruptions": ("corruptions_total", "Overflows and writes after a free"),
    "vmalloc_inuse": ("vmalloc_inuse_bytes", "Memory in spans from vmalloc"),
    "regions": ("regions", "Live regions"),
    "region_inuse": ("region_inuse_bytes", "Memory in regions"),
    "cached": ("cached_bytes", "Free memory in the CPUs' caches"),
    "grows": ("grows_total", "Requests to the page allocator"),
    "lock_acquisitions": ("lock_acquisitions_total", "Locks taken"),
    "handovers": ("handovers_total", "Objects that the kernel's frees got"),
    "unreachable_objects": ("unreachable_objects",
                            "Live objects that the last scan did not reach"),
    "unreachable_bytes": ("unreachable_bytes", "Memory in those objects"),
    "limit": ("limit_bytes", "The limit, or 0 for none"),
}

# What all heaps have in common is 0 in each one's stats.
SHARED = ("heap_idle", "heap_released", "grows", "lock_acquisitions")

ESCAPES = str.maketrans({"\\": r"\\", '"': r'\"', "\n": r"\n"})


def label(heap: str) -> str:
    """It must be UTF-8, which a folder's name need not be."""
    text = heap.encode(errors="backslashreplace").decode()
    return f'{{heap="{text.translate(ESCAPES)}"}}'


def family(name: str, text: str, series: dict[str, int]) -> str:
    if not series:
        return ""
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP {name} {text}.\n# TYPE {name} {kind}\n" + "".join(
        f"{name}{labels} {value}\n" for labels, value in series.items())


def exposition(totals: dict[str, int],
               heaps: dict[str, dict[str, int]]) -> str:
    return "".join(
        family(f"gomem_{name}", text, {"": totals[key]})
        for key, (name, text) in METRICS.items() if key in totals
    ) + "".join(
        family(f"gomem_heap_{name}", f"{text}, by heap",
               {label(heap): stats[key]
                for heap, stats in heaps.items() if key in stats})
        for key, (name, text) in METRICS.items() if key not in SHARED)
