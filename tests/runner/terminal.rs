// SPDX-License-Identifier: GPL-2.0

//! Tests of the `rvivid` command on a terminal, which `script` provides.

use crate::{
    check::*,
    command::{with_command, KIT},
};

pub const CHECKS: Checks = &[
    ("run/the_terminal_has_its_size_and_input", KIT, || {
        converse(
            "stty rows 31 cols 97",
            "echo ready; read word; echo $(stty size) $word",
            r"typed\r",
            "31 97 typed\r\nstatus 0, restored",
        )
    }),
    ("run/the_terminal_is_resized", KIT, || {
        let resize = "(until [ -e waiting ]; do sleep 0.1; done; stty cols 55 </dev/tty) & :";
        converse(resize, "trap \"stty size; exit\" WINCH; echo ready; touch waiting; while sleep 0.1; do :; done", "", " 55\r\nstatus 0, restored")
    }),
    ("run/ctrl_c_reaches_the_command", KIT, || {
        converse(
            ":",
            "echo ready; exec sleep 999",
            r"\003",
            "status 130, restored",
        )
    }),
    ("run/a_kill_restores_the_terminal", KIT, || {
        let kill = "(until [ -s pid -a -e waiting ]; do sleep 0.1; done; kill $(cat pid)) & :";
        converse(
            kill,
            "trap \"\" TERM; echo ready; touch waiting; sleep 999",
            "",
            "status 143, restored",
        )
    }),
];

/// Runs `setup` and then `guest` in a run, and types `keys` when that has printed `ready`.
fn converse(setup: &str, guest: &str, keys: &str, text: &str) -> Outcome {
    let session = format!(
        "{setup}; modes=$(stty -g); sh -c 'echo $$ >pid; exec \"$@\"' sh $bin/rvivid run -- sh -c '{guest}'\n\
         echo \"status $?, $([ $(stty -g) = $modes ] && echo restored)\"; touch over"
    );
    let user = format!("until grep -qs ready screen; do sleep 0.1; done; printf \"{keys}\"; until [ -e over ]; do sleep 0.1; done");
    let talk = format!(
        "timeout 600 sh -c '{user}' | bin=$bin timeout 600 script -qfc 'sh session' screen"
    );
    expect(
        &with_command(&format!("cat >session <<'END'\n{session}\nEND\n{talk}")),
        0,
        text,
    )
}
