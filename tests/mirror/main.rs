// SPDX-License-Identifier: GPL-2.0

//! `mirror DIRECTORY`: a mock of Debian's archive on the loopback interface. It prints its address, and ends with
//! its input. A file with a twin named `*.cut` is sent only in part.

use std::{
    env, fs,
    io::{self, BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
    thread,
};

fn main() -> io::Result<()> {
    let directory = env::args().nth(1).expect("a directory");
    let listener = TcpListener::bind("127.0.0.1:0")?;
    println!("http://{}", listener.local_addr()?);
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let _ = answer(&directory, client);
        }
    });
    io::copy(&mut io::stdin(), &mut io::sink()).map(drop)
}

fn answer(directory: &str, mut client: TcpStream) -> io::Result<()> {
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
