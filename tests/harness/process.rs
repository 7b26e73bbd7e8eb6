// SPDX-License-Identifier: GPL-2.0

//! Other programs, and kernel modules.

use crate::eventually;
use std::{
    fs,
    panic::{catch_unwind, AssertUnwindSafe},
    path::Path,
    process::{Child, Command, Stdio},
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

/// A text file, without the space at its end.
pub fn read(path: &str) -> String {
    String::from_utf8_lossy(&fs::read(path).expect(path))
        .trim_end()
        .into()
}

/// Runs a shell command that must succeed, and returns all that it printed.
#[track_caller]
pub fn shell(command: &str) -> String {
    let (succeeded, output) = Background::start(command).wait();
    assert!(succeeded, "`{command}` failed:\n{output}");
    output
}

/// A shell command that runs beside the test.
pub struct Background {
    child: Child,
    log: String,
}

impl Background {
    pub fn start(command: &str) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let log = format!(
            "/tmp/output-{}-{}",
            std::process::id(),
            COUNT.fetch_add(1, Relaxed)
        );
        let file = fs::File::create(&log).unwrap();
        let mut shell = Command::new("/bin/sh");
        shell
            .args(["-c", command])
            .stdin(Stdio::null())
            .stdout(file.try_clone().unwrap())
            .stderr(file);
        Self {
            child: shell.spawn().unwrap(),
            log,
        }
    }

    pub fn output(&self) -> String {
        read(&self.log)
    }

    /// Keeps it from running during `work`.
    pub fn while_stopped(&self, work: impl FnOnce()) {
        let pid = self.child.id() as i32;
        unsafe { libc::kill(pid, libc::SIGSTOP) };
        eventually("it has stopped", || {
            read(&format!("/proc/{pid}/stat")).contains(") T ")
        });
        work();
        unsafe { libc::kill(pid, libc::SIGCONT) };
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn wait(mut self) -> (bool, String) {
        (self.child.wait().unwrap().success(), self.output())
    }

    /// Waits for it to succeed, and returns all that it printed.
    #[track_caller]
    pub fn finish(mut self) -> String {
        eventually("the program ends", || self.has_ended());
        let (succeeded, output) = self.wait();
        assert!(succeeded, "{output}");
        output
    }
}

/// The signal reaches the program itself if the command starts with `exec`.
impl Drop for Background {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
        fs::remove_file(&self.log).unwrap();
    }
}

/// Runs `work` in a forked process, and returns its pid. It exits with 1 if it panics.
pub fn in_child(work: impl FnOnce()) -> i32 {
    match unsafe { libc::fork() } {
        0 => unsafe { libc::_exit(catch_unwind(AssertUnwindSafe(work)).is_err().into()) },
        pid if pid < 0 => panic!("fork: {}", std::io::Error::last_os_error()),
        pid => pid,
    }
}

/// Loads a module, named with its parameters, unless it is there.
pub fn load(module: &str) {
    if !Path::new("/sys/module")
        .join(module.split(' ').next().unwrap())
        .exists()
    {
        shell(&format!("modprobe {module}"));
    }
}

pub fn unload(module: &str) {
    if Path::new("/sys/module").join(module).exists() {
        shell(&format!("rmmod {module}"));
    }
}

/// Unloads every driver, so that the next to be loaded gets the first nodes.
pub fn unload_all() {
    let drivers = [
        "twin_c",
        "twin_rust",
        "awkward",
        "edu",
        "stray",
        "vivid",
        "metronome",
        "rvivid",
    ];
    drivers.into_iter().for_each(unload);
}

/// The path of the node with this card name.
pub fn node_named(name: &str) -> String {
    let mut nodes = fs::read_dir("/sys/class/video4linux")
        .unwrap()
        .map(Result::unwrap);
    let found = nodes.find(|node| read(&format!("{}/name", node.path().display())) == name);
    format!("/dev/{}", found.expect(name).file_name().to_str().unwrap())
}

/// Loads vivid afresh with one capture node and two inputs, and returns the node's path.
pub fn vivid() -> String {
    vivid_with("")
}

/// Like [`vivid`], with more module parameters.
pub fn vivid_with(parameters: &str) -> String {
    unload("vivid");
    load(&format!(
        "vivid node_types=1 num_inputs=2 input_types=0x0c {parameters}"
    ));
    node_named("vivid-000-vid-cap")
}

/// Loads the sample PCI driver afresh, and returns the path of its node.
pub fn edu(is_scattered: bool) -> String {
    unload("edu");
    load(&format!(
        "edu dma_bits=32 scatter={}",
        u8::from(is_scattered)
    ));
    node_named("QEMU edu")
}

/// Waits for a child, and returns its status.
pub fn wait_for_child(pid: i32) -> i32 {
    let mut status = 0;
    assert_eq!(unsafe { libc::waitpid(pid, &mut status, 0) }, pid);
    status
}

/// Waits for a child, and returns whether it exited with 0.
pub fn succeeds(pid: i32) -> bool {
    wait_for_child(pid) == 0
}
