// SPDX-License-Identifier: GPL-2.0
/* Reads ten frames. With an argument, it expects the camera to be unplugged before that. */

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static char frame[1 << 24];

int main(int argc, char **argv)
{
	int camera = open("/dev/video0", O_RDONLY);

	for (int count = 0; count < 10; count++)
		if (read(camera, frame, sizeof(frame)) < 0)
			return !(argc > 1 && errno == ENODEV);
	return argc > 1;
}
