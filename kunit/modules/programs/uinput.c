// SPDX-License-Identifier: GPL-2.0
/* Make a device with force feedback, and press its button. */
#include "program.h"
#include <linux/uinput.h>

int main(void)
{
	struct uinput_setup setup = { .name = "test pad", .ff_effects_max = 4 };
	int uinput = open("/dev/uinput", O_RDWR), input, effects;

	must(!ioctl(uinput, UI_SET_EVBIT, EV_KEY));
	must(!ioctl(uinput, UI_SET_KEYBIT, BTN_A));
	must(!ioctl(uinput, UI_SET_EVBIT, EV_FF));
	must(!ioctl(uinput, UI_SET_FFBIT, FF_RUMBLE));
	must(!ioctl(uinput, UI_SET_PHYS, "nowhere"));
	must(!ioctl(uinput, UI_DEV_SETUP, &setup));
	must(!ioctl(uinput, UI_DEV_CREATE));

	input = open_input(setup.name);
	must(!ioctl(input, EVIOCGEFFECTS, &effects) && effects == 4);
	send_event(uinput, EV_KEY, BTN_A, 1);
	send_event(uinput, EV_SYN, SYN_REPORT, 0);
	must(next_event(input, EV_KEY, BTN_A) == 1);
	must(!ioctl(uinput, UI_DEV_DESTROY));
	return 0;
}
