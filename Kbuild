# SPDX-License-Identifier: GPL-2.0

ifneq ($(KBUILD_EXTMOD),)
CONFIG_VIDEO_RVIVID := m
endif

obj-$(CONFIG_VIDEO_RVIVID) += rvivid.o
rvivid-y := rust/rvivid/rvivid.o rust/scenario/scenario.o rust/codec/codec.o
v4l2-modules := rvivid
v4l2-users := rust/rvivid/rvivid.o

ifdef CONFIG_VIDEO_RVIVID_SAMPLE
obj-$(CONFIG_VIDEO_RVIVID) += metronome.o
metronome-y := samples/driver/metronome.o
# Built in, the library is there already.
v4l2-modules += $(if $(filter m,$(CONFIG_VIDEO_RVIVID)),metronome)
v4l2-users += $(metronome-y)
endif

ifdef RVIVID_TWINS
obj-m += twin_c.o twin_rust.o awkward.o stray.o
twin_c-y := tests/twins/twin_c.o tests/twins/twin_c_pads.o
twin_rust-y := tests/twins/twin_rust.o
awkward-y := tests/twins/awkward.o tests/twins/tidy_core.o
stray-y := tests/twins/stray.o
LDFLAGS_awkward.o := --wrap=__video_register_device --wrap=__media_device_register
v4l2-modules += twin_rust awkward stray
v4l2-users += $(twin_rust-y) tests/twins/awkward.o $(stray-y)

ifneq ($(and $(CONFIG_VIDEOBUF2_DMA_SG),$(wildcard $(src)/samples/edu)),)
obj-m += edu.o
edu-y := samples/edu/camera.o
v4l2-modules += edu
v4l2-users += $(edu-y)
endif
endif

include $(src)/Kbuild.v4l2

# Nothing that user space does may panic the kernel.
rustflags-y += -Wclippy::unwrap_used -Wclippy::expect_used -Wclippy::panic -Wclippy::indexing_slicing
rustflags-y += -L $(obj)/rust/codec -L $(obj)/rust/scenario

RUSTFLAGS_rust/codec/codec.o := --emit=metadata
RUSTFLAGS_rust/scenario/scenario.o := --emit=metadata --extern event_queue
RUSTFLAGS_rust/rvivid/rvivid.o += --extern codec --extern scenario

$(obj)/rust/scenario/scenario.o: $(obj)/rust/event_queue/event_queue.o
$(obj)/rust/rvivid/rvivid.o: $(obj)/rust/codec/codec.o $(obj)/rust/scenario/scenario.o

# API reference
# -------------

ifdef RVIVID_DOC
always-y += rustdoc.done

rustdoc = RUST_MODFILE=rvivid V4L2_BINDINGS=$(abspath $(obj)/rust/v4l2/bindings_generated.rs) \
	OBJTREE=$(abspath $(objtree)) \
	$(RUSTDOC) $(filter-out --remap-path-% -Wclippy::% -Aclippy::%,$(rust_flags)) -Dwarnings \
	-Zunstable-options -Zcrate-attr=no_std -Zcrate-attr='feature($(rust_allowed_features))' \
	--extern kernel --extern pin_init -L $(objtree)/rust --sysroot=/dev/null --output $(RVIVID_DOC)

$(obj)/rustdoc.done: $(obj)/rust/v4l2/v4l2.o FORCE
	$(Q)$(rustdoc) $(src)/rust/codec/codec.rs
	$(Q)$(rustdoc) $(src)/rust/event_queue/event_queue.rs
	$(Q)$(rustdoc) --extern event_queue $(src)/rust/scenario/scenario.rs
	$(Q)$(rustdoc) --extern event_queue $(src)/rust/v4l2/v4l2.rs
endif
