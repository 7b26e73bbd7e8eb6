// SPDX-License-Identifier: GPL-2.0

//! A run's failures file, which has what the cameras would not keep, such as a refused script.
//!
//! Any line in it fails the run. The run's own threads write to it, and so does `rvivid script`.

use super::{view, Camera};
use crate::{console, sys};
use std::{
    env,
    fs::{self, File, Permissions},
    io::{self, Write},
    os::unix::{fs::PermissionsExt, process::parent_id},
    path::PathBuf,
    process::Command,
};

/// The environment variable that names the file.
const VARIABLE: &str = "RVIVID_FAILURES";

/// The path of a failures file.
#[derive(Clone)]
pub struct Failures(pub PathBuf);

/// Whose cameras: those of a guest, or those of the process with this id, which is `rvivid run --local` or has
/// borrowed them. That decides the names of the cameras and of their files.
#[derive(Clone, Copy)]
pub enum Site {
    Guest,
    Local(u32),
}

impl Site {
    /// The run that this process is part of. It needs no environment, which a test may have cleaned.
    pub fn find() -> Option<Self> {
        Self::candidates().find(|site| site.failures().0.exists())
    }

    /// The sites that this process may be part of, from the nearest on.
    pub fn candidates() -> impl Iterator<Item = Self> {
        let processes = view::borrower()
            .into_iter()
            .chain(sys::lineage(parent_id()));
        processes.map(Self::Local).chain([Self::Guest])
    }

    pub fn camera(self, index: usize) -> Camera {
        Camera::named(match self {
            Self::Guest => format!("cam{index}"),
            Self::Local(process) => format!("run-{process}-{index}"),
        })
    }

    pub fn failures(self) -> Failures {
        Failures(match self {
            Self::Guest => "/run/rvivid/failures".into(),
            Self::Local(process) => format!("/run/rvivid-{process}.failures").into(),
        })
    }

    /// Where its `lender` listens.
    pub fn socket(self) -> PathBuf {
        self.failures().0.with_extension("socket")
    }
}

impl Failures {
    /// The file of the run that this process is part of, if any.
    pub fn find() -> Option<Self> {
        let named = env::var_os(VARIABLE).map(|path| Self(path.into()));
        named.or_else(|| Some(Site::find()?.failures()))
    }

    /// Makes the file empty. Anybody may write to it, as a test may change its user.
    pub fn create(&self) -> io::Result<()> {
        File::create(&self.0)?.set_permissions(Permissions::from_mode(0o622))
    }

    pub fn introduce(&self, command: &mut Command) {
        command.env(VARIABLE, &self.0);
    }

    /// Notes that `what` has failed, with the first line of the reason.
    pub fn note(&self, what: &str, why: &str) {
        let line = format!("failed: {what} ({})\n", console::first_line(why));
        let file = File::options().append(true).open(&self.0);
        if let Err(error) = file.and_then(|mut file| file.write_all(line.as_bytes())) {
            console::complain(&format!(
                "cannot note a failure in {}: {error}",
                self.0.display()
            ));
        }
    }

    pub fn read(&self) -> io::Result<Vec<String>> {
        let text = fs::read(&self.0)?;
        Ok(String::from_utf8_lossy(&text)
            .lines()
            .map(String::from)
            .collect())
    }
}
