// SPDX-License-Identifier: GPL-2.0
/* Attach a serial mouse to a pseudo-terminal, and move it. */
#include "program.h"
#include <linux/serio.h>
#include <signal.h>
#include <sys/prctl.h>

int main(void)
{
	/* The Microsoft protocol: no button, 6 to the right. The driver makes two steps of it. */
	static const char packet[] = { 0x40, 6, 0 };
	int master = posix_openpt(O_RDWR | O_NOCTTY), discipline = N_MOUSE, line, input;
	unsigned long protocol = SERIO_MS;

	must(!unlockpt(master));
	line = open(ptsname(master), O_RDWR | O_NOCTTY);
	must(!ioctl(line, TIOCSETD, &discipline));
	must(!ioctl(line, SPIOCSTYPE, &protocol));

	/* The port exists for as long as a read waits. */
	if (!fork()) {
		prctl(PR_SET_PDEATHSIG, SIGTERM);
		return read(line, NULL, 0);
	}

	input = open_input("Microsoft Mouse");
	must(write(master, packet, sizeof(packet)) == sizeof(packet));
	must(next_event(input, EV_REL, REL_X) == 3);
	must(next_event(input, EV_REL, REL_X) == 3);
	return 0;
}
