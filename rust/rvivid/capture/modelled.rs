// SPDX-License-Identifier: GPL-2.0

//! The controls of a camera that has a model.
//!
//! This defines each control that the model lists, and lets automatic controls make their partners
//! inactive. The built-in camera gets its controls from `controls` instead.

use super::controls::update;
use crate::{
    model::{
        self,
        Model, //
    },
    source::Sources, //
};
use camera_model::{
    Control,
    ControlType,
    Name, //
};
use kernel::{
    prelude::*,
    sync::Arc, //
};
use v4l2::{
    control::{
        Builder,
        Controls,
        Definition,
        Handler,
        Kind,
        Locked,
        Range,
        Type, //
    },
    Events, //
};

pub(super) fn controls(
    events: &Arc<Events>,
    model: &Arc<Model>,
    sources: &Arc<Sources>,
) -> Result<Arc<Controls>> {
    let handler = ControlHandler {
        model: model.clone(),
        sources: sources.clone(),
    };
    let mut controls = Builder::new(events, handler)?;
    // Define the class controls first, because a class must exist before its members.
    for are_classes in [true, false] {
        for control in model
            .controls()
            .iter()
            .filter(|control| (control.kind == ControlType::Class) == are_classes)
        {
            define(&mut controls, model, control)?;
        }
    }
    let controls = controls.finish();
    for control in model.controls() {
        activate_partners(&mut controls.lock(), model, control.id, control.value)?;
    }
    update(&controls, sources);
    Ok(controls)
}

fn define(controls: &mut Builder, model: &Model, control: &Control) -> Result {
    let name_at = |index| Some(model.item(control, index)?.name.as_c_str());
    let number_at = |index| Some(model.item(control, index)?.number.unwrap_or(index.into()));
    let kind = match control.kind {
        ControlType::Integer => Kind::Plain(Type::Integer),
        ControlType::Boolean => Kind::Plain(Type::Boolean),
        ControlType::Menu => Kind::Menu(&name_at),
        ControlType::Button => Kind::Plain(Type::Button),
        ControlType::Integer64 => Kind::Plain(Type::Integer64),
        ControlType::Class => Kind::Class,
        ControlType::String => Kind::Plain(Type::String),
        ControlType::Bitmask => Kind::Plain(Type::Bitmask),
        ControlType::IntegerMenu => Kind::IntegerMenu(&number_at),
        ControlType::U8 => Kind::Plain(Type::U8),
        ControlType::U16 => Kind::U16,
        ControlType::U32 => Kind::U32,
        ControlType::Area => Kind::Area(model::to_size(control.rectangle.size)),
        ControlType::Rectangle => Kind::Rectangle(model::to_rectangle(control.rectangle)),
    };
    let range = Range {
        min: control.min,
        max: control.max,
        step: control.step,
        default: control.default,
    };
    let mut definition = Definition::new(control.id, control.name.as_c_str(), kind, range);
    definition.flags = control.flags;
    definition.dimensions = control.dimensions();
    definition.value = Some(control.value);
    definition.text = control.text.as_ref().map(Name::as_c_str);
    controls.define(&definition)
}

/// Makes the controls whose automatic control is `id` active or inactive, to suit its new `value`.
fn activate_partners(controls: &mut Locked<'_>, model: &Model, id: u32, value: i64) -> Result {
    for partner in model
        .controls()
        .iter()
        .filter(|partner| partner.automatic == Some(id))
    {
        match (partner.is_volatile(), value == partner.manual) {
            (true, is_manual) => controls.set_manual(partner.id, is_manual)?,
            (false, is_manual) => controls.set_active(partner.id, is_manual)?,
        }
    }
    Ok(())
}

struct ControlHandler {
    model: Arc<Model>,
    sources: Arc<Sources>,
}

impl Handler for ControlHandler {
    fn set(&self, controls: &mut Locked<'_>, id: u32, value: i64) -> Result {
        self.sources
            .iter()
            .try_for_each(|source| source.set_control(controls, id, value))?;
        activate_partners(controls, &self.model, id, value)
    }

    fn refresh(&self, controls: &Controls) {
        update(controls, &self.sources);
    }
}
