// SPDX-License-Identifier: GPL-2.0

//! Finds the files of a command as its guest will, and tells which architecture they are for.

use super::machine::Exports;
use crate::architecture::Architecture;
use object::{
    elf::{FileHeader32, FileHeader64},
    read::elf::{FileHeader, ProgramHeader},
    LittleEndian, ReadCache,
};
use std::{
    env,
    ffi::OsStr,
    fmt,
    fs::File,
    io::Read,
    os::unix::{ffi::OsStrExt, fs::PermissionsExt},
    path::{Component, Path, PathBuf},
};

/// The kernel follows as many links.
const MOST_LINKS: usize = 40;
const MOST_INTERPRETERS: usize = 5;

/// The error of a command whose loader or interpreter is missing.
#[derive(Debug)]
pub struct NoLoader {
    /// The exit status for `rvivid run`.
    pub status: u8,
    pub why: String,
}

impl fmt::Display for NoLoader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.why)
    }
}

impl std::error::Error for NoLoader {}

/// The host's path for the guest's whole `path`. An absolute link leads into the guest's root, and not the host's.
fn on_host(path: &Path, exports: &Exports) -> Option<PathBuf> {
    let outside = |path: &Path| match exports.shares.iter().any(|share| path.starts_with(share)) {
        true => path.to_owned(),
        false => exports.root.join(path.strip_prefix("/").unwrap_or(path)),
    };
    let mut path = path.to_owned();
    'links: for _ in 0..MOST_LINKS {
        let (mut found, mut parts) = (PathBuf::new(), path.components());
        while let Some(part) = parts.next() {
            match part {
                Component::ParentDir => _ = found.pop(),
                part => found.push(part),
            }
            if let Ok(target) = outside(&found).read_link() {
                found.pop();
                path = found.join(target).join(parts.as_path());
                continue 'links;
            }
        }
        return Some(outside(&found));
    }
    None
}

/// The files that `word` may name, as the guest's path and as the host's: on the PATH, and in the working directory.
pub fn candidates(word: &OsStr, exports: &Exports) -> Vec<(PathBuf, PathBuf)> {
    let here = env::current_dir().unwrap_or_default();
    let path = env::var_os("PATH").unwrap_or("/usr/local/bin:/usr/bin:/bin".into());
    let directories = env::split_paths(&path).filter(|_| !word.as_bytes().contains(&b'/'));
    let paths = directories
        .chain([PathBuf::new()])
        .map(|directory| here.join(directory).join(word));
    let files = paths.filter_map(|path| Some((path.clone(), on_host(&path, exports)?)));
    files.filter(|(_, file)| file.is_file()).collect()
}

/// The architecture of a program, or for a script that of its interpreter, if that can be told.
pub fn architecture_of(
    program: &OsStr,
    exports: &Exports,
) -> Result<Option<&'static Architecture>, NoLoader> {
    let mut word = program.to_owned();
    for _ in 0..MOST_INTERPRETERS {
        let is_program = |file: &PathBuf| {
            file.metadata()
                .is_ok_and(|found| found.permissions().mode() & 0o111 != 0)
        };
        let mut files = candidates(&word, exports).into_iter().map(|(_, file)| file);
        let Some(file) = files.find(is_program) else {
            // A sysroot has no shell, and the kernel would only say that the script does not exist.
            let (interpreter, root) = (Path::new(&word), exports.root.display());
            let is_provided = interpreter.starts_with("/run") || exports.root.parent().is_none();
            if word != program && interpreter.is_absolute() && !is_provided {
                let (program, interpreter) = (program.to_string_lossy(), interpreter.display());
                let why = format!(
                    "cannot run {program}: its interpreter {interpreter} is missing in {root}"
                );
                return Err(NoLoader { status: 127, why });
            }
            break;
        };
        if let Some(architecture) = Architecture::of_file(&file) {
            check_loader(&word, &file, architecture, exports)?;
            return Ok(Some(architecture));
        }
        let mut start = vec![];
        let _ = File::open(file).and_then(|file| file.take(256).read_to_end(&mut start));
        let line = start
            .strip_prefix(b"#!")
            .unwrap_or_default()
            .trim_ascii_start();
        word = OsStr::from_bytes(
            line.split(u8::is_ascii_whitespace)
                .next()
                .unwrap_or_default(),
        )
        .into();
    }
    Ok(None)
}

fn loader_of<Header: FileHeader<Endian = LittleEndian>>(file: &Path) -> Option<PathBuf> {
    let file = ReadCache::new(File::open(file).ok()?);
    let segments = Header::parse(&file)
        .ok()?
        .program_headers(LittleEndian, &file)
        .ok()?;
    let name = segments
        .iter()
        .find_map(|segment| segment.interpreter(LittleEndian, &file).ok()?)?;
    Some(OsStr::from_bytes(name).into())
}

/// The kernel would only say that the program itself does not exist.
fn check_loader(
    program: &OsStr,
    file: &Path,
    architecture: &Architecture,
    exports: &Exports,
) -> Result<(), NoLoader> {
    let loader = match architecture.is_32_bit() {
        true => loader_of::<FileHeader32<LittleEndian>>(file),
        false => loader_of::<FileHeader64<LittleEndian>>(file),
    };
    let (name, debian) = (architecture.name(), architecture.debian);
    let is_there = |loader: &PathBuf| {
        let found = on_host(loader, exports).and_then(|file| Architecture::of_file(&file));
        found.is_some_and(|found| found.name() == name)
    };
    let is_doubtful = |loader: &PathBuf| name != Architecture::own().name() && loader.is_absolute();
    let Some(loader) = loader.filter(|loader| is_doubtful(loader) && !is_there(loader)) else {
        return Ok(());
    };
    let sysroot = Path::new("/usr").join(architecture.triple);
    let example = match sysroot.join("lib").exists() && sysroot != exports.root {
        true => format!(", such as {}", sysroot.display()),
        false => String::new(),
    };
    let why = format!(
        "cannot run {}: it is for {name}, and its loader {} is missing in {}
  Name a board's root or a sysroot with --root{example}, or link the program statically.
  Or on Debian: sudo dpkg --add-architecture {debian} && sudo apt-get update && sudo apt-get install libc6:{debian}",
        program.to_string_lossy(),
        loader.display(),
        exports.root.display(),
    );
    Err(NoLoader { status: 126, why })
}

#[test]
fn links_are_followed_within_the_root() {
    use std::os::unix::fs::symlink;
    let root = tempfile::tempdir().unwrap();
    let exports = Exports {
        root: root.path().into(),
        shares: vec!["/shared".into()],
        ..Exports::default()
    };
    for (link, target) in [
        ("lib", "/usr/lib"),
        ("up", "../.."),
        ("out", "shared/a"),
        ("loop", "loop"),
    ] {
        symlink(target, root.path().join(link)).unwrap();
    }
    let find = |path: &str| on_host(path.as_ref(), &exports);
    assert_eq!(
        find("/up/lib/../bin/sh"),
        Some(root.path().join("usr/bin/sh"))
    );
    assert_eq!(find("/out"), Some("/shared/a".into()));
    assert_eq!(find("/loop"), None);
}
