// SPDX-License-Identifier: GPL-2.0

//! Turns the records about one node into its `Facts`.
//!
//! What a record means depends on the section of v4l2-ctl's output that it is in. A record that is
//! not understood, or has no place in a camera file, gets a note.

use super::{formats::List, numbers, record::Record};
use crate::{
    commands::clone::{
        facts::{Control, Facts, Format, Said, Timings},
        notes::Notes,
    },
    input::standard_controls,
};
use camera_model::{Code, FORMAT_FLAGS};

/// The part of v4l2-ctl's output that a line is in.
#[derive(Clone, Copy, PartialEq)]
enum Section {
    Driver,
    Media,
    Inputs,
    List,
    MetadataList,
    Present,
    MetadataFormat,
    Crop,
    Parameters,
    Timings,
    Controls,
    /// A section that a camera file has no place for. The text names it in the note.
    Ignored(&'static str),
}

const OTHER_FORMATS: Section = Section::Ignored("what is not about capturing video");

/// How many controls are searched for a repeated one. No camera file has more.
const MOST_CONTROLS: usize = 4096;

/// The facts so far, and the place in v4l2-ctl's output that the records have reached.
struct Reader<'a> {
    facts: Facts,
    notes: &'a mut Notes,
    section: Section,
    line: usize,
    list: List,
    /// The index of the format that is being listed.
    index: u32,
    /// The index of the input that is being listed.
    input: u32,
    /// The place in `facts.controls` of the menu whose items are being listed.
    control: Option<usize>,
    /// The index of its latest item.
    item: Option<u32>,
    /// The heading of a control class, until the first control below it has been read.
    class: Said<String>,
    /// Whether a `Priority` line has come. It marks the output of `--all`, in which a missing
    /// section means that the node lacks the ioctl.
    has_priority: bool,
}

pub fn read(path: Option<String>, records: Vec<(Record, usize)>, notes: &mut Notes) -> Facts {
    let mut reader = Reader {
        facts: Facts {
            line: records.first().map_or(0, |&(_, line)| line),
            path,
            ..Facts::default()
        },
        notes,
        section: Section::Driver,
        line: 0,
        list: List::default(),
        index: 0,
        input: 0,
        control: None,
        item: None,
        class: None,
        has_priority: false,
    };
    for (record, line) in records {
        reader.line = line;
        reader.take(record);
    }
    reader.end_class();
    let formats = reader.list.finish(reader.notes);
    if !formats.is_empty() {
        reader.facts.formats = Some(formats);
    }
    reader.facts
}

/// Splits a description such as `Motion-JPEG, compressed` into the name and the flags.
fn name_and_flags(about: &str) -> (String, Vec<String>) {
    let mut parts = Vec::from_iter(about.split(", "));
    let is_flag =
        |part: &&&str| FORMAT_FLAGS.iter().any(|(flag, _)| flag == *part) || part.starts_with("0x");
    let flags = parts.split_off(parts.len() - parts.iter().rev().take_while(is_flag).count());
    (
        parts.join(", "),
        flags.into_iter().map(String::from).collect(),
    )
}

fn to_code(letters: &str) -> Option<Code> {
    Code::parse(letters)
        .ok()
        .or(letters.is_empty().then_some(Code(0)))
}

/// Splits a value such as `'MJPG' (compressed)` into the code and the text in brackets.
fn code_and_rest(value: &str) -> Option<(Code, &str)> {
    let found = pattern!(r"^'(.{0,4}?(?:-BE)?)'(?: *\((.*)\))?").captures(value)?;
    Some((
        to_code(&found[1])?,
        found.get(2).map_or("", |rest| rest.as_str()),
    ))
}

impl Reader<'_> {
    fn take(&mut self, record: Record) {
        let line = self.line;
        match (record, self.section) {
            (
                Record::Command {
                    asks_for_modes,
                    is_filtered,
                    subject,
                    ..
                },
                _,
            ) => {
                if is_filtered {
                    self.left_out("whatever this command has filtered out");
                }
                self.facts.has_asked_for_modes |= asks_for_modes && !is_filtered;
                self.section = Section::Driver;
                match subject {
                    Some(subject) => self.list.select(subject, self.notes),
                    None => self.list.close(None, self.notes),
                }
            }
            (Record::Gap, _) => {
                self.control = None;
                self.list.lose_line(true);
                self.left_out("whatever was cut from the report here");
            }
            (Record::Rule, Section::List) => self.list.lose_line(true),
            (Record::Node(_) | Record::Rule, _) => {}
            (Record::Heading(heading), _) => self.enter(&heading),
            (Record::Field(key, value), _) => {
                if self.field(&key, &value).is_none() {
                    self.unknown(&format!("{key}: {value}"));
                }
            }
            (Record::Class(name), _) => {
                self.end_class();
                (self.section, self.class, self.control) =
                    (Section::Controls, Some((name, line)), None)
            }
            (Record::Control(control, left), _) => self.control(*control, &left),
            // If the indexes begin anew, the line of another menu is lost.
            (Record::Item(index, _), Section::Controls)
                if self.item >= Some(index) || self.control.is_none() =>
            {
                self.control = None;
                self.left_out("items whose menu is missing");
            }
            (Record::Item(index, name), Section::Controls) => {
                self.item = Some(index);
                self.item(index, name)
            }
            (Record::Format { code, .. }, Section::MetadataList) => self.metadata(to_code(&code)),
            (
                Record::Format { .. } | Record::Sizes(_) | Record::Rates(_),
                OTHER_FORMATS | Section::MetadataList,
            ) => self.skip(""),
            (Record::Format { index, code, about }, _) => {
                self.section = Section::List;
                self.index = index.parse().unwrap_or(u32::MAX);
                match to_code(&code) {
                    Some(code) => self.format(code, &about.unwrap_or_default()),
                    None => self.unknown(&format!("[{index}]: '{code}'")),
                }
            }
            (Record::Sizes(sizes), _) => {
                self.section = Section::List;
                self.list.add_sizes(line, sizes, self.notes);
            }
            (Record::Rates(rates), _) => self.list.add_rates(line, rates, self.notes),
            (Record::Item(index, name), _) => self.skip(&format!("{index}: {name}")),
            (Record::Unknown(text), _) => self.unknown(&text),
        }
    }

    /// Notes that something on the present line has no place in a camera file.
    fn left_out(&mut self, what: &str) {
        self.notes.left_out(self.line, what);
    }

    fn end_class(&mut self) {
        if let Some((_, line)) = self.class.take() {
            self.notes
                .left_out(line, "a heading with no controls below it");
        }
    }

    fn skip(&mut self, text: &str) {
        match self.section {
            Section::Ignored(what) => self.left_out(what),
            Section::Media => self.left_out("the media controller"),
            Section::MetadataList => self.left_out("all but the first format of metadata"),
            _ => self.notes.not_understood(self.line, text),
        }
    }

    fn unknown(&mut self, text: &str) {
        // v4l2-ctl prints these words for a fraction that has a 0.
        if pattern!(r"^(Interval|Frames per second) *:.*\b(infs?|nans?|invalid)\b").is_match(text) {
            return self
                .left_out("a rate that is no number, as the driver has given a fraction with a 0");
        }
        // The names of capabilities need no note, as they only spell out the number above them.
        let capability = pattern!(concat!(
            r"^((Video|VBI|Sliced VBI|Metadata|SDR|RDS) (Capture|Output|Overlay|Output Overlay|Memory-to-Memory)( Multiplanar)?",
            r"|Tuner|Audio|Radio|Modulator|Touch Device|HW Frequency Seek|Read/Write|Async I/O|EDID Only|Streaming|I/O MC|Extended Pix Format|Device Capabilities)$"
        ));
        // If this was a damaged format, size or menu, or marks a cut, what follows must not go to the one before it.
        let is_entry = pattern!(r"\[\d{1,2}\] *:|'[\w ]{3,4}'|Pixel Format").is_match(text);
        let is_size = pattern!(r"\bSize\b|Discrete \d+x").is_match(text);
        let is_rate = pattern!(r"\bInterval\b|fps\)").is_match(text);
        let may_be_cut =
            self.section == Section::List && !is_size && (!is_rate || text.ends_with(['.', '…']));
        if is_entry || is_size || may_be_cut {
            self.list.lose_line(is_entry || may_be_cut);
        }
        self.control.take_if(|_| text.contains("0x"));
        if self.section != Section::Driver || !capability.is_match(text) {
            self.skip(text);
        }
    }

    fn enter(&mut self, heading: &str) {
        self.section = match heading.strip_suffix(" Multiplanar").unwrap_or(heading) {
            "Driver Info" => Section::Driver,
            "Media Driver Info" | "Interface Info" | "Entity Info" => Section::Media,
            "VIDIOC_ENUMINPUT" => Section::Inputs,
            "VIDIOC_ENUM_FMT" => Section::List,
            "VIDIOC_ENUM_FRAMESIZES" | "VIDIOC_ENUM_FRAMEINTERVALS" => {
                self.list.begin_part(self.notes);
                Section::List
            }
            "Format Video Capture" => Section::Present,
            "Format Metadata Capture" => Section::MetadataFormat,
            "Crop Capability Video Capture" => Section::Crop,
            "Streaming Parameters Video Capture" => Section::Parameters,
            "DV timings" => Section::Timings,
            "DV timings capabilities" => Section::Ignored("the range of DV timings"),
            _ => OTHER_FORMATS,
        };
        let facts = &mut self.facts;
        match self.section {
            Section::Present => {
                facts.is_multiplanar = Some(heading.ends_with("Multiplanar"));
                if self.has_priority && facts.input.is_none() {
                    facts.lacks.push("enuminput");
                }
            }
            Section::Inputs => facts.has_all_inputs = true,
            Section::Parameters => facts.has_parameters = Some(true),
            Section::Timings => {
                facts.timings = Some(Timings {
                    line: self.line,
                    ..Timings::default()
                })
            }
            Section::Media | Section::Ignored(_) => self.skip(heading),
            _ => {}
        }
    }

    /// Takes in a `key: value` line. Returns `None` if the line is to be noted as left out.
    fn field(&mut self, key: &str, value: &str) -> Option<()> {
        let (facts, line) = (&mut self.facts, self.line);
        let said = Some((value.to_string(), line));
        match (key, self.section) {
            ("Serial", Section::Media) => {
                facts.serial_number = Some(value.into());
                return None;
            }
            ("Priority", _) => (self.has_priority, self.section) = (true, Section::Driver),
            ("Video input", _) => {
                let found = pattern!(r"^(\d+)(?: +\((.*): ([^:]*)\))?").captures(value)?;
                let index = *facts.input.insert(found[1].parse().ok()?);
                facts
                    .inputs
                    .extend(found.get(2).map(|name| (index, name.as_str().into())));
                self.section = Section::Driver;
                if found.get(3).is_some_and(|status| status.as_str() != "ok") {
                    self.left_out("the status of the input");
                }
            }
            _ if key.starts_with("Tuner ") || key.starts_with("Frequency") => {
                self.section = Section::Ignored("the tuner");
                return None;
            }
            ("Video Standard", _) => {
                facts.rate = facts.rate.or(numbers::rate_of_standard(value));
                self.section = Section::Ignored("the analogue video standard");
                return None;
            }
            (
                "Selection" | "Selection Video Capture" | "Selection Video Capture Multiplanar",
                _,
            ) => self.selection(value)?,
            ("Selection Video Output", _) => self.left_out("what is not about capturing video"),
            // The `Type` line that follows says what kind of list this is.
            ("Index", _) => (self.section, self.index) = (Section::List, numbers::first(value)?),
            ("Type", Section::Media | Section::Ignored("the tuner")) => return None,
            ("Type", Section::Inputs) => {}
            ("Type", _) => self.list_type(value),
            (_, Section::Media | Section::Ignored(_)) => return None,
            ("Driver name", _) => facts.driver = said,
            ("Card type", _) => facts.card = said,
            ("Bus info", _) => facts.bus_info = said,
            ("Driver version", _) => facts.version = said,
            ("Device Caps", _) => {
                facts.device_caps = Some((
                    numbers::first(value).filter(|_: &u32| value.len() >= 10)?,
                    line,
                ))
            }
            ("Capabilities", Section::Driver) => {
                facts.capabilities =
                    Some(numbers::first(value).filter(|_: &u32| value.len() >= 10)?)
            }
            ("Width/Height", _) => {
                let (width, height) = value.split_once('/')?;
                facts.present.bytes = None;
                facts.present.size = Some((numbers::size(width, height)?, line));
                self.section = Section::Present;
            }
            (_, Section::Present) => self.present(key, value)?,
            ("Pixel Format" | "Sample Format", Section::MetadataList | Section::MetadataFormat) => {
                self.metadata(Some(code_and_rest(value)?.0))
            }
            ("Pixel Format", _) => {
                let (code, flags) = code_and_rest(value)?;
                self.section = Section::List;
                self.format(code, flags);
            }
            ("Name", Section::List) => self.list.current()?.name = value.into(),
            ("Name" | "Buffer Size", Section::MetadataList | Section::MetadataFormat) => {}
            ("Input", Section::Inputs) => self.input = numbers::first(value)?,
            ("Name", Section::Inputs) => _ = facts.inputs.insert(self.input, value.into()),
            ("Audioset" | "Tuner" | "Standard" | "Status" | "Capabilities", Section::Inputs) => {
                self.left_out("all about an input but its name");
            }
            ("Bounds", Section::Crop) => self.selection(&format!("crop_bounds, {value}"))?,
            ("Default", Section::Crop) => {}
            ("Pixel Aspect", Section::Crop) if value != "1/1" => self.left_out("the pixel aspect"),
            ("Capabilities", Section::Parameters) => {
                facts.can_set_rate = value.contains("timeperframe")
            }
            ("Frames per second", _) => facts.rate = Some(numbers::fraction(value)?),
            ("Read buffers", Section::Parameters) if value != "0" => {
                self.left_out("the number of buffers for read()")
            }
            ("Pixel Aspect", Section::Crop)
            | ("Read buffers" | "Capture mode", Section::Parameters) => {}
            // `--query-dv-timings` prints no heading.
            ("Active width", Section::Driver) => {
                self.enter("DV timings");
                self.timings(key, value)?
            }
            (_, Section::Timings) => self.timings(key, value)?,
            _ => return None,
        }
        Some(())
    }

    fn list_type(&mut self, kind: &str) {
        self.section = match kind {
            "Video Capture" | "Video Capture Multiplanar" => {
                self.facts.is_multiplanar = Some(kind.ends_with("Multiplanar"));
                self.facts.formats.get_or_insert_default();
                Section::List
            }
            "Metadata Capture" => Section::MetadataList,
            _ => OTHER_FORMATS,
        };
    }

    fn metadata(&mut self, code: Option<Code>) {
        if self.facts.metadata.is_some_and(|first| Some(first) != code) {
            self.skip("");
        }
        self.facts.metadata = self.facts.metadata.or(code);
    }

    fn present(&mut self, key: &str, value: &str) -> Option<()> {
        let (present, line) = (&mut self.facts.present, self.line);
        let key = match key {
            "Field" => "field",
            "Colorspace" => "colorspace",
            "Transfer Function" => "xfer_func",
            "YCbCr/HSV Encoding" | "YCbCr Encoding" => "ycbcr_enc",
            "Quantization" => "quantization",
            "Pixel Format" => {
                let (code, name) = code_and_rest(value)?;
                (present.code, present.name) = (Some((code, line)), name.into());
                return Some(());
            }
            "Bytes per Line" => {
                present
                    .bytes_per_line
                    .get_or_insert((numbers::first(value)?, line));
                return Some(());
            }
            "Size Image" => {
                let (sum, _) = present.bytes.get_or_insert((0, line));
                *sum += u64::from(numbers::first::<u32>(value)?);
                return Some(());
            }
            "Number of planes" => return Some(()),
            _ => {
                return (key.starts_with("Plane ") || (key == "Flags" && value.is_empty()))
                    .then_some(())
            }
        };
        present.properties.retain(|&(other, ..)| other != key);
        present.properties.push((key, value.into(), line));
        Some(())
    }

    fn selection(&mut self, value: &str) -> Option<()> {
        let found = pattern!(r"^(\w+), Left (-?\d+), Top (-?\d+), Width (\d+), Height (\d+)")
            .captures(value)?;
        match &found[1] {
            "crop" => self.facts.has_crop = true,
            "crop_default" => {}
            "crop_bounds" => {
                self.facts.crop_bounds = Some(numbers::rectangle(
                    &found[2], &found[3], &found[4], &found[5],
                )?)
            }
            _ => self.left_out("selections other than cropping"),
        }
        Some(())
    }

    fn timings(&mut self, key: &str, value: &str) -> Option<()> {
        let timings = self.facts.timings.as_mut()?;
        match key {
            "Active width" => timings.size.width = numbers::first(value)?,
            "Active height" => timings.size.height = numbers::first(value)?,
            "Frame format" => timings.is_interlaced = value == "interlaced",
            "Pixelclock" => {
                timings.rate = pattern!(r"\(([\d.]+) ").captures(value)?[1].parse().ok()
            }
            "Flags" if value.contains("reduced blanking") => timings.has_reduced_blanking = true,
            _ => self.left_out("the details of the DV timings"),
        }
        Some(())
    }

    fn format(&mut self, code: Code, about: &str) {
        let (name, flags) = name_and_flags(about);
        let format = Format {
            line: self.line,
            code,
            name,
            flags,
            modes: vec![],
        };
        self.list.add_entry(self.index, format, self.notes);
        // If the line of the next index is lost, that entry does not begin a new list.
        self.index = self.index.saturating_add(1);
    }

    fn control(&mut self, mut control: Control, left: &str) {
        (control.line, self.section, self.item) = (self.line, Section::Controls, None);
        if !left.is_empty() {
            self.notes.not_understood(self.line, left);
        }
        let facts = &mut self.facts;
        if self.has_priority && facts.present.code.is_some() {
            facts.has_parameters.get_or_insert(false);
        }
        if let (Some((name, _)), Some(id)) = (
            self.class.take(),
            control.id.filter(|&id| !standard_controls::has_class(id)),
        ) {
            let id = Some((id & 0x0fff_0000) | 1);
            let class = Control {
                line: self.line,
                id,
                name,
                kind: "class".into(),
                ..Control::default()
            };
            facts.controls.retain(|other| other.id != id);
            facts.controls.push(class);
        }
        // `--all` and `--list-ctrls-menus` may both list the same control.
        let earlier = facts
            .controls
            .iter()
            .take(MOST_CONTROLS)
            .position(|other| (other.id, &other.name) == (control.id, &control.name));
        let place = earlier.unwrap_or(facts.controls.len());
        match facts.controls.get_mut(place) {
            Some(earlier) if control.value.is_none() && earlier.value.is_some() => {}
            Some(earlier) => {
                *earlier = Control {
                    items: std::mem::take(&mut earlier.items),
                    ..control
                }
            }
            None => facts.controls.push(control),
        }
        self.control = Some(place).filter(|&place| facts.controls[place].kind.ends_with("menu"));
    }

    fn item(&mut self, index: u32, name: String) {
        if let Some(control) = self
            .control
            .and_then(|place| self.facts.controls.get_mut(place))
        {
            // An item of an integer menu reads like `5 (0x5)`.
            let name = if control.kind == "intmenu" {
                name.split(' ').next().unwrap_or_default().into()
            } else {
                name
            };
            control.items.insert(index, name);
        }
    }
}
