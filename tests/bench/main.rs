// SPDX-License-Identifier: GPL-2.0

//! Our event queues beside the C core's. `make bench` runs this in the guest.
//!
//! `bench counts` needs `--icount`, where a nanosecond is an instruction. `bench latency` needs
//! several CPUs, and `bench start` runs on the host. A further word picks
//! the rows whose title contains it.

mod counts;
mod frames;
mod latency;
mod skipping;
mod start;

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("counts") => [counts::report, frames::report]
            .iter()
            .for_each(|report| report()),
        Some("latency") => latency::report(),
        Some("start") => {
            start::report();
            skipping::report();
        }
        _ => eprintln!("usage: bench counts|latency|start [WORD]"),
    }
}

fn heading(title: &str) {
    heading_of(title, ["C", "Rust"]);
}

fn heading_of(title: &str, [peer, ours]: [&str; 2]) {
    println!(
        "\n{title:62} {peer:>10} {ours:>10} {:>6} {:>7}",
        "ratio", "limit"
    );
}

/// Measures both sides, the peer first, and prints them.
fn row<T>(title: &str, target: Option<f64>, sides: &[T; 2], measure: impl Fn(&T) -> f64) {
    if std::env::args()
        .nth(2)
        .is_some_and(|word| !title.contains(&word))
    {
        return;
    }
    let [theirs, ours] = sides.each_ref().map(measure);
    let ratio = ours / theirs;
    let verdict = target.map_or(String::new(), |target| {
        format!(
            "{target:7.2} {}",
            if ratio <= target { "met" } else { "MISSED" }
        )
    });
    println!("{title:62} {theirs:10.0} {ours:10.0} {ratio:6.3} {verdict}");
}
