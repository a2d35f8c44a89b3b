// SPDX-License-Identifier: GPL-2.0
/* Fence buffers of vgem's: each is busy until its fence is signalled. */
#include "program.h"
#include "drm/vgem_drm.h"
#include <poll.h>

static void fence_buffer(int card)
{
	struct drm_mode_create_dumb buffer = { .width = 64, .height = 64, .bpp = 32 };
	struct drm_vgem_fence_attach attach = { .flags = VGEM_FENCE_WRITE };
	struct pollfd ready = { .events = POLLIN };
	struct drm_vgem_fence_signal signal = {};
	struct drm_prime_handle shared = {};

	must(!ioctl(card, DRM_IOCTL_MODE_CREATE_DUMB, &buffer));
	shared.handle = buffer.handle;
	must(!ioctl(card, DRM_IOCTL_PRIME_HANDLE_TO_FD, &shared));
	ready.fd = shared.fd;

	attach.handle = buffer.handle;
	must(!ioctl(card, DRM_IOCTL_VGEM_FENCE_ATTACH, &attach));
	must(poll(&ready, 1, 0) == 0);
	signal.fence = attach.out_fence;
	must(!ioctl(card, DRM_IOCTL_VGEM_FENCE_SIGNAL, &signal));
	must(poll(&ready, 1, 0) == 1);
}

int main(void)
{
	int card = open("/dev/dri/card0", O_RDWR);

	for (int i = 0; i < 100; i++)
		fence_buffer(card);
	return 0;
}
