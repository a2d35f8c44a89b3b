// SPDX-License-Identifier: GPL-2.0
/* Be the game pad that hid-emsff drives, load an effect and press a button. */
#include "program.h"
#include <linux/uhid.h>

static struct uhid_event event = {
	.type = UHID_CREATE2,
	.u.create2 = {
		.name = "test pad", .bus = BUS_USB, .vendor = 0x2006, .product = 0x0118,
		.rd_size = 38,
		.rd_data = {
			0x05, 0x01, 0x09, 0x05, 0xa1, 0x01,		/* a game pad */
			0x05, 0x09, 0x19, 0x01, 0x29, 0x08,		/* eight buttons */
			0x15, 0x00, 0x25, 0x01, 0x75, 0x01, 0x95, 0x08,	/* of a bit each */
			0x81, 0x02,					/* as input */
			0x06, 0x00, 0xff, 0x09, 0x01,			/* the vendor's */
			0x26, 0xff, 0x00, 0x75, 0x08, 0x95, 0x07,	/* seven bytes */
			0x91, 0x02,					/* as output */
			0xc0,
		},
	},
};

int main(void)
{
	/* It is not played: that would send a report under a spinlock, and uhid sleeps. */
	struct ff_effect effect = { .type = FF_RUMBLE, .id = -1 };
	int uhid = open("/dev/uhid", O_RDWR), input;

	must(write(uhid, &event, sizeof(event)) > 0);

	/* The driver stops the motors once it has set up force feedback. */
	while (event.type != UHID_SET_REPORT)
		must(read(uhid, &event, sizeof(event)) > 0);
	event = (struct uhid_event){ .type = UHID_SET_REPORT_REPLY,
				     .u.set_report_reply.id = event.u.set_report.id };
	must(write(uhid, &event, sizeof(event)) > 0);

	input = open_input("test pad");
	must(!ioctl(input, EVIOCSFF, &effect) && effect.id == 0);
	event = (struct uhid_event){ .type = UHID_INPUT2, .u.input2 = { 1, { 1 } } };
	must(write(uhid, &event, sizeof(event)) > 0);
	must(next_event(input, EV_KEY, BTN_GAMEPAD) == 1);
	return 0;
}
