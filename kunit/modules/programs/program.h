/* SPDX-License-Identifier: GPL-2.0 */
/* For the programs that drive a module where Debian has no tool to do it. */
#ifndef PROGRAM_H
#define PROGRAM_H

#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/input.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

static inline void __must(int holds, const char *text)
{
	if (!holds)
		err(1, "failed: %s", text);
}

#define must(condition) __must(condition, #condition)

/* Waits for the input device called @name to appear. */
static inline int open_input(const char *name)
{
	for (int tries = 0; tries < 300; tries++) {
		glob_t found = {};

		glob("/dev/input/event*", 0, NULL, &found);
		for (size_t i = 0; i < found.gl_pathc; i++) {
			int fd = open(found.gl_pathv[i], O_RDWR);
			char its[64] = "";

			ioctl(fd, EVIOCGNAME(sizeof(its)), its);
			if (!strcmp(its, name))
				return fd;
			close(fd);
		}
		globfree(&found);
		usleep(100000);
	}
	errx(1, "no input device is called '%s'", name);
}

/* The value of the next event of this type and code. */
static inline int next_event(int fd, int type, int code)
{
	struct input_event event;

	do {
		must(read(fd, &event, sizeof(event)) == sizeof(event));
	} while (event.type != type || event.code != code);
	return event.value;
}

static inline void send_event(int fd, int type, int code, int value)
{
	struct input_event event = { .type = type, .code = code, .value = value };

	must(write(fd, &event, sizeof(event)) == sizeof(event));
}

#endif
