// SPDX-License-Identifier: GPL-2.0

//! Lends cameras to the processes of a run, since only root can make one. `loan` is the other end.
//!
//! A loan lasts as long as its connection. So nothing is left of it, even if the borrower is killed.

use super::{failures::Site, view};
use crate::protocol::{link::lock, Plan};
use anyhow::{Context, Result};
use rustix::net::sockopt::socket_peercred;
use serde::{de::DeserializeOwned, Deserialize, Serialize};
use std::{
    fs::{self, Permissions},
    io::{BufRead, BufReader, Write},
    net::Shutdown,
    ops::Range,
    os::unix::{
        fs::{chown, PermissionsExt},
        net::{UnixListener, UnixStream},
    },
    sync::{Arc, Mutex, Weak},
    thread::{self, JoinHandle},
};

/// The numbers of `/dev/videoN` that are lent. The run's own cameras are below these, and the nodes of feeds above.
pub const NUMBERS: Range<usize> = 16..200;

/// What the lender says first.
#[derive(Serialize, Deserialize)]
pub struct Greeting {
    /// The borrower's id, as the lender sees it. What is lent is named after that.
    pub borrower: u32,
    /// The run's own plan. A loan has the same devices, unless it names others.
    pub plan: Plan,
}

/// The answer to each is a `Result<usize, String>`.
#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Make this many cameras. The answer is the first of the node numbers that are kept for them.
    Cameras(usize),
    /// Give the borrower's new user namespace all the run's users and groups, so that files keep their owners.
    Ids,
}

/// One end of a connection, which carries lines of JSON.
pub struct Connection(pub BufReader<UnixStream>);

impl Connection {
    pub fn send(&mut self, message: &impl Serialize) -> Result<()> {
        let line = serde_json::to_string(message)? + "\n";
        Ok(self.0.get_mut().write_all(line.as_bytes())?)
    }

    pub fn receive<T: DeserializeOwned>(&mut self) -> Result<T> {
        let line = (&mut self.0)
            .lines()
            .next()
            .context("the run has ended")??;
        serde_json::from_str(&line).context("the run was started by another version of rvivid")
    }
}

/// Gives each loan node numbers of its own. So no other camera takes the path of one that is unplugged.
struct Numbers {
    all: Range<usize>,
    taken: Vec<Range<usize>>,
    /// The search goes on from here. A file that a test has left open keeps its number for a while.
    next: usize,
}

impl Numbers {
    /// A camera has two nodes. The rest is for replugs while the old nodes are still open.
    fn take(&mut self, cameras: usize) -> Option<Range<usize>> {
        let length = cameras.saturating_mul(2).saturating_add(4);
        let starts = (self.next..self.all.end).chain(self.all.clone());
        let is_free = |range: &Range<usize>| {
            let is_apart =
                |taken: &Range<usize>| taken.end <= range.start || range.end <= taken.start;
            range.end <= self.all.end && self.taken.iter().all(is_apart)
        };
        let range = starts
            .map(|start| start..start.saturating_add(length))
            .find(is_free)?;
        self.next = range.end;
        self.taken.push(range.clone());
        Some(range)
    }
}

/// A borrower's connection, and the thread that serves it.
type Attendant = (Weak<UnixStream>, JoinHandle<Result<()>>);

/// Serves one run. There are no attendants once it has been closed.
pub struct Lender(Arc<Mutex<Option<Vec<Attendant>>>>);

impl Lender {
    /// Takes all loans back. On the host, they would otherwise outlast the run.
    pub fn close(self) {
        for (stream, thread) in lock(&self.0).take().into_iter().flatten() {
            let _ = stream
                .upgrade()
                .map(|stream| stream.shutdown(Shutdown::Both));
            let _ = thread.join();
        }
    }
}

/// Starts a thread that serves the run at `site`. Only root and the `user` may borrow.
pub fn serve(site: Site, plan: &Plan, user: u32) -> Result<Lender> {
    let path = site.socket();
    // A run that was killed may have left it.
    let _ = fs::remove_file(&path);
    let listener =
        UnixListener::bind(&path).with_context(|| format!("cannot make {}", path.display()))?;
    fs::set_permissions(&path, Permissions::from_mode(0o666))?;
    let first = NUMBERS.start.max(4 * plan.devices.len());
    let numbers = Arc::new(Mutex::new(Numbers {
        all: first..NUMBERS.end,
        taken: vec![],
        next: first,
    }));
    let plan = Plan {
        script: String::new(),
        ..plan.clone()
    };
    let all = Arc::new(Mutex::new(Some(Vec::<Attendant>::new())));
    let lender = Lender(all.clone());
    thread::spawn(move || {
        for stream in listener.incoming().flatten().map(Arc::new) {
            let Some(all) = &mut *lock(&all) else {
                return;
            };
            all.retain(|(_, thread)| !thread.is_finished());
            let (plan, numbers, handle) = (plan.clone(), numbers.clone(), Arc::downgrade(&stream));
            // The borrower reports a connection that ends early.
            let thread =
                thread::Builder::new().spawn(move || attend(&stream, plan, user, &numbers));
            all.extend(thread.map(|thread| (handle, thread)));
        }
    });
    Ok(lender)
}

fn attend(stream: &UnixStream, plan: Plan, user: u32, numbers: &Mutex<Numbers>) -> Result<()> {
    let peer = socket_peercred(stream)?;
    let mut connection = Connection(BufReader::new(stream.try_clone()?));
    let mut lent = Lent {
        borrower: peer.pid.as_raw_nonzero().get() as u32,
        uid: peer.uid.as_raw(),
        cameras: 0,
        range: None,
        numbers,
    };
    let borrower = lent.borrower;
    let greeting = match [0, user].contains(&lent.uid) {
        true => Ok(Greeting { borrower, plan }),
        false => Err("only root and the user who started the run can have more cameras"),
    };
    connection.send(&greeting)?;
    while greeting.is_ok() {
        let answer = match connection.receive()? {
            Request::Cameras(count) => lent.make_cameras(count),
            Request::Ids => lent.map_ids().map(|()| 0),
        };
        connection.send(&answer.map_err(|error| format!("{error:#}")))?;
    }
    Ok(())
}

/// What one borrower has. Dropping this takes it back.
struct Lent<'a> {
    borrower: u32,
    uid: u32,
    cameras: usize,
    range: Option<Range<usize>>,
    numbers: &'a Mutex<Numbers>,
}

impl Lent<'_> {
    fn make_cameras(&mut self, count: usize) -> Result<usize> {
        let range = lock(self.numbers).take(count);
        let range = range.context("too many tests have cameras at once; run fewer in parallel")?;
        let first = self.range.insert(range).start;
        let site = Site::Local(self.borrower);
        site.failures().create()?;
        chown(site.failures().0, Some(self.uid), None)?;
        for camera in (0..count).map(|index| site.camera(index)) {
            fs::create_dir(&camera.directory).context("cannot make a camera")?;
            self.cameras += 1;
            camera.give_to(self.uid)?;
        }
        Ok(first)
    }

    fn map_ids(&self) -> Result<()> {
        for file in ["uid_map", "gid_map"] {
            let path = format!("/proc/{}/{file}", self.borrower);
            fs::write(&path, "0 0 4294967295").with_context(|| format!("cannot write {path}"))?;
        }
        Ok(())
    }
}

impl Drop for Lent<'_> {
    fn drop(&mut self) {
        view::remove(self.borrower);
        let site = Site::Local(self.borrower);
        for index in 0..self.cameras {
            let _ = fs::remove_dir(site.camera(index).directory);
        }
        if let Some(range) = &self.range {
            let _ = fs::remove_file(site.failures().0);
            lock(self.numbers).taken.retain(|taken| taken != range);
        }
    }
}

#[test]
fn numbers_go_round_and_are_not_lent_twice() {
    let mut numbers = Numbers {
        all: 10..30,
        taken: vec![],
        next: 10,
    };
    assert_eq!(
        [numbers.take(1), numbers.take(2)],
        [Some(10..16), Some(16..24)]
    );
    numbers.taken.remove(0);
    assert_eq!([numbers.take(1), numbers.take(2)], [Some(24..30), None]);
    assert_eq!([numbers.take(1), numbers.take(1)], [Some(10..16), None]);
    assert_eq!(numbers.take(usize::MAX), None);
}
