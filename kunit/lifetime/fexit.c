// SPDX-License-Identifier: GPL-2.0
/* fexit FUNCTION: attach an empty BPF fexit program, say so, and stay until killed. */
#include <err.h>
#include <linux/bpf.h>
#include <linux/btf.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The bytes that follow a struct btf_type. */
static size_t tail_bytes(const struct btf_type *type)
{
	size_t members = BTF_INFO_VLEN(type->info);

	switch (BTF_INFO_KIND(type->info)) {
	case BTF_KIND_INT:
	case BTF_KIND_VAR:
	case BTF_KIND_DECL_TAG:
		return 4;
	case BTF_KIND_ARRAY:
		return 12;
	case BTF_KIND_ENUM:
	case BTF_KIND_FUNC_PROTO:
		return 8 * members;
	case BTF_KIND_STRUCT:
	case BTF_KIND_UNION:
	case BTF_KIND_DATASEC:
	case BTF_KIND_ENUM64:
		return 12 * members;
	default:
		return 0;
	}
}

static unsigned int btf_id_of(const char *function)
{
	static _Alignas(struct btf_header) char btf[16 << 20];
	const struct btf_header *head = (void *)btf;
	FILE *file = fopen("/sys/kernel/btf/vmlinux", "r");
	const char *at, *end, *names;

	if (!file || !fread(btf, 1, sizeof(btf), file))
		err(1, "cannot read the kernel's BTF");
	at = btf + head->hdr_len + head->type_off;
	end = at + head->type_len;
	names = btf + head->hdr_len + head->str_off;
	for (unsigned int id = 1; at < end; id++) {
		const struct btf_type *type = (void *)at;

		if (BTF_INFO_KIND(type->info) == BTF_KIND_FUNC &&
		    !strcmp(names + type->name_off, function))
			return id;
		at += sizeof(*type) + tail_bytes(type);
	}
	errx(1, "the kernel has no function %s", function);
}

int main(int argc, char **argv)
{
	struct bpf_insn code[] = {
		{ .code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_0 },
		{ .code = BPF_JMP | BPF_EXIT },
	};
	static union bpf_attr load, attach;

	if (argc != 2)
		errx(1, "usage: fexit FUNCTION");
	load.prog_type = BPF_PROG_TYPE_TRACING;
	load.expected_attach_type = BPF_TRACE_FEXIT;
	load.attach_btf_id = btf_id_of(argv[1]);
	load.insns = (unsigned long)code;
	load.insn_cnt = 2;
	load.license = (unsigned long)"GPL";
	attach.raw_tracepoint.prog_fd = syscall(SYS_bpf, BPF_PROG_LOAD, &load, sizeof(load));
	if ((int)attach.raw_tracepoint.prog_fd < 0)
		err(1, "cannot load the program");
	if (syscall(SYS_bpf, BPF_RAW_TRACEPOINT_OPEN, &attach, sizeof(attach)) < 0)
		err(1, "cannot attach the program");
	puts("attached");
	fflush(stdout);
	return pause();
}
