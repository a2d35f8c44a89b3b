# SPDX-License-Identifier: GPL-2.0
"""The modules that are tried, each as the only one that has the header."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Module:
    path: str           # its folder in the kernel's source, and its name
    exercise: str       # a command, with the functions of exercises/
    needs: str = ""     # Debian's modules, besides those that it links to
    freed_by: str = ""  # how a name in debugfs "handovers" begins, if any does
    leaks: int = 0      # objects that it never frees, with kmalloc either

    @property
    def name(self) -> str:
        return Path(self.path).name


@dataclass(frozen=True)
class Boot:
    name: str
    modules: list[Module]
    tools: list[str]    # keys of TOOLS, or programs/NAME.c
    append: str = ""
    qemu: list[str] = field(default_factory=list)


# name: its Debian package, its path, and what it opens when it runs
TOOLS = {
    "dmsetup": ["dmsetup", "/sbin/dmsetup"],
    "ip": ["iproute2", "/sbin/ip"],
    "ipset": ["ipset", "/sbin/ipset"],
    "iptables": ["iptables", "/usr/sbin/iptables-legacy",
                 "/usr/lib/x86_64-linux-gnu/xtables/libxt_standard.so"],
    "keyctl": ["keyutils", "/bin/keyctl"],
    "modetest": ["libdrm-tests", "/usr/bin/modetest"],
    "nft": ["nftables", "/usr/sbin/nft"],
    "tc": ["iproute2", "/sbin/tc"],
}

PARAMETERS = {
    "cmdlinepart": "mtdparts=flash-on-a-loop:64k(boot),-(data)",
    "dummy": "numdummies=0",
    "i2c-stub": "chip_addr=0x50",
    "ramoops": "mem_address=0x20000000 mem_size=0x10000",
}

RANDOM = "ctr sha512_generic drbg"
ESP = f"{RANDOM} authenc echainiv seqiv esp4 xfrm_user veth"
XTS = "ecb xts brd dm-crypt"
HID = "uhid hid-emsff evdev"

QUICK = Boot("quick", [
    Module("net/xfrm/xfrm_user", "ipsec_keys", ESP, freed_by="xfrm_state"),
    Module("net/8021q/8021q", "vlan", "dummy", freed_by="vlan_"),
], ["ip"])

NET = Boot("net", [
    Module("drivers/net/veth", "veth"),
    Module("net/key/af_key", "pfkey", "xfrm_user ah4", freed_by="xfrm_state"),
    Module("net/ipv4/esp4", "esp_auth 'hmac(sha256)' 32", ESP),
    Module("net/sched/sch_htb", "htb", "veth"),
    Module("net/sched/sch_fq", "fq", "veth"),
    Module("net/sched/cls_u32", "u32", "veth sch_ingress act_gact"),
    Module("net/sched/em_nbyte", "nbyte",
           "veth sch_ingress cls_basic act_gact",
           freed_by="tcf_em_tree_destroy"),
    Module("net/sched/act_pedit", "pedit", "veth sch_ingress cls_matchall"),
    Module("net/netfilter/x_tables", "iptables_drop", "iptable_filter",
           freed_by="translate_table"),
    Module("net/ipv4/netfilter/ip_tables", "iptables_drop", "iptable_filter",
           freed_by="iptable_filter_table_init"),
    Module("net/netfilter/ipset/ip_set_hash_ip", "ipset_grow"),
    Module("net/netfilter/nft_quota", "nft_quota", "crc32c_generic"),
], ["ip", "tc", "iptables", "ipset", "nft", "pfkey"])

CRYPTO = Boot("crypto", [
    Module("crypto/cmac", "esp_auth 'cmac(aes)' 16", ESP,
           freed_by="crypto_unregister_template"),
    Module("crypto/ccm", "esp_ccm", ESP,
           freed_by="crypto_unregister_template"),
    Module("crypto/xts", "dm_crypt", XTS),
    Module("crypto/asymmetric_keys/pkcs8_key_parser", "private_key",
           freed_by="public_key_"),
    Module("net/dns_resolver/dns_resolver", "dns_key", freed_by="key_gc"),
    Module("drivers/md/dm-crypt", "dm_crypt", XTS),
], ["ip", "dmsetup", "keyctl"])

STORAGE = Boot("storage", [
    Module("drivers/md/dm-snapshot", "dm_snapshot", "brd"),
    Module("block/kyber-iosched", "kyber", "loop"),
    Module("drivers/usb/storage/uas", "usb_disk", "xhci-pci sd_mod",
           freed_by="usb_"),
    Module("fs/binfmt_misc", "binfmt", freed_by="free_user_ns"),
    Module("fs/pstore/ramoops", "crash_record", freed_by="pstore_"),
    # It has no code to free the list that it parses from its parameter.
    Module("drivers/mtd/parsers/cmdlinepart", "mtd_partitions",
           "loop block2mtd", freed_by="parse_mtd_partitions", leaks=1),
], ["dmsetup"], append="memmap=64K$0x20000000", qemu=[
    "-drive", "if=none,id=disk,file=null-co://,file.size=8M,format=raw,"
    "file.read-zeroes=on,snapshot=on",
    "-device", "qemu-xhci", "-device", "usb-uas,id=uas",
    "-device", "scsi-hd,bus=uas.0,drive=disk"])

DEVICES = Boot("devices", [
    Module("drivers/input/misc/uinput", "/tools/uinput", "evdev"),
    Module("drivers/input/ff-memless", "/tools/gamepad", HID,
           freed_by="input_ff_destroy"),
    Module("drivers/hid/hid-emsff", "/tools/gamepad", HID,
           freed_by="input_ff_destroy"),
    Module("drivers/hid/uhid", "/tools/gamepad", HID),
    Module("drivers/input/serio/serport", "/tools/mouse", "sermouse evdev",
           freed_by="serio_release_port"),
    Module("drivers/i2c/i2c-dev", "i2c", "i2c-stub"),
    Module("drivers/usb/class/cdc-acm", "usb_serial",
           "dummy_hcd usb_f_acm g_serial"),
    Module("drivers/gpu/drm/vgem/vgem", "/tools/fences", freed_by="dma_resv"),
    Module("drivers/gpu/drm/vkms/vkms", "set_mode vkms"),
    Module("drivers/gpu/drm/virtio/virtio-gpu", "set_mode virtio_gpu",
           freed_by="drm_atomic_state"),
], ["modetest", "uinput", "gamepad", "mouse", "fences"],
    qemu=["-device", "virtio-gpu-pci"])

SMB = Boot("smb", [
    Module("fs/smb/client/cifs", "smb_bad_option", freed_by="put_fs_context"),
], [])
