# SPDX-License-Identifier: GPL-2.0

KDIR ?= /lib/modules/$(shell uname -r)/build
MINUTES ?= 20

.PHONY: modules modules_install clean check-kdir run test soak bench refresh help

##@ Against a kernel tree of your own (KDIR=...)

modules: check-kdir ## build rvivid.ko (the default)
	$(MAKE) -C $(KDIR) M=$(CURDIR) modules

modules_install: check-kdir ## install it
	$(MAKE) -C $(KDIR) M=$(CURDIR) modules_install

check-kdir:
	@scripts/check-kdir "$(KDIR)" "$(CURDIR)"

##@ With the cached toolchain and kernels

run: ## boot the stock kernel and watch v4l2-ctl wait for an event
	@scripts/vm -- /src/samples/wait-for-event

test: ## run the linters and all tests, or those named by T=...
	@scripts/test $(T)

soak: ## run the stress tests on the debug kernel for MINUTES=20
	@scripts/test --soak $(MINUTES)

bench: ## measure the event queues beside the C core's
	@scripts/build-tests native
	@scripts/vm --icount -- /src/build/tests/native/bench counts $(T)
	@scripts/vm -- /src/build/tests/native/bench latency $(T)

##@ Housekeeping

refresh: ## move to the newest point release of the kernel series
	@scripts/toolchain sh -c 'rm -rf /cache/linux-*'
	@scripts/kernel stock >/dev/null

clean: ## remove what was built in this directory
	rm -rf build
	if [ -e rvivid.o ]; then $(MAKE) -C $(KDIR) M=$(CURDIR) clean; fi

help: ## show this list
	@sed -n 's/^##@ \(.*\)/\1:/p; s/^\([a-z0-9_-]*\):.*## /  \1\t/p' Makefile | expand -t 20
