# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "such as the entries of an io_uring" {
	gcc -w -include linux/io_uring.h -include sys/mman.h -include sys/syscall.h -include unistd.h -xc - <<-'END'
		int main() {
			struct io_uring_params parameters = {};
			int ring = syscall(SYS_io_uring_setup, 512, &parameters), status;
			char *pages = mmap(0, 8 << 12, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
			for (int page = 0; page < 8; page++)
				pages[page << 12] = page + 1;
			if (fork())
				return syscall(SYS_wait4, -1, &status, 0, 0), status != 0;
			for (int page = 0; page < 8; page++)
				if (pages[page << 12] != page + 1)
					return 1;
		}
	END
	expect 0 '' rvivid run --timeout 60 ./a.out
}
