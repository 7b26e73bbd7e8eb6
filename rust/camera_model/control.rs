// SPDX-License-Identifier: GPL-2.0

//! The controls of a model, with V4L2's numbers for their types and flags.
//!
//! The reader collects the statements about each control in a `Draft`, which then checks them
//! against what the kernel's control framework demands.

use crate::{
    modes::{
        Rectangle,
        Size, //
    },
    name::Name,
    statements::{
        keys,
        named,
        Setter,
        Values, //
    },
    table::Span, //
};
use text::{
    Checked,
    Errno,
    Problem, //
};

const INACTIVE: u32 = 0x10;
const VOLATILE: u32 = 0x80;
const DYNAMIC_ARRAY: u32 = 0x800;
pub(crate) const MAX_ITEM_INDEX: u32 = 1023;
const MAX_ELEMENTS: u32 = 65_535;

/// The `V4L2_CTRL_FLAG_*` bits, under the names that v4l2-ctl gives them.
pub const CONTROL_FLAGS: [(&str, u32); 13] = [
    ("disabled", 0x1),
    ("grabbed", 0x2),
    ("read-only", 0x4),
    ("update", 0x8),
    ("inactive", INACTIVE),
    ("slider", 0x20),
    ("write-only", 0x40),
    ("volatile", VOLATILE),
    ("has-payload", 0x100),
    ("execute-on-write", 0x200),
    ("modify-layout", 0x400),
    ("dynamic-array", DYNAMIC_ARRAY),
    ("has-min-max", 0x1000),
];

named! {
    /// `V4L2_CTRL_TYPE_*`. The words are those of v4l2-ctl.
    #[derive(Default)]
    ControlType, CONTROL_TYPES:
    #[default]
    Integer = 1 => "int",
    Boolean => "bool",
    Menu => "menu",
    Button => "button",
    Integer64 => "int64",
    Class => "class",
    String => "str",
    Bitmask => "bitmask",
    IntegerMenu => "intmenu",
    U8 = 0x100 => "u8",
    U16 => "u16",
    U32 => "u32",
    Area = 0x106 => "area",
    Rectangle => "rect",
}

impl ControlType {
    /// Whether controls of this type have menu items.
    pub fn is_menu(self) -> bool {
        matches!(self, Self::Menu | Self::IntegerMenu)
    }

    /// The least and the greatest number that a control of this type can hold.
    fn bounds(self) -> (i64, i64) {
        match self {
            Self::Integer | Self::Boolean | Self::Menu | Self::IntegerMenu => {
                (i32::MIN.into(), i32::MAX.into())
            }
            Self::Integer64 => (i64::MIN, i64::MAX),
            Self::Button | Self::Class | Self::Area | Self::Rectangle => (0, 0),
            Self::String => (0, MAX_ELEMENTS.into()),
            Self::U8 => (0, u8::MAX.into()),
            Self::U16 => (0, u16::MAX.into()),
            Self::Bitmask | Self::U32 => (0, u32::MAX.into()),
        }
    }
}

/// An item of a menu.
#[derive(Clone, Copy, Default)]
pub struct Item {
    pub(crate) index: u32,
    /// The item's name. If it is empty, the kernel names the item.
    pub name: Name,
    /// The item's number in an integer menu. If it is `None`, the item's index is used.
    pub number: Option<i64>,
}

impl Item {
    pub(crate) const UNNAMED: Self = Self {
        index: 0,
        name: Name::EMPTY,
        number: None,
    };
}

/// A control. As on real cameras, its default and its value may lie outside its range.
#[derive(Clone, Copy, Default)]
#[allow(missing_docs)]
pub struct Control {
    pub id: u32,
    pub name: Name,
    pub kind: ControlType,
    pub min: i64,
    pub max: i64,
    pub step: u64,
    pub default: i64,
    pub value: i64,
    /// The value of a string control, if the model gives one.
    pub text: Option<Name<128>>,
    /// The value of a rectangle control. An area control uses only the size.
    pub rectangle: Rectangle,
    /// The control's flags, from [`CONTROL_FLAGS`].
    pub flags: u32,
    /// The id of this control's automatic control, as Auto Exposure is for Exposure. This control
    /// is active only while that one has the value `manual`.
    pub automatic: Option<u32>,
    pub manual: i64,
    dimensions: [u32; 4],
    pub(crate) items: Span,
    /// The name of the automatic control. It is looked up once the whole text has been read,
    /// because that control may be defined later.
    pub(crate) automatic_name: Option<Name>,
    pub(crate) line: u32,
}

impl Control {
    /// The dimensions of an array control. They are empty for any other control.
    pub fn dimensions(&self) -> &[u32] {
        self.dimensions
            .split(|&size| size == 0)
            .next()
            .unwrap_or_default()
    }

    /// Whether the control has the volatile flag. If it has an automatic control, it is volatile
    /// only while that is on.
    pub fn is_volatile(&self) -> bool {
        self.flags & VOLATILE != 0
    }

    /// How many numbers the control holds, or for a string its greatest length.
    pub(crate) fn elements(&self) -> u32 {
        match self.kind {
            ControlType::String => self.max as u32,
            _ => self
                .dimensions()
                .iter()
                .fold(1, |product, &size| product.saturating_mul(size)),
        }
    }

    /// Whether the control can be the automatic control of another.
    pub(crate) fn is_switch(&self) -> bool {
        let is_small = matches!(
            self.kind,
            ControlType::Boolean | ControlType::Integer | ControlType::Menu
        );
        is_small && self.dimensions().is_empty()
    }
}

/// A control whose statements are being read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Draft {
    pub(crate) control: Control,
    min: Option<i64>,
    max: Option<i64>,
    step: Option<i64>,
    default: Option<i64>,
    value: Option<i64>,
}

pub(crate) const KEYS: [(&str, Setter<Draft>); 11] = keys! { |draft, values|
    "name" => draft.control.name = values.label()?,
    "type" => draft.control.kind = values.choice(&CONTROL_TYPES, "unknown type of control")?,
    "min" => draft.min = Some(values.signed()?),
    "max" => draft.max = Some(values.signed()?),
    "step" => draft.step = Some(values.signed()?),
    "default" => draft.default = Some(values.signed()?),
    "value" => draft.set_value(values)?,
    "flags" => draft.control.flags = values.bits(&CONTROL_FLAGS, "unknown flag")?,
    "dimensions" => draft.set_dimensions(values)?,
    "automatic" => draft.control.automatic_name = Some(values.label()?),
    "manual" => draft.control.manual = values.signed()?,
};

impl Draft {
    fn set_value(&mut self, values: &mut Values<'_>) -> Checked {
        match self.control.kind {
            ControlType::String => self.control.text = Some(values.name()?),
            ControlType::Area => self.control.rectangle.size = Size::parse(values.word()?)?,
            ControlType::Rectangle => self.control.rectangle = Rectangle::parse(values.word()?)?,
            _ => self.value = Some(values.signed()?),
        }
        Ok(())
    }

    fn set_dimensions(&mut self, values: &mut Values<'_>) -> Checked {
        for size in &mut self.control.dimensions {
            *size = if values.is_empty() {
                0
            } else {
                values.unsigned(1..=MAX_ELEMENTS, "a dimension is from 1 to 65535")?
            };
        }
        Ok(())
    }

    /// Fills in what the statements left out, and checks the control. `items` are its menu items.
    pub(crate) fn finish(&self, items: &[Item]) -> Checked<Control> {
        let mut control = self.control;
        let index_of = |item: Option<&Item>| item.map(|item| i64::from(item.index));
        let (usual_max, usual_step) = match control.kind {
            ControlType::Boolean => (Some(1), 1),
            ControlType::Button
            | ControlType::Class
            | ControlType::Area
            | ControlType::Rectangle => (Some(0), 0),
            ControlType::Bitmask => (None, 0),
            _ => (index_of(items.last()), 1),
        };
        control.min = self.min.or(index_of(items.first())).unwrap_or(0);
        control.max = self
            .max
            .or(usual_max)
            .ok_or(Problem::new(Errno::EINVAL, "the control has no max"))?;
        control.step = self.step.unwrap_or(usual_step) as u64;
        control.default = self.default.unwrap_or(match control.kind {
            ControlType::String => 0,
            _ => control.min.max(control.max.min(0)),
        });
        control.value = self.value.unwrap_or(control.default);
        let broken = rules(&control, items, usual_step as u64)
            .into_iter()
            .find(|&(holds, _)| !holds);
        broken.map_or(Ok(control), |(_, why)| {
            Err(Problem::invalid(why, control.name.as_str()))
        })
    }
}

/// The rules that a control must obey: for each, whether it holds, and the message if it does not.
fn rules(control: &Control, items: &[Item], usual_step: u64) -> [(bool, &'static str); 15] {
    use ControlType::*;
    let &Control {
        kind,
        min,
        max,
        step,
        ..
    } = control;
    let (least, greatest) = kind.bounds();
    let is_held = |number: &i64| (least..=greatest).contains(number);
    let has_steps = matches!(kind, Integer | Integer64 | String | U8 | U16 | U32);
    let is_array = !control.dimensions().is_empty();
    let has_holes = !items.is_empty() && items.len() as i64 <= max.saturating_sub(min);
    let text_length = control.text.map_or(min, |text| text.as_str().len() as i64);
    [
        (control.name != Name::EMPTY, "the control has no name"),
        (
            (kind == Class) == (control.id & 0xffff == 1),
            "the id of a class ends in 0001, and no other does",
        ),
        (
            [min, max, control.default, control.value]
                .iter()
                .all(is_held),
            "a number is too large or too small for the type",
        ),
        (min <= max, "min is above max"),
        (
            !has_steps || (1..=greatest.min(i32::MAX.into()) as u64).contains(&step),
            "the step is below 1, or too large",
        ),
        (has_steps || step == usual_step, "this type has no step"),
        (
            kind != Boolean || (min >= 0 && max <= 1),
            "a bool is from 0 to 1",
        ),
        (
            kind != Bitmask || (min == 0 && max != 0),
            "a bitmask has its bits as max, and no min",
        ),
        (
            kind != String || (min..=max).contains(&text_length),
            "the text's length is not from min to max",
        ),
        (
            !kind.is_menu()
                || (min >= 0 && max <= MAX_ITEM_INDEX.into() && (0..=max).contains(&control.value)),
            "a menu is within 0 to 1023, and its value at most its max",
        ),
        (
            items
                .iter()
                .all(|item| (min..=max).contains(&item.index.into())),
            "an item is not from min to max",
        ),
        (
            kind != IntegerMenu || !has_holes || max < 64,
            "an intmenu with holes ends at 63",
        ),
        (
            !is_array
                || matches!(
                    kind,
                    Integer | Boolean | Integer64 | Bitmask | U8 | U16 | U32
                ),
            "this type cannot be an array",
        ),
        (
            control.elements() <= MAX_ELEMENTS,
            "an array has at most 65535 elements",
        ),
        (
            control.flags & DYNAMIC_ARRAY == 0 || control.dimensions().len() == 1,
            "a dynamic array has one dimension",
        ),
    ]
}
