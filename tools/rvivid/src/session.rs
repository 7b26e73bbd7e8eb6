// SPDX-License-Identifier: GPL-2.0

//! `rvivid run`: describing the command to a guest, and standing in for it on the host.

mod relay;

use crate::{
    cli::{Boot, Run},
    feed::Clip,
    machine::{self, Design, Exports},
    ports::Listeners,
    protocol::{Order, Place, Streams, User},
    terminal::Stdio,
    trial::Plan,
};
use anyhow::{ensure, Context, Result};
use nix::{
    sys::stat::{umask, Mode},
    unistd,
};
use std::{
    env,
    ffi::OsString,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    time::Duration,
};

pub fn run(options: &Run) -> Result<u8> {
    let plan = Plan::new(options)?;
    let clip = options.feed.as_deref().map(Clip::check).transpose()?;
    let directory = env::current_dir().context("cannot find the working directory")?;
    let mut shares = options
        .share
        .iter()
        .map(|share| directory_at(share, "--share"))
        .collect::<Result<Vec<_>>>()?;
    ensure!(
        !shares.iter().any(|share| share.parent().is_none()),
        "--share: the root directory cannot be shared"
    );
    shares.extend(directory.parent().map(|_| directory.clone()));
    // One within another is there already.
    shares.sort();
    shares.dedup_by(|inner, outer| inner.starts_with(outer));
    let exports = Exports {
        root: directory_at(&options.root, "--root")?,
        shares,
    };
    let published = Listeners::bind(&options.publish)?;

    let stdio = Stdio::new()?;
    let place = Place::Host {
        directory: directory.into(),
        shares: exports.shares.iter().map(OsString::from).collect(),
        hostname: unistd::gethostname()?,
        plan,
    };
    let order = Order {
        environment: env::vars_os().collect(),
        user: this_user()?,
        forwarded: options.forward.clone(),
        timeout: options.timeout,
        ..bare_order(&options.command, place, stdio.describe(true))?
    };
    let machine = machine::resume(&Design::installed(options.size.clone())?, &exports)?;
    relay::relay(machine, order, stdio, published, clip)
}

pub fn boot(options: &Boot) -> Result<u8> {
    let design = Design {
        kernel: options.kernel.clone(),
        initramfs: options.initramfs.clone(),
        is_arm64: options.arm64,
        counts_instructions: options.icount,
        size: options.size.clone(),
    };
    let exports = Exports {
        root: "/".into(),
        shares: Vec::from_iter(options.share.clone()),
    };
    let stdio = Stdio::new()?;
    let place = Place::Initramfs {
        has_share: options.share.is_some(),
    };
    let order = bare_order(&options.command, place, stdio.describe(options.terminal))?;
    relay::relay(
        machine::boot(&design, &exports)?,
        order,
        stdio,
        Listeners::bind(&[])?,
        None,
    )
}

/// For root, with no environment.
fn bare_order(command: &[OsString], place: Place, streams: Streams) -> Result<Order> {
    let mut seed = [0; 32];
    File::open("/dev/urandom")
        .and_then(|mut random| random.read_exact(&mut seed))
        .context("cannot read /dev/urandom")?;
    Ok(Order {
        command: command.into(),
        environment: vec![],
        user: User {
            umask: 0o022,
            ..User::default()
        },
        place,
        streams,
        forwarded: vec![],
        timeout: None,
        since_epoch: Duration::ZERO,
        seed,
    })
}

fn directory_at(path: &Path, option: &str) -> Result<PathBuf> {
    let found = path
        .canonicalize()
        .with_context(|| format!("{option} {}", path.display()))?;
    ensure!(
        found.is_dir(),
        "{option} {}: not a directory",
        path.display()
    );
    Ok(found)
}

fn this_user() -> Result<User> {
    let mask = umask(Mode::empty());
    umask(mask);
    Ok(User {
        uid: unistd::geteuid().as_raw(),
        gid: unistd::getegid().as_raw(),
        groups: unistd::getgroups()?
            .iter()
            .map(|group| group.as_raw())
            .collect(),
        umask: mask.bits(),
    })
}
