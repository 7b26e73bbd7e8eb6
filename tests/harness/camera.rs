// SPDX-License-Identifier: GPL-2.0

//! A camera of a test's own.

use crate::{errno, eventually, Node, Outcome};
use std::{
    fs,
    io::Write,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

pub const CONFIGFS: &str = "/sys/kernel/config/rvivid";

/// A configfs directory, which is removed when this is dropped.
pub struct Camera {
    pub name: String,
}

impl Camera {
    pub fn create() -> Outcome<Self> {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("test{}", COUNT.fetch_add(1, Relaxed));
        fs::create_dir(format!("{CONFIGFS}/{name}")).map_err(errno)?;
        Ok(Self { name })
    }

    pub fn with(settings: &[(&str, &str)]) -> Self {
        let camera = Self::create().unwrap();
        for (file, text) in settings {
            camera.write(file, text).expect(file);
        }
        camera.plug(true);
        camera
    }

    pub fn plugged() -> Self {
        Self::with(&[])
    }

    pub fn decoder() -> Self {
        Self::with(&[("kind", "decoder")])
    }

    /// Of the model with these statements.
    pub fn modelled(statements: &str) -> Self {
        let camera = Self::create().unwrap();
        assert_eq!(
            camera.write_model(&crate::models::text(statements)),
            Ok(()),
            "{}",
            camera.read("error")
        );
        camera.plug(true);
        camera
    }

    /// From a camera file, or one of those that have a name.
    pub fn named(name: &str) -> Self {
        let camera = Self::create().unwrap();
        crate::shell(&format!("rvivid model {name} >{}", camera.file("model")));
        camera.plug(true);
        camera
    }

    /// Writes as `cat` does, going on from wherever the kernel has cut a write.
    pub fn write_model(&self, text: &str) -> Outcome {
        fs::write(self.file("model"), text).map_err(errno)
    }

    /// Has an output node, and Loopback as its only input.
    pub fn loopback() -> Self {
        Self::with(&[("inputs", "none"), ("loopback", "1")])
    }

    pub fn file(&self, name: &str) -> String {
        format!("{CONFIGFS}/{}/{name}", self.name)
    }

    /// Writes with one system call.
    pub fn write(&self, file: &str, text: impl AsRef<[u8]>) -> Outcome {
        let mut file = fs::OpenOptions::new()
            .write(true)
            .open(self.file(file))
            .map_err(errno)?;
        assert_eq!(
            file.write(text.as_ref()).map_err(errno)?,
            text.as_ref().len()
        );
        Ok(())
    }

    pub fn read(&self, file: &str) -> String {
        crate::read(&self.file(file))
    }

    pub fn plug(&self, plugged: bool) {
        self.write("plugged", if plugged { "1" } else { "0" })
            .unwrap();
    }

    #[track_caller]
    pub fn script(&self, text: &str) {
        assert_eq!(self.write("script", text), Ok(()), "{}", self.read("error"));
    }

    /// The lines of the `status` file.
    pub fn status(&self) -> Vec<String> {
        self.read("status").lines().map(String::from).collect()
    }

    pub fn wait_for_script(&self) {
        eventually("no command waits", || {
            !self.read("status").contains("waiting: ")
        });
    }

    pub fn path(&self) -> String {
        self.node("device")
    }

    pub fn output_path(&self) -> String {
        self.node("output_device")
    }

    pub fn metadata_path(&self) -> String {
        self.node("metadata_device")
    }

    /// The node that a file such as `subdevice` names.
    pub fn node(&self, file: &str) -> String {
        format!("/dev/{}", self.read(file))
    }

    pub fn open(&self) -> Node {
        Node::open(&self.path())
    }

    pub fn open_output(&self) -> Node {
        Node::open(&self.output_path())
    }

    /// The debugfs report.
    pub fn handles(&self) -> String {
        crate::read(&format!("/sys/kernel/debug/rvivid/{}/handles", self.name))
    }
}

impl Drop for Camera {
    fn drop(&mut self) {
        fs::remove_dir(format!("{CONFIGFS}/{}", self.name)).unwrap();
    }
}
