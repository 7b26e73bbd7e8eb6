// SPDX-License-Identifier: GPL-2.0

//! Describing a command to a guest, and standing in for it on the host.

mod relay;

use crate::{
    cli::{Boot, Run, Setting},
    feed::Clip,
    machine::{self, Design, Exports, Machine},
    observation::{Brief, Observation},
    ports::Listeners,
    protocol::{Order, Place, Streams, User},
    terminal::Stdio,
    trial::{Plan, Verdict},
};
use anyhow::{ensure, Context, Result};
use nix::{
    sys::stat::{umask, Mode},
    unistd,
};
use relay::Ends;
use std::{
    env,
    ffi::OsString,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
    time::Duration,
};

pub fn run(options: &Run) -> Result<u8> {
    let plan = Plan::of_run(options)?;
    let stage = Stage::new(&options.setting)?;
    let (published, stdio) = (Listeners::bind(&options.publish)?, Stdio::new()?);
    let order = Order {
        timeout: options.timeout,
        ..stage.order(&options.command, plan, stdio.describe(true))?
    };
    let machine = stage.resume()?;
    let ends = Ends {
        stdio,
        published,
        clip: stage.clip,
        passes_signals: true,
    };
    Ok(relay::relay(machine, order, ends)?.0.pronounce())
}

/// What the runs of a command have in common.
pub struct Stage<'a> {
    setting: &'a Setting,
    directory: PathBuf,
    exports: Exports,
    clip: Option<Clip>,
}

impl<'a> Stage<'a> {
    pub fn new(setting: &'a Setting) -> Result<Self> {
        let clip = setting.feed.as_deref().map(Clip::check).transpose()?;
        let directory = env::current_dir().context("cannot find the working directory")?;
        let mut shares = setting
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
            root: directory_at(&setting.root, "--root")?,
            shares,
        };
        Ok(Self {
            setting,
            directory,
            exports,
            clip,
        })
    }

    /// Has a guest watch the command. If that fails, the verdict tells why.
    pub fn observe(
        &self,
        command: &[OsString],
        plan: Plan,
        brief: Brief,
    ) -> Result<Result<Observation, Verdict>> {
        // Only a guest that has hung takes so long.
        let timeout = Some(10 * (brief.patience + brief.allowance) + Duration::from_secs(3600));
        let order = Order {
            brief: Some(brief),
            timeout,
            ..self.order(command, plan, Streams::default())?
        };
        let ends = Ends {
            stdio: Stdio::unconnected()?,
            published: Listeners::bind(&[])?,
            clip: self.clip.clone(),
            passes_signals: false,
        };
        let (verdict, observation) = relay::relay(self.resume()?, order, ends)?;
        Ok(observation.filter(|_| verdict.status == 0).ok_or(verdict))
    }

    fn order(&self, command: &[OsString], plan: Plan, streams: Streams) -> Result<Order> {
        let place = Place::Host {
            directory: self.directory.clone().into(),
            shares: self.exports.shares.iter().map(OsString::from).collect(),
            hostname: unistd::gethostname()?,
            plan,
        };
        Ok(Order {
            environment: env::vars_os().collect(),
            user: this_user()?,
            forwarded: self.setting.forward.clone(),
            ..bare_order(command, place, streams)?
        })
    }

    fn resume(&self) -> Result<Machine> {
        machine::resume(
            &Design::installed(self.setting.size.clone())?,
            &self.exports,
        )
    }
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
    let ends = Ends {
        stdio,
        published: Listeners::bind(&[])?,
        clip: None,
        passes_signals: true,
    };
    let (verdict, _) = relay::relay(machine::boot(&design, &exports)?, order, ends)?;
    Ok(verdict.pronounce())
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
        brief: None,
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
