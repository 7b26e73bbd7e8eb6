# SPDX-License-Identifier: GPL-2.0
#
# Kbuild knows no dependencies between crates, so they are spelled out here. The
# library is linked into each module that uses it, which keeps rvivid one file.

ifneq ($(KBUILD_EXTMOD),)
CONFIG_VIDEO_RVIVID := m
endif

library := rust/v4l2/v4l2.o rust/v4l2/helpers.o rust/event_queue/event_queue.o

# $(call library-for,MODULE) adds the tracepoints, which are named after the module.
library-for = $(library) rust/v4l2/trace-$1.o

obj-$(CONFIG_VIDEO_RVIVID) += rvivid.o
rvivid-y := rust/rvivid/rvivid.o rust/scenario/scenario.o rust/codec/codec.o $(call library-for,rvivid)
drivers := rust/rvivid/rvivid.o

ifdef CONFIG_VIDEO_RVIVID_SAMPLE
obj-$(CONFIG_VIDEO_RVIVID) += metronome.o
# Built in, the library is there already.
metronome-y := samples/driver/metronome.o $(if $(filter m,$(CONFIG_VIDEO_RVIVID)),$(call library-for,metronome))
drivers += samples/driver/metronome.o
endif

ifdef RVIVID_TWINS
obj-m += twin_c.o twin_rust.o awkward.o
twin_c-y := tests/twins/twin_c.o
twin_rust-y := tests/twins/twin_rust.o $(call library-for,twin_rust)
awkward-y := tests/twins/awkward.o tests/twins/tidy_core.o $(call library-for,awkward)
LDFLAGS_awkward.o := --wrap=__video_register_device
drivers += tests/twins/twin_rust.o tests/twins/awkward.o
endif

# Crates
# ------

# Nothing that user space does may panic the kernel.
rustflags-y += -Wclippy::unwrap_used -Wclippy::expect_used -Wclippy::panic -Wclippy::indexing_slicing
rustflags-y += -L $(obj)/rust/codec -L $(obj)/rust/event_queue -L $(obj)/rust/scenario -L $(obj)/rust/v4l2

RUSTFLAGS_rust/codec/codec.o := --emit=metadata
RUSTFLAGS_rust/event_queue/event_queue.o := --emit=metadata
RUSTFLAGS_rust/scenario/scenario.o := --emit=metadata --extern event_queue
RUSTFLAGS_rust/v4l2/v4l2.o := --emit=metadata --extern event_queue
$(foreach driver,$(drivers),$(eval RUSTFLAGS_$(driver) := --extern v4l2))
RUSTFLAGS_rust/rvivid/rvivid.o += --extern codec --extern scenario

# Kbuild would name all the modules that share the library, where there is room for one word.
$(addprefix $(obj)/,$(library)): private modfile := $(obj)/rvivid

$(obj)/rust/v4l2/v4l2.o: $(obj)/rust/event_queue/event_queue.o $(obj)/rust/v4l2/bindings_generated.rs
$(obj)/rust/v4l2/v4l2.o: export V4L2_BINDINGS := $(abspath $(obj)/rust/v4l2/bindings_generated.rs)
$(addprefix $(obj)/,$(drivers)): $(obj)/rust/v4l2/v4l2.o
$(obj)/rust/scenario/scenario.o: $(obj)/rust/event_queue/event_queue.o
$(obj)/rust/rvivid/rvivid.o: $(obj)/rust/codec/codec.o $(obj)/rust/scenario/scenario.o

$(obj)/rust/v4l2/trace-%.o: private ccflags-y += -I $(src)/rust/v4l2 -DRUST_V4L2_MODULE=$*
$(obj)/rust/v4l2/trace-%.o: $(src)/rust/v4l2/trace.c $(recordmcount_source) FORCE
	$(call if_changed_rule,cc_o_c)

# Bindings
# --------

# libclang does not know all of GCC's options, so it gets only those that shape declarations.
bindgen_c_flags = --target=$(shell $(CC) -dumpmachine) -Wp,-MMD,$(depfile) $(NOSTDINC_FLAGS) \
	$(LINUXINCLUDE) -include $(srctree)/include/linux/compiler_types.h $(KBUILD_CPPFLAGS) \
	$(filter -D% -std=% -fms-% -fshort-wchar -funsigned-char -mfentry,$(KBUILD_CFLAGS)) \
	-w -fno-builtin -D__BINDGEN__ -DMODULE

quiet_cmd_v4l2_bindgen = BINDGEN $@
      cmd_v4l2_bindgen = $(BINDGEN) $< $(shell grep -v '^$(pound)' $(word 2,$^)) \
	--rust-target 1.85 --use-core --ctypes-prefix ffi --no-doc-comments --no-derive-debug \
	--no-prepend-enum-name -o $@ -- $(bindgen_c_flags)

$(obj)/rust/v4l2/bindings_generated.rs: $(src)/rust/v4l2/bindings.h $(src)/rust/v4l2/bindgen_parameters FORCE
	$(call if_changed_dep,v4l2_bindgen)

# bindgen asserts that Rust agrees with libclang; this asserts that the C compiler does too.
checked := video_device\|tpg_data\|vb2_\(queue\|ops\|buffer\|v4l2_buffer\)\|v4l2_\(fh\|device\|subdev\|subdev_ops\|file_operations\|ioctl_ops\|ctrl\|ctrl_handler\|ctrl_config\)

quiet_cmd_v4l2_sizes = GEN     $@
      cmd_v4l2_sizes = tr -d ' \n' <$< | grep -o 'size_of::<\($(checked)\)>()-[0-9]*' | \
	sed 's/size_of::<\(.*\)>()-\(.*\)/static_assert(sizeof(struct \1) == \2);/' | grep . >$@

$(obj)/rust/v4l2/size_checks.h: $(obj)/rust/v4l2/bindings_generated.rs FORCE
	$(call if_changed,v4l2_sizes)

$(obj)/rust/v4l2/helpers.o: $(obj)/rust/v4l2/size_checks.h
CFLAGS_rust/v4l2/helpers.o := -I $(obj)/rust/v4l2

targets += rust/v4l2/bindings_generated.rs rust/v4l2/size_checks.h
clean-files += rust/*/*.rmeta

# API reference
# -------------

ifdef RVIVID_DOC
always-y += rustdoc.done

rustdoc = RUST_MODFILE=rvivid V4L2_BINDINGS=$(abspath $(obj)/rust/v4l2/bindings_generated.rs) \
	$(RUSTDOC) $(filter-out --remap-path-% -Wclippy::% -Aclippy::%,$(rust_flags)) -Dwarnings \
	-Zunstable-options -Zcrate-attr=no_std -Zcrate-attr='feature($(rust_allowed_features))' \
	--extern kernel --extern pin_init -L $(objtree)/rust --sysroot=/dev/null --output $(RVIVID_DOC)

$(obj)/rustdoc.done: $(obj)/rust/v4l2/v4l2.o FORCE
	$(Q)$(rustdoc) $(src)/rust/codec/codec.rs
	$(Q)$(rustdoc) $(src)/rust/event_queue/event_queue.rs
	$(Q)$(rustdoc) --extern event_queue $(src)/rust/scenario/scenario.rs
	$(Q)$(rustdoc) --extern event_queue $(src)/rust/v4l2/v4l2.rs
endif
