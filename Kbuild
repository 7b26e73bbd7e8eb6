# SPDX-License-Identifier: GPL-2.0

ifneq ($(KBUILD_EXTMOD),)
CONFIG_VIDEO_RVIVID := m
endif

obj-$(CONFIG_VIDEO_RVIVID) += rvivid.o
rvivid-y := rust/rvivid/rvivid.o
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
obj-m += twin_c.o twin_rust.o awkward.o $(if $(CONFIG_PCI),stray.o)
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

# The crates of plain data, which also run on the host, and those that each one uses.
crate = rust/$(1)/$(1).o
externs = $(addprefix --extern ,$(uses-$(1)))
plain-crates := text camera_model codec script
uses-camera_model := event_queue text
uses-codec := camera_model
uses-script := event_queue text camera_model
uses-rvivid := $(plain-crates)

rvivid-y += $(foreach name,$(plain-crates),$(call crate,$(name)))
rustflags-y += $(addprefix -L $(obj)/rust/,$(plain-crates))
$(foreach name,$(plain-crates) rvivid, \
	$(eval RUSTFLAGS_$(call crate,$(name)) += --emit=metadata $(call externs,$(name))) \
	$(eval $(obj)/$(call crate,$(name)): $(foreach used,$(uses-$(name)),$(obj)/$(call crate,$(used)))))

# API reference
# -------------

ifdef RVIVID_DOC
always-y += rustdoc.done

rustdoc = RUST_MODFILE=rvivid V4L2_BINDINGS=$(abspath $(obj)/rust/v4l2/bindings_generated.rs) \
	OBJTREE=$(abspath $(objtree)) \
	$(RUSTDOC) $(filter-out --remap-path-% -Wclippy::% -Aclippy::%,$(rust_flags)) -Dwarnings \
	-Zunstable-options -Zcrate-attr=no_std -Zcrate-attr='feature($(rust_allowed_features))' \
	--extern kernel --extern pin_init -L $(objtree)/rust --sysroot=/dev/null --output $(RVIVID_DOC)

$(obj)/rustdoc.done: $(obj)/rust/rvivid/rvivid.o FORCE
	$(Q)$(foreach name,event_queue $(plain-crates), \
		$(rustdoc) $(call externs,$(name)) $(src)/rust/$(name)/$(name).rs &&) true
	$(Q)$(rustdoc) --extern event_queue $(src)/rust/v4l2/v4l2.rs
endif
