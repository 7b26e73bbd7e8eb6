// SPDX-License-Identifier: GPL-2.0

//! A mock of Debian's archive on the loopback interface, with tiny kernels and a signed index.

use crate::shell;
use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
    thread,
};

pub struct Mirror {
    /// Its packages are in `pool` there. One with a twin named `*.cut` is sent only in part.
    pub directory: String,
    pub url: String,
}

impl Mirror {
    pub fn start() -> Self {
        let directory = shell("mktemp -d").1.trim().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let served = directory.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let _ = answer(&served, client);
            }
        });
        Self { directory, url }
    }
}

fn answer(directory: &str, mut client: TcpStream) -> std::io::Result<()> {
    let lines = BufReader::new(&client).lines().map_while(Result::ok);
    let request = Vec::from_iter(lines.take_while(|line| !line.is_empty())).concat();
    let path = request.split(' ').nth(1).unwrap_or_default();
    let file = directory.to_owned() + &path.replace("%2b", "+").replace("%7e", "~");
    let (status, mut body) = match fs::read(&file) {
        Ok(body) => ("200 OK", body),
        Err(_) => ("404 Not Found", vec![]),
    };
    let length = body.len();
    if fs::exists(file + ".cut")? {
        body.truncate(length / 2);
    }
    let head =
        format!("HTTP/1.0 {status}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n");
    client.write_all(&[head.as_bytes(), &body].concat())
}
