// SPDX-License-Identifier: GPL-2.0

//! TCP connections between the loopback addresses of the host and the guest.
//!
//! They go over the link, so the guest needs no network card, and can reach nothing else.

use crate::protocol::{clock::Claim, link::Link, Channel, Message};
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::{
    net::{Ipv4Addr, Shutdown, TcpListener, TcpStream},
    num::NonZeroU16,
    str::FromStr,
    sync::{
        atomic::{AtomicU32, Ordering::Relaxed},
        Arc,
    },
    thread,
};

/// Connections to `near` on one side are put through to `far` on the other.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Port {
    near: u16,
    pub far: u16,
}

impl FromStr for Port {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |text: &str| {
            text.parse()
                .map(NonZeroU16::get)
                .map_err(|_| "expected a port from 1 to 65535, or two with a colon between")
        };
        let (near, far) = text.split_once(':').unwrap_or((text, text));
        Ok(Self {
            near: number(near)?,
            far: number(far)?,
        })
    }
}

/// Listening sockets on this side, each with the port on the other side that it leads to.
#[derive(Default)]
pub struct Listeners(Vec<(TcpListener, u16)>);

impl Listeners {
    pub fn bind(ports: &[Port]) -> Result<Self> {
        let bind = |&Port { near, far }: &Port| {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, near));
            Ok((
                listener.with_context(|| format!("cannot listen on 127.0.0.1:{near}"))?,
                far,
            ))
        };
        ports.iter().map(bind).collect::<Result<_>>().map(Self)
    }

    /// Starts to pass connections on. They get the channels `first`, `first + 2` and so on.
    pub fn serve(self, link: &Arc<Link>, first: Channel) {
        let next = Arc::new(AtomicU32::new(first));
        for (listener, far) in self.0 {
            let (link, next) = (link.clone(), next.clone());
            thread::spawn(move || {
                for stream in listener.incoming().flatten() {
                    let channel = next.fetch_add(2, Relaxed);
                    join(&link, channel, stream, || {
                        link.send(Message::Connect(channel, far))
                    });
                }
            });
        }
    }
}

/// Answers `Message::Connect`: joins `channel` to `port` on this side, or refuses the channel.
pub fn connect(link: &Arc<Link>, channel: Channel, port: u16) {
    match TcpStream::connect((Ipv4Addr::LOCALHOST, port)) {
        Ok(stream) => join(link, channel, stream, || ()),
        Err(_) => link.refuse(channel),
    }
}

/// Joins `stream` to `channel` in both directions. It calls `announce` once the other side's data
/// can be received, and before any of ours is sent.
fn join(link: &Arc<Link>, channel: Channel, stream: TcpStream, announce: impl FnOnce()) {
    let Ok(sink) = stream.try_clone() else {
        return link.refuse(channel);
    };
    let _ = stream.set_nodelay(true);
    let claim = Claim::pace();
    link.receive_into(channel, sink, |sink, _| {
        let _ = sink.shutdown(Shutdown::Write);
        drop(claim);
    });
    announce();
    link.send_from(channel, stream);
}
