// SPDX-License-Identifier: GPL-2.0

//! `/sys/kernel/config/rvivid`: a directory for each device.
//!
//! `mkdir` makes a device, and `rmdir` removes it. The files of a directory change the device's
//! settings and model, plug it in, and pass scripts to its worker.

// Errors are large because they hold the text that they quote: they must not allocate.
#![allow(clippy::result_large_err)]

mod draft;
mod reports;

use crate::{
    device::{
        Common,
        Owner, //
    },
    nodes::Nodes,
    uapi::to_error,
    worker::ScriptWorker, //
};
use camera_model::settings::{
    self,
    Inputs,
    Kind,
    NodeKind, //
};
use core::convert::identity;
use draft::{
    Draft,
    Written, //
};
use kernel::{
    configfs::{
        AttributeOperations,
        Group, //
    },
    configfs_attrs,
    fmt::{
        self,
        Write, //
    },
    page::PAGE_SIZE,
    prelude::*,
    str::Formatter,
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use script::{
    fields::CameraState,
    journal::WITH_EVENTS,
    language::Number,
    misuse::Strictness, //
};
use text::{
    Checked,
    Errno,
    Problem,
    Refusal, //
};
use v4l2::support::{
    may_log,
    with_long_files,
    MakeGroup, //
};

pub(crate) fn new_device(name: &CStr, common: &Common) -> Result<Owner> {
    Owner::new(name, common).map_err(|failure| refuse(name, "mkdir", &failure.into()))
}

#[vtable]
impl MakeGroup for Common {
    type Child = Directory;

    fn make_group(&self, name: &CStr) -> Result<impl PinInit<Group<Directory>, Error>> {
        group(new_device(name, self)?)
    }
}

pub(crate) fn group(device: Owner) -> Result<impl PinInit<Group<Directory>, Error>> {
    let item_type = configfs_attrs! {
        container: Group<Directory>,
        data: Directory,
        attributes: [
            plugged: 0,
            device: 1,
            output_device: 2,
            card: 3,
            node: 4,
            inputs: 5,
            loopback: 6,
            depths: 7,
            script: 8,
            error: 9,
            model: 10,
            metadata_device: 11,
            watched: 12,
            media: 13,
            media_device: 14,
            subdevice: 15,
            state: 16,
            monitored: 17,
            kind: 18,
            strict: 19,
        ],
    };
    let name = (&*device.name).try_into()?;
    let reports = reports::Reports(device.engine.clone());
    let worker = ScriptWorker::new(&device)?;
    let directory = try_pin_init!(Directory {
        device,
        worker,
        error <- new_mutex!(None),
        draft <- new_mutex!(Draft::default()),
    });
    Ok(with_long_files(
        Group::new(name, item_type, directory),
        reports::NAMES,
        reports,
    ))
}

/// The configfs directory of one device. It owns the device and its worker.
#[pin_data]
pub(crate) struct Directory {
    device: Owner,
    worker: Arc<ScriptWorker>,
    /// The file and the reason of the last refused write. The `error` file shows them, because the
    /// kernel's log is rate-limited and the writer may be unable to read it.
    #[pin]
    error: Mutex<Option<(&'static str, Refusal)>>,
    #[pin]
    draft: Mutex<Draft>,
}

/// Logs a refusal, and returns its errno.
fn refuse(device: &CStr, file: &str, refusal: &Refusal) -> Error {
    if may_log() {
        pr_warn!("{device}: {file}: {}\n", format_args!("{refusal}"));
    }
    to_error(refusal.problem.failure.errno)
}

/// Decodes one write as text. Fails if configfs may have cut it short.
fn decode(bytes: &[u8]) -> Checked<&str> {
    // configfs silently cuts a write to this length, so a write this long may have been longer.
    if bytes.len() >= PAGE_SIZE - 1 {
        return Err(Problem::new(Errno::E2BIG, "too long for one write"));
    }
    text::decode(bytes)
}

impl Directory {
    fn conclude(&self, file: &'static str, result: Result<(), Refusal>) -> Result {
        result.map_err(|refusal| {
            *self.error.lock() = Some((file, refusal));
            refuse(&self.device.name, file, &refusal)
        })
    }

    fn write_model(&self, bytes: &[u8]) -> Result<(), Refusal> {
        // Fail if the device is plugged in, so that a writer learns that at its first line and not
        // at its last.
        self.device.configure(|_| ())?;
        match self.draft.lock().write(bytes)? {
            Written::Part => Ok(()),
            Written::Whole(model) => Ok(self.device.set_model(model)?),
        }
    }

    fn show_node(
        &self,
        out: &mut impl Write,
        kind: &str,
        number: fn(&dyn Nodes) -> Option<u16>,
    ) -> fmt::Result {
        match self.device.with_nodes(number).flatten() {
            Some(number) => writeln!(out, "{kind}{number}"),
            None => Ok(()),
        }
    }
}

/// Defines a file by what it shows and, unless it is read-only, what writing to it does.
macro_rules! attribute {
    ($id:literal, $name:expr, $show:expr $(, $store:expr)?) => {
        #[vtable]
        impl AttributeOperations<$id> for Directory {
            type Data = Self;

            fn show(this: &Self, page: &mut [u8; PAGE_SIZE]) -> Result<usize> {
                let show: fn(&Self, &mut Formatter<'_>) -> fmt::Result = $show;
                let mut out = Formatter::new(page);
                show(this, &mut out)?;
                Ok(out.bytes_written())
            }

            $(fn store(this: &Self, page: &[u8]) -> Result {
                let store: fn(&Self, Checked<&str>) -> Result<(), Refusal> = $store;
                this.conclude($name, store(this, decode(page)))
            })?
        }
    };
}

/// Defines the file of a setting, by how its value is shown and how it is parsed.
macro_rules! setting {
    ($id:literal, $field:ident, $show:expr, $parse:expr) => {
        attribute!(
            $id,
            stringify!($field),
            |this, out| writeln!(out, "{}", $show(this.device.settings().$field)),
            |this, text| {
                let value = $parse(text?)?;
                Ok(this.device.configure(|settings| settings.$field = value)?)
            }
        );
    };
}

attribute!(
    0,
    "plugged",
    |this, out| writeln!(out, "{}", u8::from(this.device.is_plugged())),
    |this, text| {
        if text::switch(text?)? {
            if this.draft.lock().is_unfinished() {
                return Err(
                    Problem::new(Errno::EINVAL, "the text of the model lacks its 'end'").into(),
                );
            }
            return Ok(this.device.plug(Number::Usual)?);
        }
        this.device.unplug();
        Ok(())
    }
);

attribute!(1, "device", |this, out| {
    this.show_node(out, "video", |nodes| nodes.number(NodeKind::Capture))
});

attribute!(2, "output_device", |this, out| {
    this.show_node(out, "video", |nodes| nodes.number(NodeKind::Output))
});

setting!(3, card, identity, settings::parse_card);

attribute!(
    4,
    "node",
    |this, out| match this.device.settings().node {
        Some(number) => writeln!(out, "{number}"),
        None => writeln!(out, "auto"),
    },
    |this, text| {
        let node = settings::parse_node(text?)?;
        Ok(this.device.configure(|settings| settings.node = node)?)
    }
);

attribute!(
    5,
    "inputs",
    |this, out| match this.device.settings() {
        settings if settings.has_model() => writeln!(out, "model"),
        settings => writeln!(out, "{}", settings.inputs),
    },
    |this, text| {
        let inputs = Inputs::parse(text?)?;
        if this.device.settings().has_model() {
            return Err(Problem::new(Errno::EBUSY, "the model has the inputs").into());
        }
        Ok(this.device.configure(|settings| settings.inputs = inputs)?)
    }
);

setting!(6, loopback, u8::from, text::switch);

attribute!(
    7,
    "depths",
    |this, out| write!(out, "{}", this.device.settings().depths),
    |this, text| {
        let depths = this.device.settings().depths.amended(text?)?;
        Ok(this.device.configure(|settings| settings.depths = depths)?)
    }
);

attribute!(
    8,
    "script",
    |this, out| write!(
        out,
        "{}",
        this.device.engine.read(|engine| engine.in_force())
    ),
    |this, text| this.worker.write(text, || *this.error.lock() = None)
);

attribute!(9, "error", |this, out| match *this.error.lock() {
    Some((file, refusal)) => writeln!(out, "{file}: {refusal}"),
    None => Ok(()),
});

#[vtable]
impl AttributeOperations<10> for Directory {
    type Data = Self;

    fn show(this: &Self, page: &mut [u8; PAGE_SIZE]) -> Result<usize> {
        let mut out = Formatter::new(page);
        match this.device.model() {
            Some(model) => writeln!(out, "{}", *model),
            None => writeln!(out, "none"),
        }?;
        Ok(out.bytes_written())
    }

    /// Unlike the other files, `model` accepts a write that configfs has cut short, and waits for
    /// the rest.
    fn store(this: &Self, page: &[u8]) -> Result {
        this.conclude("model", this.write_model(page))
    }
}

attribute!(11, "metadata_device", |this, out| {
    this.show_node(out, "video", |nodes| nodes.number(NodeKind::Metadata))
});

attribute!(
    12,
    "watched",
    |this, out| match &this.device.engine.journal {
        journal if journal.has_events() => writeln!(out, "{WITH_EVENTS}"),
        journal => writeln!(out, "{}", u8::from(journal.is_on())),
    },
    |this, text| {
        let has_events = text::same(text?.trim(), WITH_EVENTS);
        let is_on = has_events || text::switch(text?)?;
        this.device.engine.journal.switch(is_on, has_events);
        Ok(())
    }
);

setting!(13, media, u8::from, text::switch);

attribute!(14, "media_device", |this, out| {
    this.show_node(out, "media", |nodes| nodes.media_number())
});

attribute!(15, "subdevice", |this, out| {
    this.show_node(out, "v4l-subdev", |nodes| nodes.number(NodeKind::Subdevice))
});

attribute!(16, "state", |this, out| {
    let refusal = this.error.lock().filter(|&(file, _)| file == "script");
    let state = CameraState {
        room: this.device.engine.read(|engine| engine.room()),
        refusal: refusal.and_then(|(_, refusal)| Some((refusal.line?, refusal.problem))),
        no_frames: this.device.engine.journal.formats_without_frames(),
    };
    write!(out, "{state}")
});

attribute!(
    17,
    "monitored",
    |this, out| {
        let is_monitored = this.device.engine.read(|engine| engine.is_monitored());
        writeln!(out, "{}", u8::from(is_monitored))
    },
    |this, text| {
        let (engine, is_monitored) = (&this.device.engine, text::switch(text?)?);
        engine.update(|engine, now| engine.set_monitored(is_monitored, now));
        Ok(())
    }
);

setting!(18, kind, identity, Kind::parse);

attribute!(
    19,
    "strict",
    |this, out| writeln!(out, "{}", this.device.engine.journal.strictness()),
    |this, text| {
        let result = this
            .device
            .engine
            .journal
            .set_strictness(Strictness::parse(text?)?);
        Ok(result.map_err(|_| Problem::new(Errno::EINVAL, "write 1 to 'watched' first"))?)
    }
);
