// SPDX-License-Identifier: GPL-2.0

/* Prints what a handler learns of each kind of fault. A run must print what the host does. */

#define _GNU_SOURCE
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <ucontext.h>

static sigjmp_buf back;

static void report(int signal, siginfo_t *info, void *context)
{
	greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;

	printf("signal %d, code %d, at ", signal, info->si_code);
	if (info->si_addr == (void *)registers[REG_RIP])
		puts("the instruction");
	else if (info->si_addr)
		printf("%p\n", info->si_addr);
	else
		puts("nothing");
	siglongjmp(back, 1);
}

#define TRY(name, code)						\
	do {							\
		printf("%s: ", name);				\
		if (!sigsetjmp(back, 1))			\
			asm volatile(code ::: "rax", "rdx");	\
	} while (0)

int main(void)
{
	struct sigaction action = { .sa_sigaction = report, .sa_flags = SA_SIGINFO };

	for (int signal = SIGILL; signal <= SIGSEGV; signal++)
		sigaction(signal, &action, NULL);
	TRY("an unmapped page", "mov 0x1234, %%rax");
	TRY("a wild pointer", "movabs 0xdeadbeefdeadbeef, %%rax");
	TRY("a division by zero", "xor %%eax, %%eax; div %%eax");
	TRY("a bad instruction", "ud2");
	TRY("a privileged instruction", "hlt");
	TRY("a breakpoint", "int3");
	return 0;
}
