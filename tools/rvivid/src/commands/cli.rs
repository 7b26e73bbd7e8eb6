// SPDX-License-Identifier: GPL-2.0

//! The command line, and the manual pages and completions that are made from it.

use super::check::{CheckOptions, VERDICTS};
use crate::{
    architecture::Architecture,
    host::{
        machine::{self, Size},
        outcome::Allowances,
        session::Setting,
    },
    input::{long_time, script_file::Source, seconds},
    protocol::ports::Port,
};
use anyhow::Result;
use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueHint};
use clap_complete::Shell;
use std::{
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

const STATUSES: &str = "\
The exit status is that of COMMAND, or else:
  124  it was still running at the timeout
  125  a script was refused, one of its commands failed, COMMAND succeeded although a command
       was waiting or missed, the kernel reported a bug, or rvivid itself could not go on
  126  it could not be run
  127  it was not found";

/// Tests programs against a virtual V4L2 camera that loses its signal, drops frames and is unplugged
#[derive(Parser)]
#[command(name = "rvivid", version)]
pub struct Cli {
    #[command(subcommand)]
    pub action: Action,
}

#[derive(Subcommand)]
pub enum Action {
    /// Run a command in a virtual machine that has your files, and a camera as /dev/video0
    #[command(after_help = STATUSES)]
    Run(RunOptions),
    /// Put a command through scenarios of camera faults, and say how it copes
    #[command(after_help = VERDICTS)]
    Check(CheckOptions),
    /// Give a test a camera of its own, which it alone sees, as /dev/video0
    ///
    /// Inside a run, this needs no further machine. Outside, it does the same as `rvivid run`.
    #[command(after_help = STATUSES)]
    Exec(ExecOptions),
    /// Steer the camera from inside a run
    Script(ScriptOptions),
    /// Make a camera file from the output of `v4l2-ctl --all --list-formats-ext`, or from a device
    ///
    /// The file goes to the standard output. What had to be assumed or left out goes to the error output.
    Clone {
        /// A text file, - for the standard input, a node such as /dev/video0, or webcam, hdmi or soc
        #[arg(value_name = "REPORT", value_hint = ValueHint::FilePath)]
        source: PathBuf,
    },
    /// Check a camera file, and print it as the `model` file in configfs takes it
    Model {
        /// A camera file, or the name of a camera
        #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
        camera: PathBuf,
        /// Which capture node, from 0, if the file has several
        #[arg(long, value_name = "N")]
        node: Option<usize>,
    },
    /// Run a command in an initramfs, for scripts/vm
    #[command(hide = true)]
    Boot(BootOptions),
    /// Hold a camera for the pytest plugin
    #[command(hide = true)]
    Hold(LoanOptions),
    /// Write the manual pages and completions
    #[command(hide = true)]
    Document { directory: PathBuf },
    /// Hold open files for a run that has more than one process may
    #[command(hide = true)]
    KeepFiles,
    /// Be the first process of the virtual machine
    #[command(hide = true)]
    Guest,
}

// The options with scripts. A doc comment here would end up in `--help`.
#[derive(Args)]
pub struct Scripts {
    /// Commands for the first camera, such as 'at 30 unplug; after 2s plug'
    #[arg(long, value_name = "TEXT")]
    script: Vec<OsString>,
    /// A file of commands for the first camera
    #[arg(long, value_name = "FILE")]
    script_file: Vec<PathBuf>,
    /// Every `--script` and `--script-file`, in the order given.
    #[arg(skip)]
    pub sources: Vec<Source>,
}

impl Scripts {
    fn put_in_order(&mut self, matches: &ArgMatches) {
        let places = |option| matches.indices_of(option).into_iter().flatten();
        let texts = places("script").zip(self.script.iter().cloned().map(Source::Text));
        let files = places("script_file").zip(self.script_file.iter().cloned().map(Source::File));
        let mut scripts = Vec::from_iter(texts.chain(files));
        scripts.sort_by_key(|&(place, _)| place);
        self.sources = scripts.into_iter().map(|(_, source)| source).collect();
    }
}

// The options for a camera within a run. `RunOptions` has each of them too.
#[derive(Args)]
pub struct LoanOptions {
    /// A camera file or a name, as for `rvivid run`; without this, the cameras are like those of the run
    #[arg(long, visible_alias = "camera", value_name = "FILE|NAME", value_hint = ValueHint::FilePath)]
    pub device: Vec<PathBuf>,
    /// A clip or a picture that the cameras show, through ffmpeg
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub feed: Option<PathBuf>,
    /// Fail if COMMAND uses V4L2 wrongly; a run with --strict implies this
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub scripts: Scripts,
    #[command(flatten)]
    pub allowed: Allowances,
}

#[derive(Args)]
pub struct ExecOptions {
    #[command(flatten)]
    pub loan: LoanOptions,
    /// End COMMAND after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Show COMMAND the cameras that this process holds, and make none
    #[arg(long, hide = true, value_name = "PID")]
    pub holder: Option<u32>,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
    pub command: Vec<OsString>,
}

#[derive(Args)]
pub struct RunOptions {
    #[command(flatten)]
    pub setting: Setting,
    #[command(flatten)]
    pub scripts: Scripts,
    /// End COMMAND after this long, in real time
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Boot with the monotonic clock at this time, such as 49d17h; this takes User-Mode Linux
    #[arg(long, value_name = "TIME", value_parser = long_time)]
    pub uptime: Option<Duration>,
    #[command(flatten)]
    pub allowed: Allowances,
    /// Let the host reach a TCP server on the guest's 127.0.0.1
    #[arg(long, value_name = "[HOST-PORT:]PORT")]
    pub publish: Vec<Port>,
    /// Use a new camera of the module that is loaded here, and no virtual machine; needs root
    #[arg(long, conflicts_with_all = ["root", "share", "forward", "publish", "cpus"])]
    pub local: bool,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments)]
    pub command: Vec<OsString>,
}

#[derive(Args)]
pub struct ScriptOptions {
    /// The commands, such as 'unplug; after 2s plug'
    #[arg(required_unless_present = "file")]
    text: Vec<OsString>,
    /// Read the commands from a file
    #[arg(long, value_name = "FILE", conflicts_with = "text")]
    file: Option<PathBuf>,
    /// Return only when no command of the camera is waiting
    #[arg(long)]
    pub wait: bool,
    /// Only check the commands, and print how they are understood; needs no camera
    #[arg(long, conflicts_with = "wait")]
    pub check: bool,
    /// The camera's name or its directory in configfs; a run sets this
    #[arg(long, value_name = "NAME", env = "RVIVID_CAMERA")]
    pub camera: Option<PathBuf>,
}

impl ScriptOptions {
    pub fn source(&self) -> Source {
        self.file
            .clone()
            .map_or_else(|| Source::Text(self.text.join(" ".as_ref())), Source::File)
    }
}

#[derive(Args)]
pub struct BootOptions {
    #[arg(long)]
    pub kernel: PathBuf,
    #[arg(long)]
    pub initramfs: PathBuf,
    #[arg(long, value_parser = Architecture::named)]
    pub arch: &'static Architecture,
    #[arg(long)]
    pub uml: bool,
    #[arg(long)]
    pub icount: bool,
    #[arg(long)]
    pub skip_idle: bool,
    /// A directory to mount at /share; the host's root is at /host
    #[arg(long)]
    pub share: Option<PathBuf>,
    /// Give the command a terminal, if there is one
    #[arg(long)]
    pub terminal: bool,
    #[command(flatten)]
    pub size: Size,
    #[arg(required = true, trailing_var_arg = true)]
    pub command: Vec<OsString>,
}

impl Cli {
    pub fn read() -> Result<Self, clap::Error> {
        // CI often sets a variable to nothing, and clap would take that for a value.
        for name in [
            "RVIVID_ARCH",
            "RVIVID_CAMERA",
            "RVIVID_ENGINE",
            "RVIVID_MEMORY",
        ] {
            if env::var_os(name).is_some_and(|value| value.is_empty()) {
                env::remove_var(name);
            }
        }
        let matches = Self::command()
            .after_help(where_the_manual_is())
            .try_get_matches_from(arguments())?;
        let mut cli = Self::from_arg_matches(&matches)?;
        if let (
            Action::Run(RunOptions { scripts, .. })
            | Action::Exec(ExecOptions {
                loan: LoanOptions { scripts, .. },
                ..
            })
            | Action::Hold(LoanOptions { scripts, .. }),
            Some((_, matches)),
        ) = (&mut cli.action, matches.subcommand())
        {
            scripts.put_in_order(matches);
        }
        Ok(cli)
    }
}

fn where_the_manual_is() -> String {
    let share = machine::prefix().unwrap_or_default().join("share");
    let manual = share.join("doc/rvivid/html/index.html");
    let page = share.join("man/man7/rvivid-scripts.7");
    if !manual.exists() {
        return "The manual comes with the archive and the wheel, in share/doc/rvivid/html. In a checkout, `make html` builds it.".into();
    }
    // The Debian package has compressed the page.
    let page = if page.exists() {
        &page
    } else {
        Path::new("rvivid-scripts")
    };
    format!(
        "The manual is {}\nFor the script language, see: man {}",
        manual.display(),
        shlex::try_quote(&page.to_string_lossy()).unwrap_or_default()
    )
}

/// Whether the command line is that of `rvivid script`, and is meant to steer a camera.
pub fn is_steering() -> bool {
    is_script() && !env::args_os().any(|word| word == "--check")
}

fn is_script() -> bool {
    env::args_os().nth(1).is_some_and(|word| word == "script")
}

/// The command line. In a script, a word such as `-1s` gets a space before it, so that it is not taken
/// for an option.
fn arguments() -> impl Iterator<Item = OsString> {
    env::args_os().map(|word| match word.as_encoded_bytes() {
        [b'-', b'0'..=b'9' | b'.', ..] if is_script() => OsString::from_iter([" ".into(), word]),
        _ => word,
    })
}

/// Writes the manual pages and the completions below `share`, laid out as in `/usr/share`.
pub fn document(share: &Path) -> Result<()> {
    let create = |name: &str| -> Result<fs::File> {
        let path = share.join(name);
        fs::create_dir_all(path.parent().unwrap_or(share))?;
        Ok(fs::File::create(path)?)
    };
    let all = Cli::command();
    let public = Vec::from_iter(
        all.get_subcommands()
            .filter(|action| !action.is_hide_set())
            .cloned(),
    );
    let mut command = clap::Command::new("rvivid")
        .version(env!("CARGO_PKG_VERSION"))
        .about(all.get_about().cloned().unwrap_or_default());
    command = command.subcommands(public).disable_help_subcommand(true);
    command.build();

    for page in [&command].into_iter().chain(command.get_subcommands()) {
        let name = page.get_display_name().unwrap_or(page.get_name());
        let man = clap_mangen::Man::new(page.clone()).title(name.to_uppercase());
        man.render(&mut create(&format!("man/man1/{name}.1"))?)?;
    }
    for (shell, name) in [
        (Shell::Bash, "bash-completion/completions/rvivid"),
        (Shell::Zsh, "zsh/vendor-completions/_rvivid"),
        (Shell::Fish, "fish/vendor_completions.d/rvivid.fish"),
    ] {
        clap_complete::generate(shell, &mut command, "rvivid", &mut create(name)?);
    }
    Ok(())
}
