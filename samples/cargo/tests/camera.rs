// SPDX-License-Identifier: GPL-2.0

use std::{fs::File, io::Read, process::Command};

fn script(text: &str) {
    let status = Command::new("rvivid").args(["script", text]).status();
    assert!(status.unwrap().success());
}

#[test]
fn an_unplug_ends_the_stream() {
    let mut camera = File::open("/dev/video0").unwrap();
    let mut frame = vec![0; 1 << 24];
    assert!(camera.read(&mut frame).unwrap() > 0);
    script("unplug");
    assert_eq!(
        camera.read(&mut frame).unwrap_err().raw_os_error(),
        Some(19)
    );
}
