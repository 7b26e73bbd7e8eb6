// SPDX-License-Identifier: GPL-2.0

//! Describing a command to a guest, and standing in for it on the host.

use super::relay::{self, Ends};
use crate::{
    camera::run::{Outcome, Plan},
    host::{
        clip::Clip,
        machine::{self, Config, Exports, Machine, Size},
        terminal::Stdio,
    },
    input::camera_file,
    protocol::{
        ports::{Listeners, Port},
        watch::{Brief, Observation},
        Order, Place, Streams, User,
    },
};
use anyhow::{ensure, Context, Result};
use clap::{Args, ValueHint};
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

// The cameras and the machine.
#[derive(Args)]
pub struct Setting {
    /// A camera file, or webcam, hdmi, soc or rvivid; repeat it for more cameras
    #[arg(long, value_name = "FILE|NAME", default_value = camera_file::DEFAULT, value_hint = ValueHint::FilePath)]
    pub camera: Vec<PathBuf>,
    /// A clip or a picture that the cameras show, through this machine's ffmpeg
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub feed: Option<PathBuf>,
    /// The files that COMMAND sees, such as an unpacked container
    #[arg(long, value_name = "DIR", default_value = "/", value_hint = ValueHint::DirPath)]
    pub root: PathBuf,
    /// Let COMMAND change DIR, besides the working directory
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub share: Vec<PathBuf>,
    /// Let COMMAND reach a TCP server on the host's 127.0.0.1
    #[arg(long, value_name = "[GUEST-PORT:]PORT")]
    pub forward: Vec<Port>,
    #[command(flatten)]
    pub size: Size,
}

/// What the runs of a command have in common.
pub struct Session<'a> {
    setting: &'a Setting,
    directory: PathBuf,
    exports: Exports,
    pub clip: Option<Clip>,
}

impl<'a> Session<'a> {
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

    /// Has a guest watch the command. If that fails, the outcome tells why.
    pub fn observe(
        &self,
        command: &[OsString],
        plan: Plan,
        brief: Brief,
    ) -> Result<Result<Observation, Outcome>> {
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
        let (outcome, observation) = relay::relay(self.resume()?, order, ends)?;
        Ok(observation.filter(|_| outcome.status == 0).ok_or(outcome))
    }

    pub fn order(&self, command: &[OsString], plan: Plan, streams: Streams) -> Result<Order> {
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

    pub fn resume(&self) -> Result<Machine> {
        machine::resume(
            &Config::installed(self.setting.size.clone())?,
            &self.exports,
        )
    }
}

/// For root, with no environment.
pub fn bare_order(command: &[OsString], place: Place, streams: Streams) -> Result<Order> {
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
