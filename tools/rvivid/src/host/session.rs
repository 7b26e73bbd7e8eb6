// SPDX-License-Identifier: GPL-2.0

//! Turns the options that `rvivid run` and `rvivid check` share into an order and a machine.
//!
//! `relay` then serves the order. For `check`, `Session::watch` also connects the judge to the
//! guest.

use super::relay::{self, Ends};
use crate::{
    architecture::Architecture,
    host::{
        clip::Clip,
        executable,
        machine::{self, uml, Clock, Config, Engine, Exports, GuestFiles, Machine, Size},
        process,
        terminal::Stdio,
    },
    input::camera_file,
    protocol::{
        ports::Port,
        watch::{Ask, Request},
        Message, Order, Place, Plan, Streams, User,
    },
    sys,
};
use anyhow::{anyhow, bail, ensure, Context, Result};
use clap::{Args, ValueHint};
use rustix::{
    fs::{access, Access},
    io::Errno,
    system::uname,
};
use std::{
    env,
    ffi::{OsStr, OsString},
    fs::File,
    io::Read,
    os::unix::ffi::OsStringExt,
    path::{self, Path, PathBuf},
    sync::{atomic::Ordering::Relaxed, mpsc, OnceLock},
    thread,
    time::Duration,
};

// The options for the cameras and the machine. A doc comment here would end up in `--help`.
#[derive(Args)]
pub struct Setting {
    /// A camera file, one of the cameras webcam, hdmi, soc and rvivid, or decoder or decoder-splane, which
    /// give a test pattern for each picture of a stream; repeat it for more devices
    #[arg(long, visible_alias = "camera", value_name = "FILE|NAME", default_value = camera_file::DEFAULT, value_hint = ValueHint::FilePath)]
    pub device: Vec<PathBuf>,
    /// A clip or a picture that the cameras show, through this machine's ffmpeg
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub feed: Option<PathBuf>,
    /// The root directory that COMMAND sees, such as an unpacked container
    #[arg(long, value_name = "DIR", default_value = "/", value_hint = ValueHint::DirPath)]
    pub root: PathBuf,
    /// The architecture of the programs that a script starts: arm64, arm, x86_64 or i386; without this, that of COMMAND
    #[arg(long, value_name = "NAME", env = "RVIVID_ARCH", value_parser = Architecture::named)]
    pub arch: Option<&'static Architecture>,
    /// Let COMMAND change DIR, besides the working directory
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub share: Vec<PathBuf>,
    /// Let COMMAND reach a TCP server on the host's 127.0.0.1
    #[arg(long, value_name = "[GUEST-PORT:]PORT")]
    pub forward: Vec<Port>,
    /// What runs the virtual machine; without this, the first of these that can serve
    #[arg(long, env = "RVIVID_ENGINE")]
    pub engine: Option<Engine>,
    /// Let the clocks jump to the next timer whenever nothing can run; this takes User-Mode Linux
    #[arg(long)]
    pub skip_idle: bool,
    /// Fail if COMMAND uses V4L2 wrongly, as by touching a buffer that it has queued
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub size: Size,
}

impl Setting {
    /// Reads the camera files. The plan has at least one device, and no script yet.
    pub fn plan(&self) -> Result<Plan> {
        let devices = camera_file::load_all(&self.device, self.feed.is_some())?;
        let feed = self.feed.as_ref().map(path::absolute).transpose()?;
        ensure!(!devices.is_empty(), "there is no camera");
        Ok(Plan {
            devices,
            script: String::new(),
            feed: feed.map(OsString::from),
            strictness: None,
        })
    }
}

/// What all runs of a command share: its options, the exported directories and the clip.
pub struct Session<'a> {
    setting: &'a Setting,
    directory: PathBuf,
    exports: Exports,
    user: User,
    guest: GuestFiles,
    pub clip: Option<Clip>,
    /// The engine of the first machine. All others get the same, so that their runs can be compared.
    engine: OnceLock<Engine>,
}

impl<'a> Session<'a> {
    pub fn new(setting: &'a Setting, program: &OsStr) -> Result<Self> {
        let user = process::user()?;
        // The user's limits are meant for the command. The machine and the file server need more.
        sys::raise_limits();
        process::room_for(1)?;
        let clip = setting.feed.as_deref().map(Clip::check).transpose()?;
        let directory = env::current_dir().context("cannot find the working directory")?;
        check_way_to(&directory)?;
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
        // A share inside another share needs no export of its own.
        shares.sort();
        shares.dedup_by(|inner, outer| inner.starts_with(outer));
        let exports = Exports {
            root: directory_at(&setting.root, "--root")?,
            shares,
            ..Exports::default()
        };
        let found = executable::architecture_of(program, &exports)?;
        // A 32-bit program stays one where the user has named only its guest.
        let named = setting.arch.filter(|named| {
            named.is_32_bit() || found.is_none_or(|found| found.guest != named.guest)
        });
        Ok(Self {
            guest: GuestFiles::find(named.or(found).unwrap_or(Architecture::own()))?,
            setting,
            directory,
            exports,
            user,
            clip,
            engine: OnceLock::new(),
        })
    }

    /// Runs the command in a guest that watches it, and that does what `judge` asks.
    pub fn watch<T: Send>(
        &self,
        command: &[OsString],
        plan: Plan,
        clock: Clock,
        timeout: Duration,
        judge: impl FnOnce(&mut Ask<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        let order = Order {
            is_watched: true,
            timeout: Some(timeout),
            ..self.order(command, plan, Streams::default())?
        };
        let (machine, (tell, messages)) = (self.machine(command, clock)?, mpsc::channel());
        let link = machine.link.clone();
        let ends = Ends {
            clip: self.clip.clone(),
            judge: Some(tell),
            ..Ends::new(Stdio::unconnected()?)
        };
        // The relay stays on this thread, since the machine and ffmpeg end with the thread that starts them.
        thread::scope(|scope| {
            let judging = scope.spawn(move || {
                // The first message says that the guest has taken its order.
                messages.recv()?;
                let result = judge(&mut |request| {
                    link.send(Message::Request(request));
                    match messages.recv() {
                        Ok(Message::Answer(answer)) => Ok(answer),
                        _ => bail!("the guest has stopped answering"),
                    }
                });
                result
                    .inspect_err(|_| link.send(Message::Request(Request::Stop(Default::default()))))
            });
            let outcome = relay::relay(machine, order, ends)?;
            ensure!(outcome.status == 0, outcome.complaints.join("\nrvivid: "));
            judging
                .join()
                .map_err(|_| anyhow!("the judge has panicked"))?
        })
    }

    /// An order to run `command` as this user, with our environment and working directory.
    pub fn order(&self, command: &[OsString], plan: Plan, streams: Streams) -> Result<Order> {
        let place = Place::Host {
            directory: self.directory.clone().into(),
            shares: self.exports.shares.iter().map(OsString::from).collect(),
            hostname: OsString::from_vec(uname().nodename().to_bytes().into()),
            plan,
        };
        Ok(Order {
            environment: env::vars_os().collect(),
            user: self.user.clone(),
            architecture: self.guest.architecture.name().into(),
            forwarded: self.setting.forward.clone(),
            ..bare_order(command, place, streams)?
        })
    }

    /// Starts a machine that can run `command`.
    pub fn machine(&self, command: &[OsString], clock: Clock) -> Result<Machine> {
        let engine = self.engine().or(self.setting.engine);
        // The user knows best whether a program that the command names will be run.
        let unfit_program = engine.is_none().then(|| {
            let is_narrow = self.guest.architecture.is_32_bit();
            let by_option = is_narrow.then(|| "the programs are 32-bit ones".into());
            uml::unfit_program(command, &self.exports).or(by_option)
        });
        let size = self.setting.size.clone();
        let config = Config::installed(&self.guest, size, engine, clock, unfit_program.flatten());
        let machine = machine::start(&config, &self.exports)?;
        self.engine.get_or_init(|| machine.engine);
        Ok(machine)
    }

    /// Whether the guest may have a gdb that suits the program. The host's own does not suit another CPU.
    pub fn may_have_gdb(&self) -> bool {
        !self.guest.architecture.is_foreign()
            || self.exports.root.join("usr/bin/gdb").exists()
                && self.exports.root.parent().is_some()
    }

    pub fn engine(&self) -> Option<Engine> {
        self.engine.get().copied()
    }

    /// Whether several runs like those so far could go on at once. They would meet in a file that they change
    /// or at a server of the host. Emulation and a feed keep the host busy.
    pub fn may_overlap(&self) -> bool {
        let is_apart = !self.exports.is_changed.load(Relaxed) && self.setting.forward.is_empty();
        is_apart && self.engine() != Some(Engine::Emulation) && self.clip.is_none()
    }
}

/// An order to run `command` as root, with no environment.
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
        descriptors: vec![],
        forwarded: vec![],
        timeout: None,
        is_watched: false,
        architecture: String::new(),
        seed,
    })
}

/// The guest finds the working directory by its path, whereas we may have inherited it.
fn check_way_to(directory: &Path) -> Result<()> {
    let is_closed = |above: &&Path| access(*above, Access::EXEC_OK) == Err(Errno::ACCESS);
    match directory.ancestors().filter(is_closed).last() {
        Some(closed) => bail!(
            "cannot share the working directory {}, because you may not enter {}",
            directory.display(),
            closed.display()
        ),
        None => Ok(()),
    }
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
