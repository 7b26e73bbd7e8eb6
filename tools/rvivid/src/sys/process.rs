// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for what a process inherits, and for what it does between `fork` and `exec`.

use crate::protocol::User;
use nix::{
    errno::Errno,
    fcntl::{fcntl, FcntlArg, FdFlag},
    libc,
    sys::{
        prctl,
        signal::{SigSet, Signal},
        stat,
    },
    unistd::{self, Gid, Uid},
};
use std::{
    fs::{self, File},
    io,
    os::{
        fd::{AsRawFd, FromRawFd, OwnedFd, RawFd},
        unix::process::CommandExt,
    },
    process::Command,
};

nix::ioctl_write_int_bad!(take_terminal, libc::TIOCSCTTY);

const ENDING: [Signal; 4] = [
    Signal::SIGHUP,
    Signal::SIGINT,
    Signal::SIGQUIT,
    Signal::SIGTERM,
];

/// The soft and the hard limit of each resource.
pub fn limits() -> Vec<[u64; 2]> {
    let get = |resource| {
        let mut limit = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: The call fills in `limit`, and fails for a resource beyond the last.
        (unsafe { libc::getrlimit(resource, &mut limit) } == 0)
            .then_some([limit.rlim_cur, limit.rlim_max])
    };
    (0..=libc::RLIMIT_RTTIME).map_while(get).collect()
}

fn set_limit(resource: u32, [rlim_cur, rlim_max]: [u64; 2]) -> nix::Result<()> {
    // SAFETY: The call only reads the limit.
    Errno::result(unsafe { libc::setrlimit(resource, &libc::rlimit { rlim_cur, rlim_max }) })
        .map(drop)
}

/// Raises our soft limits on memory, files, threads and time to the hard ones, as far as that is allowed.
pub fn raise_limits() {
    let kept = [libc::RLIMIT_CORE, libc::RLIMIT_STACK];
    for (resource, [_, hard]) in (0..)
        .zip(limits())
        .filter(|(resource, _)| !kept.contains(resource))
    {
        let _ = set_limit(resource, [hard, hard]);
    }
}

/// Takes the descriptors above 2 that this process has inherited. Our own children no longer get them.
pub fn take_inherited() -> io::Result<Vec<File>> {
    let entries = fs::read_dir("/proc/self/fd")?.flatten();
    let numbers = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let take = |number: RawFd| {
        (number > 2 && fcntl(number, FcntlArg::F_GETFD) == Ok(0)).then_some(())?;
        fcntl(number, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).ok()?;
        // SAFETY: The descriptor is open. Nothing owns it, since all that this program opens or has taken
        // has `FD_CLOEXEC`, and it had not.
        Some(unsafe { File::from_raw_fd(number) })
    };
    Ok(numbers.filter_map(take).collect())
}

/// Lets `command` inherit `descriptors`, and has it killed when this thread ends in any way.
///
/// It gets none of the signals that ask a program to end. A service manager sends those to all our processes at
/// once, and the user's program needs its machine to clean up.
pub fn tie_to_us(command: &mut Command, descriptors: Vec<RawFd>) {
    let parent = unistd::getpid();
    let prepare = move || {
        SigSet::from_iter(ENDING).thread_block()?;
        prctl::set_pdeathsig(Signal::SIGKILL)?;
        if unistd::getppid() != parent {
            return Err(io::ErrorKind::Interrupted.into());
        }
        for &descriptor in &descriptors {
            fcntl(descriptor, FcntlArg::F_SETFD(FdFlag::empty()))?;
        }
        Ok(())
    };
    // SAFETY: The closure only makes system calls. It neither allocates nor locks.
    unsafe { command.pre_exec(prepare) };
}

/// Gives `command` each of `files` under its number.
pub fn pass_on(command: &mut Command, files: &[(RawFd, OwnedFd)]) -> io::Result<()> {
    // The files move above all the numbers, so that placing one cannot close another. Numbers that are free
    // are filled meanwhile, or `spawn` might use one for itself.
    let above = files
        .iter()
        .map(|(number, _)| number + 1)
        .max()
        .unwrap_or(0);
    let copy = |file, least| rustix::io::fcntl_dupfd_cloexec(file, least);
    let moved = files
        .iter()
        .map(|(number, file)| Ok((*number, copy(file, above)?, copy(file, *number)?)));
    let moved = moved.collect::<io::Result<Vec<_>>>()?;
    let prepare = move || {
        Ok(moved
            .iter()
            .try_for_each(|(number, file, _)| unistd::dup2(file.as_raw_fd(), *number).map(drop))?)
    };
    // SAFETY: The closure only makes system calls. It neither allocates nor locks. Whatever it closes in the
    // child would be closed by `exec` anyway.
    unsafe { command.pre_exec(prepare) };
    Ok(())
}

/// Makes `command` start with the signals ignored that `user` ignores.
pub fn ignore_signals(command: &mut Command, user: &User) {
    let ignored = Vec::from_iter((1..=64).filter(|&signal| user.ignores(signal)));
    let prepare = move || {
        for &signal in &ignored {
            // SAFETY: No handler is installed.
            unsafe { libc::signal(signal, libc::SIG_IGN) };
        }
        Ok(())
    };
    // SAFETY: The closure only makes system calls. It neither allocates nor locks.
    unsafe { command.pre_exec(prepare) };
}

/// Makes `command` start as `user` in a new session, with `terminal` as its controlling terminal.
pub fn start_as(command: &mut Command, user: &User, terminal: Option<RawFd>) {
    ignore_signals(command, user);
    let groups = Vec::from_iter(user.groups.iter().copied().map(Gid::from_raw));
    let user = user.clone();
    let prepare = move || {
        unistd::setsid()?;
        if let Some(terminal) = terminal {
            // SAFETY: The request takes a number, and touches no memory.
            unsafe { take_terminal(terminal, 0) }?;
        }
        stat::umask(stat::Mode::from_bits_truncate(user.umask));
        (0..)
            .zip(&user.limits)
            .try_for_each(|(resource, &limit)| set_limit(resource, limit))?;
        unistd::setgroups(&groups)?;
        unistd::setgid(Gid::from_raw(user.gid))?;
        Ok(unistd::setuid(Uid::from_raw(user.uid))?)
    };
    // SAFETY: The closure only makes system calls. It neither allocates nor locks.
    unsafe { command.pre_exec(prepare) };
}
