# SPDX-License-Identifier: GPL-2.0

KDIR ?= /lib/modules/$(shell uname -r)/build
# Objects stay out of the source, so that builds for several kernels can share it.
MO ?= $(CURDIR)/build/modules
MINUTES ?= 20
# A shell for cross-compiling exports ARCH, which is meant for Kbuild alone.
ASKED_ARCH := $(if $(filter command line,$(origin ARCH)),$(ARCH))

SLOW_CHECKS := check-debug check-long soak check-arm64 check-in-tree check-deb check-kvm check-clients \
	check-released check-verdicts check-suites
ifdef SHUFFLE
export RVIVID_SHUFFLE := $(SHUFFLE)
endif

.PHONY: modules modules_install check-kdir run test bench check-all $(SLOW_CHECKS) dist wheel deb \
	kernel-packages html rustdoc rust-analyzer format refresh clean distclean help

##@ Against a kernel tree of your own (KDIR=...)

modules: check-kdir ## build rvivid.ko (the default)
	$(MAKE) -C $(KDIR) M=$(CURDIR) MO=$(MO) modules
	$(if $(filter file,$(origin MO)),cp $(MO)/rvivid.ko .)

modules_install: check-kdir ## install it
	$(MAKE) -C $(KDIR) M=$(CURDIR) MO=$(MO) modules_install

check-kdir:
	@scripts/internal/check-kdir "$(KDIR)" "$(CURDIR)"

##@ With the cached toolchain and kernels

run: ## boot the stock kernel and watch v4l2-ctl wait for an event
	@scripts/internal/demo $(ASKED_ARCH)

test: ## run the linters and the tests, or those named by T=...; SHUFFLE=SEED mixes their order
	@scripts/test $(T)

bench: ## measure the event queues beside the C core's
	@scripts/internal/build-tests native
	@scripts/vm --icount -- /src/build/tests/native/bench counts $(T)
	@scripts/vm -- /src/build/tests/native/bench latency $(T)
	@scripts/toolchain build/tests/native/bench start $(T)

##@ Slow checks

check-all: ## run all of these and print a table; RESUME=1 leaves out those that have passed
	@scripts/checks/all $(SLOW_CHECKS)

check-debug: ## run the tests on the debug kernel, as any change to kernel code must
	@scripts/test --debug $(T)

soak: ## run the stress tests on the debug kernel for MINUTES=20
	@scripts/test --soak $(MINUTES)

check-long: ## run the few tests that would make `make test` too long
	@scripts/test --long

check-arm64: ## test the module, the command and the archive on arm64, also with 32-bit programs
	@scripts/test --arm64 $(T)

check-in-tree: ## build inside a kernel tree, as modules and built in
	@scripts/checks/in-tree

check-deb: ## install the package in a clean root and boot that
	@packaging/check-deb

check-kvm: ## boot, save, resume and capture under KVM, nested in an emulated guest
	@scripts/checks/kvm

check-clients: ## capture with ffmpeg, GStreamer, OpenCV, libcamera, PipeWire and others
	@scripts/test --clients $(T)

check-verdicts: ## run rvivid check on those programs, and on a busy host
	@scripts/test --verdicts $(T)

check-suites: ## run the tests of published packages, nextest and a thousand cameras; install from git
	@scripts/checks/suites

check-released: ## run the tests and drivers of the last release on today's code
	@scripts/checks/released

##@ Package and documentation; ARCH=arm64 builds the first three for that

dist: ## build the archive of the rvivid command
	@packaging/make-dist $(ASKED_ARCH)

wheel: ## build the command and its pytest plugin for pip
	@packaging/make-wheel $(ASKED_ARCH)

deb: ## build the package for Debian 13, with the command and the module for DKMS
	@packaging/make-deb $(ASKED_ARCH)

kernel-packages: ## name a kernel, its source and its compiler for apt-get, all of one version
	@scripts/internal/linux packages

html: ## build the manual into build/html
	@scripts/toolchain sphinx-build -q -W -n -E Documentation build/html

rustdoc: ## build the API reference into build/rustdoc
	@scripts/internal/build stock RVIVID_DOC=/src/build/rustdoc >/dev/null

rust-analyzer: ## write rust-project.json for editors
	@scripts/internal/rust-project

##@ Housekeeping

format: ## format the Rust code
	@scripts/toolchain sh -c "find rust samples tests tools -name '*.rs' | xargs rustfmt"

refresh: ## pin the mirror's newest kernel, if rvivid builds on it
	@scripts/internal/linux refresh

clean: ## remove what was built in this directory
	rm -rf build target rust-project.json rvivid.ko

distclean: clean ## also remove the cached toolchain and kernels
	bash -c '. scripts/internal/lib.sh; clear_cache'

help: ## show this list
	@sed -n 's/^##@ \(.*\)/\1:/p; s/^\([a-z0-9_-]*\):.*## /  \1\t/p' Makefile | expand -t 20
