// SPDX-License-Identifier: GPL-2.0

//! `/sys/kernel/config/rvivid`: a directory for each camera.

use crate::{
    camera::{
        Config,
        Owner,
        Plugged,
        Rack, //
    },
    scenario,
    text::{
        self,
        Checked,
        Problem, //
    }, //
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
    str::{
        CString,
        Formatter, //
    },
    sync::{
        new_mutex,
        Arc,
        Mutex, //
    }, //
};
use v4l2::support::{
    may_log,
    MakeGroup, //
};

pub(crate) struct Root(pub(crate) Arc<Rack>);

#[vtable]
impl MakeGroup for Root {
    type Child = Directory;

    fn make_group(&self, name: &CStr) -> Result<impl PinInit<Group<Directory>, Error>> {
        let camera =
            Owner::new(&self.0, name).inspect_err(|problem| log(name, "mkdir", problem))?;
        Ok(group(name.try_into()?, camera))
    }
}

pub(crate) fn group(name: CString, camera: Owner) -> impl PinInit<Group<Directory>, Error> {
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
        ],
    };
    Group::new(
        name,
        item_type,
        try_pin_init!(Directory { camera, error <- new_mutex!(None) }),
    )
}

#[pin_data]
pub(crate) struct Directory {
    camera: Owner,
    /// Why the last write was refused, since the log is rate-limited and may be out of reach.
    #[pin]
    error: Mutex<Option<CString>>,
}

fn log(camera: &CStr, file: &str, problem: &Problem<'_>) {
    if may_log() {
        pr_warn!("{camera}: {file}: {problem}\n");
    }
}

impl Directory {
    fn store<'a>(
        &self,
        file: &str,
        bytes: &'a [u8],
        apply: impl FnOnce(&Owner, &'a str) -> Checked<'a>,
    ) -> Result {
        let result = text::decode(bytes).and_then(|text| apply(&self.camera, text));
        *self.error.lock() = result.err().and_then(|problem| {
            log(&self.camera.name, file, &problem);
            CString::try_from_fmt(fmt!("{file}: {problem}\n")).ok()
        });
        Ok(result?)
    }
}

/// Defines a file by what it shows and, unless it is read-only, what writing to it does.
macro_rules! attribute {
    ($id:literal, $name:literal, $show:expr $(, $store:expr)?) => {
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
                this.store($name, page, $store)
            })?
        }
    };
}

fn show_node(
    out: &mut impl Write,
    this: &Directory,
    number: fn(&Plugged) -> Option<u16>,
) -> fmt::Result {
    match this.camera.with_nodes(number).flatten() {
        Some(number) => out.write_fmt(fmt!("video{number}\n")),
        None => Ok(()),
    }
}

attribute!(
    0,
    "plugged",
    |this, out| out.write_fmt(fmt!("{}\n", u8::from(this.camera.is_plugged()))),
    |camera, text| {
        if text::switch(text.trim())? {
            return camera.plug();
        }
        camera.unplug();
        Ok(())
    }
);

attribute!(1, "device", |this, out| show_node(out, this, |nodes| Some(
    nodes.capture.number()
)));

attribute!(2, "output_device", |this, out| show_node(
    out,
    this,
    |nodes| Some(nodes.output.as_ref()?.number())
));

attribute!(
    3,
    "card",
    |this, out| out.write_fmt(fmt!(
        "{}\n",
        this.camera.config().card().to_str().unwrap_or_default()
    )),
    |camera, text| {
        let card = Config::parse_card(text)?;
        camera.configure(|config| config.card = card)
    }
);

attribute!(
    4,
    "node",
    |this, out| match this.camera.config().node {
        Some(number) => out.write_fmt(fmt!("{number}\n")),
        None => out.write_str("auto\n"),
    },
    |camera, text| {
        let node = Config::parse_node(text)?;
        camera.configure(|config| config.node = node)
    }
);

attribute!(
    5,
    "inputs",
    |this, out| {
        let mut names = this.camera.config().input_names();
        out.write_str(names.next().unwrap_or("none"))?;
        names.try_for_each(|name| out.write_fmt(fmt!(" {name}")))?;
        out.write_str("\n")
    },
    |camera, text| {
        let inputs = Config::parse_inputs(text)?;
        camera.configure(|config| config.inputs = inputs)
    }
);

attribute!(
    6,
    "loopback",
    |this, out| out.write_fmt(fmt!("{}\n", u8::from(this.camera.config().loopback))),
    |camera, text| {
        let loopback = text::switch(text.trim())?;
        camera.configure(|config| config.loopback = loopback)
    }
);

attribute!(
    7,
    "depths",
    |this, out| out.write_fmt(fmt!("{}", this.camera.config().depths)),
    |camera, text| {
        let depths = camera.config().depths.amended(text)?;
        camera.configure(|config| config.depths = depths)
    }
);

attribute!(
    8,
    "script",
    |this, out| out.write_fmt(fmt!("{}", *this.camera.scenario)),
    |camera, text| { scenario::run(camera, text) }
);

attribute!(9, "error", |this, out| {
    let error = this.error.lock();
    out.write_str(
        error
            .as_ref()
            .and_then(|error| error.to_str().ok())
            .unwrap_or_default(),
    )
});
