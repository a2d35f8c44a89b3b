// SPDX-License-Identifier: GPL-2.0
/* stuck_reader FILE: read into a page that never arrives, say so, and stay until killed. */
#include <err.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static void *page;

static void *read_file(void *name)
{
	errx(1, "the read returned %zd", read(open(name, O_RDONLY), page, 100));
}

int main(int argc, char **argv)
{
	struct uffdio_register range = { .mode = UFFDIO_REGISTER_MODE_MISSING };
	int faults = syscall(SYS_userfaultfd, 0);
	struct uffdio_api api = { .api = UFFD_API };
	struct uffd_msg fault;
	pthread_t reader;

	if (argc != 2)
		errx(1, "usage: stuck_reader FILE");
	page = mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	range.range.start = (unsigned long)page;
	range.range.len = getpagesize();
	if (ioctl(faults, UFFDIO_API, &api) || ioctl(faults, UFFDIO_REGISTER, &range) ||
	    pthread_create(&reader, NULL, read_file, argv[1]) ||
	    read(faults, &fault, sizeof(fault)) != sizeof(fault))
		err(1, "userfaultfd");
	puts("stuck");
	fflush(stdout);
	return pause();
}
