// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for what a process inherits, and for what it does between `fork` and `exec`.

use super::checked;
use crate::protocol::User;
use rustix::{
    fs::Mode,
    io::{fcntl_dupfd_cloexec, Errno},
    process::{self, Gid, Signal, Uid},
    thread::{self, UnshareFlags},
};
use std::{
    fs::{self, File},
    io, mem,
    os::{
        fd::{AsRawFd, FromRawFd, OwnedFd, RawFd},
        unix::process::CommandExt,
    },
    process::Command,
    ptr,
};

const ENDING: [i32; 4] = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM];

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

fn set_limit(resource: u32, [rlim_cur, rlim_max]: [u64; 2]) -> Result<(), Errno> {
    // SAFETY: The call only reads the limit.
    checked(unsafe { libc::setrlimit(resource, &libc::rlimit { rlim_cur, rlim_max }) }).map(drop)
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

fn set_descriptor_flags(number: RawFd, flags: i32) -> Result<(), Errno> {
    // SAFETY: The call touches no memory, and fails for a descriptor that is not open.
    checked(unsafe { libc::fcntl(number, libc::F_SETFD, flags) }).map(drop)
}

/// Gives this thread mounts of its own.
pub fn unshare_mounts() -> Result<(), Errno> {
    // SAFETY: The threads go on sharing their descriptors.
    unsafe { thread::unshare_unsafe(UnshareFlags::NEWNS) }
}

/// Moves this process into a user namespace of its own. It must have only one thread.
pub fn unshare_users() -> Result<(), Errno> {
    // SAFETY: The descriptors are not affected.
    unsafe { thread::unshare_unsafe(UnshareFlags::NEWUSER) }
}

/// Has this thread use files as that user and group. An id that cannot be taken leaves the one before.
pub fn set_file_ids(uid: u32, gid: u32) {
    // SAFETY: The calls take numbers, and touch no memory.
    unsafe {
        libc::setfsuid(uid);
        libc::setfsgid(gid);
    }
}

/// Takes the descriptors above 2 that this process has inherited. Our own children no longer get them.
pub fn take_inherited() -> io::Result<Vec<File>> {
    let entries = fs::read_dir("/proc/self/fd")?.flatten();
    let numbers = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let take = |number: RawFd| {
        // SAFETY: The call touches no memory, and fails for a descriptor that is not open.
        (number > 2 && unsafe { libc::fcntl(number, libc::F_GETFD) } == 0).then_some(())?;
        set_descriptor_flags(number, libc::FD_CLOEXEC).ok()?;
        // SAFETY: The descriptor is open. Nothing owns it, since all that this program opens or has taken
        // has `FD_CLOEXEC`, and it had not.
        Some(unsafe { File::from_raw_fd(number) })
    };
    Ok(numbers.filter_map(take).collect())
}

/// Has `command` killed when this thread ends in any way.
pub fn end_with_us(command: &mut Command) {
    let parent = process::getpid();
    let prepare = move || {
        process::set_parent_process_death_signal(Some(Signal::KILL))?;
        match process::getppid() == Some(parent) {
            true => Ok(()),
            false => Err(io::ErrorKind::Interrupted.into()),
        }
    };
    // SAFETY: The closure only makes system calls. It neither allocates nor locks.
    unsafe { command.pre_exec(prepare) };
}

/// Like `end_with_us`, for a helper that inherits `descriptors`.
///
/// It gets none of the signals that ask a program to end. A service manager sends those to all our processes at
/// once, and the user's program needs its machine to clean up.
pub fn tie_to_us(command: &mut Command, descriptors: Vec<RawFd>) {
    end_with_us(command);
    let prepare = move || {
        // SAFETY: Zeros are an empty set. The calls change only that set and this thread's mask.
        unsafe {
            let mut blocked = mem::zeroed();
            for signal in ENDING {
                libc::sigaddset(&mut blocked, signal);
            }
            libc::sigprocmask(libc::SIG_BLOCK, &blocked, ptr::null_mut());
        }
        for &descriptor in &descriptors {
            set_descriptor_flags(descriptor, 0)?;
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
    let copy = |file, least| fcntl_dupfd_cloexec(file, least);
    let moved = files
        .iter()
        .map(|(number, file)| Ok((*number, copy(file, above)?, copy(file, *number)?)));
    let moved = moved.collect::<io::Result<Vec<_>>>()?;
    let prepare = move || {
        for (number, file, _) in &moved {
            // SAFETY: This is the child, which uses nothing that had this number.
            checked(unsafe { libc::dup2(file.as_raw_fd(), *number) })?;
        }
        Ok(())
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
        process::setsid()?;
        if let Some(terminal) = terminal {
            // SAFETY: The request takes a number, and touches no memory.
            checked(unsafe { libc::ioctl(terminal, libc::TIOCSCTTY, 0) })?;
        }
        process::umask(Mode::from_bits_truncate(user.umask));
        (0..)
            .zip(&user.limits)
            .try_for_each(|(resource, &limit)| set_limit(resource, limit))?;
        // The child has only this thread.
        thread::set_thread_groups(&groups)?;
        thread::set_thread_gid(Gid::from_raw(user.gid))?;
        Ok(thread::set_thread_uid(Uid::from_raw(user.uid))?)
    };
    // SAFETY: The closure only makes system calls. It neither allocates nor locks.
    unsafe { command.pre_exec(prepare) };
}
