// SPDX-License-Identifier: GPL-2.0

//! `rvivid exec`: gives a child cameras of its own within a run, with its own script and outcome.

use super::{
    cli::{ExecOptions, LoanOptions},
    run::add_script,
};
use crate::{
    camera::{
        failures::Site,
        feed::Player,
        loan::Loan,
        program::{self, SIGNALS},
        run::Run,
        view, Camera,
    },
    host::{self, clip::Clip, outcome::Outcome},
    input::camera_file,
    protocol::{Exit, Plan},
    sys,
};
use anyhow::{anyhow, ensure, Context, Result};
use signal_hook::iterator::Signals;
use std::{
    env,
    os::unix::process::CommandExt,
    path::Path,
    process::{self, Command},
    thread,
};

pub fn run(options: &ExecOptions) -> Result<u8> {
    let Some(mut loan) = Loan::open()? else {
        let mut run = Command::new(env::current_exe()?);
        let error = run.arg("run").args(env::args_os().skip(2)).exec();
        return Err(error).context("cannot start a run");
    };
    loan.gain_rights()?;
    let record = match options.holder {
        Some(holder) => show(options, &loan, holder)?.into(),
        None => {
            let plan = plan(&options.loan, &loan)?;
            let clip = clip(&plan)?;
            let cameras = loan.plug(&plan.devices)?;
            let failures = loan.site().failures();
            let run = Run::begin(cameras, &plan, failures, clip, Some(process::id()))?;
            run.finish_with(show(options, &loan, loan.greeting.borrower)?)?
        }
    };
    Ok(Outcome::of(record, options.loan.allowed).report())
}

/// The plan of a loan. What the options leave open is as in the run, apart from the script.
pub fn plan(options: &LoanOptions, loan: &Loan) -> Result<Plan> {
    let mut plan = loan.greeting.plan.clone();
    if !options.device.is_empty() {
        plan.devices = camera_file::load_all(&options.device, false)?;
        plan.feed = None;
    }
    ensure!(!plan.devices.is_empty(), "there is no camera");
    if let Some(path) = &options.feed {
        add_feed(&mut plan, path)?;
    }
    let is_strict = options.strict || plan.strictness.is_some();
    add_script(&mut plan, &options.scripts, is_strict)?;
    Ok(plan)
}

pub fn add_feed(plan: &mut Plan, path: &Path) -> Result<()> {
    camera_file::check_feed(&plan.devices, true)?;
    for device in &mut plan.devices {
        *device = camera_file::amend(device, 0, true)?;
    }
    plan.feed = Some(path.into());
    Ok(())
}

/// The plan's clip. ffmpeg runs here, since a test may have made the file where the host does not see it.
pub fn clip(plan: &Plan) -> Result<Option<Player>> {
    let clip = plan.feed.as_ref().map(|path| Clip::check(path.as_ref()));
    Ok(clip.transpose()?.map(Clip::into_player))
}

/// Runs the command where it sees only the cameras of `borrower`.
fn show(options: &ExecOptions, loan: &Loan, borrower: u32) -> Result<Exit> {
    let site = Site::Local(borrower);
    let all = (0..).map(|index| site.camera(index));
    let cameras: Vec<Camera> = all.take_while(|camera| camera.directory.exists()).collect();
    ensure!(
        !cameras.is_empty(),
        "the camera is gone, since its test is over"
    );
    let user = host::process::user()?;
    let signals = Signals::new(SIGNALS)?;
    let process = loan.greeting.borrower;
    let start = || {
        let devices = view::enter(cameras.clone(), borrower, process)
            .context("cannot hide the other cameras")?;
        let mut command = Command::new(&options.command[0]);
        command.args(&options.command[1..]);
        program::introduce(&mut command, &cameras[0], &site.failures(), &devices);
        sys::end_with_us(&mut command);
        Ok(program::run(command, &user, signals, options.timeout))
    };
    thread::scope(|scope| scope.spawn(start).join())
        .map_err(|_| anyhow!("a thread has panicked"))?
}
