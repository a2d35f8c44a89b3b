# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Input, serial lines and displays.

i2c() {
	local bus

	bus=$(i2cdetect -l | sed -n 's/^i2c-\([0-9]*\).*stub.*/\1/p')
	i2cset -y "$bus" 0x50 7 0xa5
	[ "$(i2cget -y "$bus" 0x50 7)" = 0xa5 ]
}

# From the gadget's end of a virtual cable to the host's.
usb_serial() {
	local line

	eventually test -c /dev/ttyACM0
	exec 3</dev/ttyACM0 4>/dev/ttyGS0
	stty -echo <&3
	echo hello >&4
	read -r line <&3
	[ "$line" = hello ]
}

# set_mode DRIVER: modetest keeps the mode until it reads a line.
set_mode() {
	{
		eventually grep -qs 'mode: "640x480"' /sys/kernel/debug/dri/0/state &&
			touch "/tmp/$1.set"
		echo
	} | /tools/modetest -M "$1" -s Virtual-1:640x480
	test -e "/tmp/$1.set"
}
