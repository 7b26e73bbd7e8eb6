// SPDX-License-Identifier: GPL-2.0

//! Turns the controls of a node into those of a camera file.
//!
//! It fills in the ids, names and numbers that a report lacks, and pairs manual controls with their
//! automatic ones.

use super::fitted;
use crate::{
    commands::clone::{
        facts::Control,
        file::{self, Camera, Table},
        notes::{quote, Notes},
    },
    input::standard_controls,
};
use camera_model::{CONTROL_FLAGS, CONTROL_TYPES};

/// Ids for controls that have none, or one that the kernel no longer takes. No driver in the kernel
/// uses these.
const SPARE_IDS: std::ops::Range<u32> = 0x0098_e000..0x0098_f000;

pub fn settle(found: Vec<Control>, notes: &mut Notes) -> Vec<Table> {
    let mut spare = SPARE_IDS.filter(|&id| !found.iter().any(|control| control.id == Some(id)));
    let mut controls: Vec<Control> = vec![];
    for mut control in found.iter().cloned() {
        let (line, name) = (control.line, quote(&control.name));
        if control.kind == "class" && control.id.is_some_and(standard_controls::has_class) {
            continue;
        }
        if !CONTROL_TYPES.iter().any(|&(kind, _)| kind == control.kind) {
            notes.left_out(
                line,
                format_args!("{name}, as there is no type {}", quote(&control.kind)),
            );
            continue;
        }
        let mut own_notes = vec![];
        identify(&mut control, &mut spare, &mut own_notes);
        control.name = fitted(&control.name, 31, line, notes);
        complete(&mut control, &mut own_notes);
        clean(&mut control, notes);
        let twin = controls
            .iter()
            .any(|other| other.id == control.id)
            .then(|| "an earlier control has the same id".into());
        let part = Camera {
            controls: vec![describe(&control)],
            ..Camera::default()
        };
        match twin.or_else(|| file::objection(part)) {
            Some(why) => notes.left_out(line, format_args!("{name}: {why}")),
            None => {
                // Name the control only if the note has no line number to identify it.
                let owner = if line == 0 {
                    format!("for {name} ")
                } else {
                    String::new()
                };
                own_notes
                    .iter()
                    .for_each(|note| notes.assumed(line, format_args!("{owner}{note}")));
                controls.push(control);
            }
        }
    }
    controls
        .iter()
        .map(|control| describe_with_partner(control, &controls, notes))
        .collect()
}

/// Gives the control a usable id, and restores its name from v4l2-ctl's form of it: `led1_mode`
/// becomes `Led1 Mode`.
fn identify(
    control: &mut Control,
    spare: &mut impl Iterator<Item = u32>,
    assumed: &mut Vec<String>,
) {
    let known = standard_controls::find(&control.name);
    let is_variable = control.line != 0 && control.kind != "class";
    match known.filter(|&(_, id)| control.id.is_none_or(|own| own == id)) {
        _ if !is_variable => {}
        Some((name, _)) => control.name = name.into(),
        None => {
            let capitalised = |word: &str| {
                word.get(..1).unwrap_or_default().to_uppercase() + word.get(1..).unwrap_or_default()
            };
            control.name = Vec::from_iter(control.name.split('_').map(capitalised)).join(" ");
            assumed.push("the capitals and the spaces of the control's name".into());
        }
    }
    if control
        .id
        .is_none_or(|id| !(0x1_0000..0x0800_0000).contains(&id))
    {
        let why = control.id.map_or(String::new(), |id| {
            format!(", as the kernel no longer takes {id:#010x}")
        });
        control.id = known
            .map(|(_, id)| id)
            .filter(|_| why.is_empty())
            .or_else(|| spare.next());
        assumed.push(match known.filter(|&(_, id)| control.id == Some(id)) {
            Some(_) => "the usual id for the control's name".into(),
            None => format!("the id {:#010x}{why}", control.id.unwrap_or(0)),
        });
    }
}

/// Fills in the numbers that are missing, or that the kernel would not take.
fn complete(control: &mut Control, assumed: &mut Vec<String>) {
    let has = |flag: &str| control.flags.iter().any(|own| own == flag);
    let is_readable = !has("write-only") && !has("disabled");
    match &*control.kind {
        "area" | "rect"
            if control
                .rectangle
                .is_none_or(|value| value.size.width == 0 || value.size.height == 0) =>
        {
            control.rectangle = None;
            return assumed.push("an empty value".into());
        }
        "button" | "class" | "area" | "rect" => return,
        "bitmask" => {
            for number in [&mut control.max, &mut control.default, &mut control.value] {
                *number = number.map(|number| {
                    i32::try_from(number).map_or(number, |number| (number as u32).into())
                });
            }
        }
        "int64" if control.max.is_none() && control.min.is_none() && control.value.is_some() => {
            (control.min, control.max, control.step) = (Some(i64::MIN), Some(i64::MAX), Some(1));
            assumed.push("the whole range".into());
        }
        "menu" | "intmenu" if control.items.is_empty() => assumed.push(list_items(control)),
        _ => {}
    }
    if has_steps(control) && control.step.is_none_or(|step| step < 1) {
        control.step = Some(1);
        assumed.push("a step of 1".into());
    }
    if control.kind == "str" {
        control.default = None;
        return;
    }
    if control.default.is_none() {
        control.default = Some(control.min.unwrap_or(0));
        assumed.push(format!("the default {}", control.min.unwrap_or(0)));
    }
    let is_no_index = |index: i64| {
        control.kind.ends_with("menu") && !(0..=control.max.unwrap_or(0)).contains(&index)
    };
    if control.value.or(control.default).is_some_and(is_no_index) {
        control.value = control
            .items
            .keys()
            .next()
            .map(|&index| index.into())
            .or(control.min);
        assumed.push(
            "that its value is its first item, as the reported value is not in the menu".into(),
        );
    } else if control.value.is_none() && is_readable {
        assumed.push("that the control is at its default".into());
    }
}

/// Makes up the items of a menu that the report does not list. Only the current item is known.
/// Returns the note on what is assumed of the others.
fn list_items(control: &mut Control) -> String {
    let is_standard =
        standard_controls::find(&control.name).is_some_and(|(_, id)| Some(id) == control.id);
    let is_numeric = control.kind == "intmenu";
    let indices = control.min.unwrap_or(0).clamp(0, 1024) as u32
        ..=control.max.unwrap_or(0).clamp(0, 1024) as u32;
    if let Some(text) = control.text.as_ref().filter(|_| is_numeric || !is_standard) {
        let item = |index: u32| match (Some(index.into()) == control.value, is_numeric) {
            (true, true) => text.split(' ').next().unwrap_or_default().into(),
            (true, false) => text.clone(),
            (false, true) => index.to_string(),
            (false, false) => String::new(),
        };
        control.items = indices.map(|index| (index, item(index))).collect();
    }
    let naming = if is_numeric {
        "their indices as numbers"
    } else {
        "the kernel's names"
    };
    format!("that the menu has all items, with {naming}; --list-ctrls-menus would tell")
}

fn has_steps(control: &Control) -> bool {
    matches!(
        &*control.kind,
        "int" | "int64" | "str" | "u8" | "u16" | "u32"
    )
}

/// Takes out the flags and the items that a camera file cannot hold.
fn clean(control: &mut Control, notes: &mut Notes) {
    let line = control.line;
    let mut flags = vec![];
    for flag in &control.flags {
        // An older v4l2-ctl prints the newer flags as a number.
        let bits = flag
            .strip_prefix("0x")
            .and_then(|digits| u32::from_str_radix(digits, 16).ok())
            .unwrap_or(0);
        let known = Vec::from_iter(
            CONTROL_FLAGS
                .iter()
                .filter(|&&(name, bit)| name == flag || bits & bit != 0),
        );
        if known.is_empty() {
            notes.left_out(line, format_args!("the flag {}", quote(flag)));
        }
        flags.extend(known.iter().map(|(name, _)| name.to_string()));
    }
    // `has-payload` and the flags of a class follow from the control's type.
    flags.retain(|flag| flag != "has-payload" && control.kind != "class");
    control.flags = flags;

    let (range, is_numeric) = (
        control.min.unwrap_or(0)..=control.max.unwrap_or(0),
        control.kind == "intmenu",
    );
    control.items.retain(|&index, name| {
        let is_kept = range.contains(&index.into()) && (!is_numeric || name.parse::<i64>().is_ok());
        match is_kept {
            true => *name = fitted(name, 31, line, notes),
            false => notes.left_out(line, format_args!("the item {index}: {}", quote(name))),
        }
        is_kept
    });
}

fn describe(control: &Control) -> Table {
    let mut table = Table::default();
    table.set("id", format_args!("{:#010x}", control.id.unwrap_or(0)));
    table.text("name", &control.name);
    let kind = &*control.kind;
    if kind != "int" {
        table.text("type", kind);
    }
    let has_value = !matches!(kind, "button" | "class" | "area" | "rect");
    let has_range = has_value && kind != "bool";
    let numbers = [
        (
            "min",
            control.min.filter(|_| has_range && kind != "bitmask"),
        ),
        ("max", control.max.filter(|_| has_range)),
        (
            "step",
            control.step.filter(|&step| step != 1 && has_steps(control)),
        ),
        ("default", control.default.filter(|_| has_value)),
        (
            "value",
            control
                .value
                .filter(|_| has_value && kind != "str" && control.value != control.default),
        ),
    ];
    for (key, number) in numbers {
        match number {
            Some(number @ 0..) if kind == "bitmask" => {
                table.set(key, format_args!("{number:#010x}"))
            }
            Some(number) => table.set(key, number),
            None => {}
        }
    }
    if let Some(text) = control.text.as_ref().filter(|_| kind == "str") {
        table.text("value", text);
    }
    if let Some(rectangle) = control.rectangle {
        table.text("value", rectangle);
    }
    if !control.dimensions.is_empty() {
        table.set("dimensions", file::array(&control.dimensions));
    }
    table.texts("flags", &control.flags);
    if !control.items.is_empty() {
        let number = |name: &str| {
            name.parse::<i64>()
                .ok()
                .filter(|_| kind == "intmenu")
                .map(|number| number.to_string())
        };
        let items = control.items.iter().map(|(index, name)| {
            format!("{index} = {}", number(name).unwrap_or(file::string(name)))
        });
        table.set(
            "items",
            format_args!("{{ {} }}", Vec::from_iter(items).join(", ")),
        );
    }
    table
}

/// Describes the control, and pairs it with its usual automatic control if their states agree. For
/// example, a gain must be flagged inactive just when automatic gain is on.
fn describe_with_partner(control: &Control, all: &[Control], notes: &mut Notes) -> Table {
    let partner = control
        .id
        .and_then(standard_controls::automatic_of)
        .and_then(|(id, manual)| {
            let partner = all.iter().find(|other| other.id == Some(id))?;
            let is_first_of_name =
                all.iter().find(|other| other.name == partner.name)?.id == partner.id;
            let is_switch =
                matches!(&*partner.kind, "bool" | "int" | "menu") && partner.dimensions.is_empty();
            (is_first_of_name && is_switch).then_some((partner, manual))
        });
    let Some((partner, manual)) = partner else {
        return describe(control);
    };
    let has = |flag: &str| control.flags.iter().any(|own| own == flag);
    let (name, automatic) = (quote(&control.name), quote(&partner.name));
    let is_manual = partner.value.or(partner.default) == Some(manual);
    if has("inactive") == is_manual || (is_manual && has("volatile")) {
        notes.assumed(
            control.line,
            format_args!("that {name} does not depend on {automatic}, going by its flags"),
        );
        return describe(control);
    }
    notes.assumed(
        control.line,
        format_args!("that {name} is active only while {automatic} is {manual}"),
    );
    let flags = control
        .flags
        .iter()
        .filter(|flag| *flag != "inactive")
        .cloned()
        .collect();
    let mut table = describe(&Control {
        flags,
        ..control.clone()
    });
    table.text("automatic", &partner.name);
    if manual != 0 {
        table.set("manual", manual);
    }
    table
}
