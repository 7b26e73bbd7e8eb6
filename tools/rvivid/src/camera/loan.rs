// SPDX-License-Identifier: GPL-2.0

//! Borrows cameras from the `lender` of the run that this process is part of.

use super::{
    failures::Site,
    lender::{Connection, Greeting, Request},
    view, Camera,
};
use crate::{protocol::Device, sys};
use anyhow::{anyhow, ensure, Context, Result};
use rustix::process::geteuid;
use std::{
    io::{self, BufReader},
    net::Shutdown,
    os::unix::net::UnixStream,
};

/// Dropping this gives back all that was borrowed.
pub struct Loan {
    connection: Connection,
    pub greeting: Greeting,
}

impl Loan {
    /// Returns `None` outside a run.
    pub fn open() -> Result<Option<Self>> {
        ensure!(
            view::borrower().is_none(),
            "this process sees only the camera of `rvivid exec`, and cannot have another; use `rvivid run` around it"
        );
        let Some(socket) = Site::candidates()
            .map(Site::socket)
            .find(|path| path.exists())
        else {
            return Ok(None);
        };
        let stream = UnixStream::connect(socket).context("cannot ask the run for a camera")?;
        let mut connection = Connection(BufReader::new(stream));
        let greeting: Result<Greeting, String> = connection.receive()?;
        Ok(Some(Self {
            greeting: greeting.map_err(|why| anyhow!(why))?,
            connection,
        }))
    }

    pub fn site(&self) -> Site {
        Site::Local(self.greeting.borrower)
    }

    fn ask(&mut self, request: Request) -> Result<usize> {
        self.connection.send(&request)?;
        let answer: Result<usize, String> = self.connection.receive()?;
        answer.map_err(|why| anyhow!(why))
    }

    /// Gets the rights that a `view` needs. An ordinary user has them in a user namespace, and a child there does not
    /// inherit them. The process must have only one thread so far.
    pub fn gain_rights(&mut self) -> Result<()> {
        if !geteuid().is_root() {
            sys::unshare_users().context("cannot make a user namespace")?;
            self.ask(Request::Ids)?;
        }
        Ok(())
    }

    /// Makes the devices, and plugs them in. The `node` file of each has the number of the first node.
    pub fn plug(&mut self, devices: &[Device]) -> Result<Vec<Camera>> {
        let first = self.ask(Request::Cameras(devices.len()))?;
        let cameras = Vec::from_iter((0..devices.len()).map(|index| self.site().camera(index)));
        let mut number = first.to_string();
        for (index, (camera, device)) in cameras.iter().zip(devices).enumerate() {
            camera.write("node", &number)?;
            camera.plug_as(device)?;
            // A file that an earlier test has left open may still have that number.
            let got = camera.read("device")?.trim().replace("video", "");
            if index == 0 && got != number {
                number = got;
                camera.wait_for_udev()?;
                camera.write("plugged", "0")?;
                camera.write("node", &number)?;
                camera.write("plugged", "1")?;
            }
        }
        Ok(cameras)
    }
}

impl Drop for Loan {
    /// Waits until the cameras are gone.
    fn drop(&mut self) {
        let _ = self.connection.0.get_ref().shutdown(Shutdown::Write);
        let _ = io::copy(&mut self.connection.0, &mut io::sink());
    }
}
