// SPDX-License-Identifier: GPL-2.0

//! Reads the controls of a real device for `live`: their ranges, menu items and current values.

use super::{flag_names, MOST_LISTED};
use crate::{
    commands::clone::{
        facts,
        notes::{quote, Notes},
    },
    sys::v4l2::*,
};
use camera_model::{Rectangle, Size};

pub fn read(node: &Node, notes: &mut Notes) -> Vec<facts::Control> {
    let mut id = 0;
    let next = |_| {
        let found = node
            .ask(QUERY_EXT_CTRL, |query| {
                query.id = id | V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND
            })
            .ok()?;
        id = found.id;
        Some(control(node, &found, notes))
    };
    (0..MOST_LISTED).map_while(next).collect()
}

fn control(node: &Node, found: &v4l2_query_ext_ctrl, notes: &mut Notes) -> facts::Control {
    let kind = camera_model::CONTROL_TYPES
        .iter()
        .find(|&&(_, kind)| kind as u32 == found.type_);
    let mut control = facts::Control {
        id: Some(found.id),
        name: text(&found.name),
        kind: kind.map_or(format!("{:#x}", found.type_), |(name, _)| name.to_string()),
        min: Some(found.minimum),
        max: Some(found.maximum),
        step: found.step.try_into().ok(),
        default: Some(found.default_value),
        flags: flag_names(found.flags, &camera_model::CONTROL_FLAGS),
        dimensions: found
            .dims
            .into_iter()
            .take(found.nr_of_dims as usize)
            .collect(),
        ..Default::default()
    };
    let Some(&(_, kind)) = kind else {
        return control;
    };
    if kind.is_menu() {
        for index in found.minimum.max(0) as u32..=found.maximum.clamp(0, MOST_LISTED.into()) as u32
        {
            let item = node
                .ask(QUERYMENU, |item| (item.id, item.index) = (found.id, index))
                .ok();
            let name = |item: v4l2_querymenu| {
                if kind == camera_model::ControlType::Menu {
                    text(&item.name)
                } else {
                    item.number().to_string()
                }
            };
            control.items.extend(item.map(|item| (index, name(item))));
        }
    }
    if found.flags & (V4L2_CTRL_FLAG_WRITE_ONLY | V4L2_CTRL_FLAG_DISABLED) == 0
        && control.dimensions.is_empty()
    {
        if let Err(error) = read_value(node, found, &mut control) {
            let error = error.to_string();
            let why = error.split(" (os error").next().unwrap_or_default();
            notes.left_out(
                0,
                format_args!(
                    "the value of {}, which cannot be read: {why}",
                    quote(&control.name)
                ),
            );
        }
    }
    control
}

fn read_value(
    node: &Node,
    found: &v4l2_query_ext_ctrl,
    control: &mut facts::Control,
) -> rustix::io::Result<()> {
    let has_payload = found.flags & V4L2_CTRL_FLAG_HAS_PAYLOAD != 0;
    let mut payload = vec![
        0;
        if has_payload {
            found.elem_size.min(1 << 16) as usize
        } else {
            0
        }
    ];
    let value = node.control(found.id, &mut payload)?;
    let words = Vec::from_iter(
        payload
            .chunks_exact(4)
            .flat_map(<[u8; 4]>::try_from)
            .map(u32::from_ne_bytes),
    );
    let rectangle = |left: u32, top: u32, width, height| {
        Some(Rectangle::new(
            left as i32,
            top as i32,
            Size { width, height },
        ))
    };
    match (&*control.kind, &words[..]) {
        ("area", &[width, height]) => control.rectangle = rectangle(0, 0, width, height),
        ("rect", &[left, top, width, height]) => {
            control.rectangle = rectangle(left, top, width, height)
        }
        ("str", _) => control.text = Some(text(&payload)),
        ("int64", _) => control.value = Some(value),
        _ if has_payload => {
            control.value = Some(
                payload
                    .iter()
                    .take(4)
                    .rfold(0, |sum, &byte| (sum << 8) | i64::from(byte)),
            )
        }
        _ => control.value = Some((value as i32).into()),
    }
    Ok(())
}
