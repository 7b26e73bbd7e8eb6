// SPDX-License-Identifier: GPL-2.0

//! Tests of `rvivid clone` on reports that are whole, badly pasted or damaged.

use super::*;

/// The report of a made-up camera, without the line that heads its file.
fn report() -> &'static str {
    include_str!("report.txt").split_once("\n\n").unwrap().1
}

fn clone(report: impl AsRef<[u8]>) -> (String, String) {
    let mut notes = Notes::default();
    let nodes = read_report(report.as_ref(), &mut notes);
    let file = to_file(nodes, &mut notes).unwrap_or_else(|error| format!("{error:#}"));
    (file, notes.lines().join("\n"))
}

#[test]
fn what_is_analogue_is_named_as_left_out() {
    let analogue = "Video Standard = 0x00001000\n\tNTSC-M\nioctl: VIDIOC_ENUMINPUT\n\tInput : 0\n\tStandard : 0x1 (PAL)";
    let (_, notes) = clone(format!("{}{analogue}\n", report()));
    assert_has(
        &notes,
        &[
            "the analogue video standard",
            "all about an input but its name",
        ],
    );
}

#[test]
fn an_analogue_standard_gives_the_rate() {
    for (mask, rate) in [
        ("000000ff", "25"),
        ("0000b000", "30000/1001"),
        ("00ffffff", "30"),
    ] {
        let (file, _) = clone(format!(
            "Video Standard = 0x{mask}\n\tPAL\nFormat Video Capture:\n\tWidth/Height : 720/576\n\tPixel Format : 'YUYV'\n"
        ));
        let rate = camera_model::Rate::parse(rate).unwrap();
        assert_has(&file, &[&format!("modes = [\"720x576 @ {rate}\"]")]);
    }
}

#[test]
fn a_rate_that_is_no_number_is_understood() {
    for words in ["infs (0.000 fps)", "0.000s (inf fps)", "-nans (-nan fps)"] {
        let (file, notes) = clone(format!(
            "[0]: 'GREY' (8-bit Greyscale)\nSize: Discrete 64x48\nInterval: Discrete {words}\nInterval: Discrete 0.100s (10.000 fps)\n"
        ));
        assert_has(&file, &["64x48 @ 10"]);
        assert_has(&notes, &["line 3: left out a rate that is no number"]);
        assert!(!notes.contains("not understood"), "{notes}");
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    assert_eq!(
        parts.iter().find(|part| !text.contains(**part)),
        None,
        "{text}"
    );
}

#[test]
fn a_whole_report_is_cloned() {
    let (file, notes) = clone(report());
    assert_has(&file, &[
        "card = \"Desk Cam: Desk Cam\"\nbus_info = \"usb-0000:00:14.0-3\"\ndriver_version = \"6.1.12\"\nserial = \"Desk_Cam_Desk_Cam_A1\"\nmetadata = \"UVCH\"\n",
        "start_format = \"YUYV\"\nstart_mode = \"1000x600 @ 7.5\"\ncolorspace = \"rec709\"\nycbcr_enc = \"bt601\"\nquantization = \"full\"\nalign = 64\nlacks = [\"read\"]\n",
        "min = -64, max = 64, default = -8193, value = 100 }",
        "default = 4600, flags = [\"slider\"], automatic = \"White Balance, Automatic\" }",
        r#"value = "a \"b\" \\ #c" }"#,
        "default = 0, value = 3, items = { 1 = \"Manual Mode\", 3 = \"Aperture Priority Mode\" } }",
        "name = \"3A Lock\", type = \"bitmask\", max = 0x80000007, default = 0x00000000, value = 0x80000000 }",
        "items = { 0 = 297000000, 1 = 456000000 }",
        "\"1280x720 @ 30000/1001, 120101/1000\",\n  \"1280x960 @ 1/7\",",
        "code = \"Y16-BE\"",
        "[\"16x16 to 640x480\"]",
        "name = \"Y/UV 4:2:0 (N-C)\"\nmodes = [\"64x64 @ 1 to 100 step 1/100s\"]",
    ]);
    assert_has(
        &notes,
        &[
            "lines 16 to 22: left out the media controller",
            "line 29: assumed that lines are padded to a multiple of 64",
            "line 71: assumed that it runs at 7.5",
        ],
    );
    assert!(!notes.contains("not understood"), "{notes}");
}

fn wrap_words(line: &str, width: usize) -> String {
    let mut lines = vec![String::new()];
    for word in line.split(' ') {
        if lines.last().unwrap().len() + word.len() > width {
            lines.push(String::new());
        }
        *lines.last_mut().unwrap() += &format!("{word} ");
    }
    Vec::from_iter(lines.iter().map(|line| line.trim_end())).join("\n")
}

#[test]
fn it_is_the_same_however_it_was_pasted() {
    let each = |change: &dyn Fn(usize, &str) -> String| {
        String::from_iter(
            report()
                .lines()
                .enumerate()
                .map(|(number, line)| change(number, line) + "\n"),
        )
    };
    let cut = |line: &str, width: usize| {
        Vec::from_iter(
            line.replace('\t', "        ")
                .as_bytes()
                .chunks(width)
                .map(String::from_utf8_lossy),
        )
        .join("\n")
    };
    let mut pastes = vec![
        report().replace('\n', "\r\n"),
        report().replace('\n', "\r"),
        report().replace('\n', "\n\n"),
        report().replace('\t', "\u{a0} ").replace('\'', "\u{2019}").replace("=-", "=\u{2212}"),
        report().replace('\'', "&#39;").replace('"', "&quot;").replace('\n', "<br>\n"),
        report().replace('=', "=3D").replace(" default", " def=\nault"),
        report().replace('_', r"\_"),
        report().replace('\'', "&#039;").replace('(', "&#x28;"),
        report().replace('\t', "#011").replace('\n', "#012"),
        each(&|_, line| if line.contains("]: '") { format!("**{}**", line.trim()) } else { line.into() }),
        report().replace('\n', r"\n").replace('\t', r"\t"),
        format!("I ran this:\n```console\n\x1b[32mme@pc\x1b[0m:~$ sudo v4l2-ctl --all\n{}me@pc:~$ \n```\nAny ideas?", report()),
        format!("{0}\nand again:\n{0}", report()),
        each(&|_, line| line.trim().into()),
        each(&|_, line| format!("{line:130}")),
        each(&|_, line| format!("> > {line}")),
        each(&|_, line| format!("# {line}")),
        each(&|_, line| format!("/dev/video4 | {line}")),
        each(&|number, line| format!("{number:4}  {line}")),
        each(&|number, line| format!("2024-03-09T10:11:{number:02}.5Z [INFO] {line}")),
        each(&|number, line| format!("Mar  9 10:11:{number:02} pc cam.sh[412]: {line}")),
        each(&|_, line| format!("> {}", wrap_words(line, 72).replace('\n', "\n> "))),
    ];
    pastes.extend((72..120).map(|width| each(&|_, line| wrap_words(line, width))));
    pastes.extend((80..120).map(|width| each(&|_, line| cut(line, width))));
    let without_motto = |file: String| {
        String::from_iter(
            file.split_inclusive('\n')
                .filter(|line| !line.contains("Motto")),
        )
    };
    let expected = without_motto(clone(report()).0);
    for paste in &pastes {
        let (file, notes) = clone(paste);
        let file = without_motto(file);
        assert_eq!(
            file.lines()
                .zip(expected.lines())
                .find(|(found, wanted)| found != wanted),
            None,
            "{notes}\n{paste}"
        );
        assert_eq!(file.len(), expected.len());
    }
    let utf16 = Vec::from_iter(report().encode_utf16().flat_map(u16::to_le_bytes));
    assert_eq!(clone(utf16), clone(report()));

    let (one_line, _) = clone(Vec::from_iter(report().split_whitespace()).join(" "));
    let lists = |file: &str| file.split_once("controls =").unwrap().1.to_string();
    assert_eq!(lists(&without_motto(one_line)), lists(&expected));
}

#[test]
fn the_old_layout_and_several_nodes_are_read() {
    let format = |index, kind, code| {
        format!("Index : {index}\nType : {kind}\nPixel Format: {code}\nName : N\nSize: Discrete 8x8\nInterval: Discrete 0.033 s (30.000 fps)\n")
    };
    let list = |codes: &[&str]| {
        String::from_iter(
            codes
                .iter()
                .enumerate()
                .map(|(index, code)| format(index, "Video Capture", code.to_string())),
        )
    };
    let (file, notes) = clone([
        "$ v4l2-ctl -d 2 --list-formats-ext\nioctl: VIDIOC_ENUM_FMT\n",
        &list(&["'GREY'", "'RGB3' (emulated)", "''"]),
        &format(0, "Video Output", "'UYVY'".into()),
        "$ v4l2-ctl --device=/dev/video3 --list-formats-ext\nioctl: VIDIOC_ENUM_FMT\nType: Video Capture\n",
        "$ v4l2-ctl -d/dev/video4 --list-formats-ext\n",
        &list(&["'H264' (compressed)"]),
        &list(&["'Z16 '"]),
        "$ v4l2-ctl -d /dev/video2 -l\ngain (int) : min=0 max=9 step=0 default=1 value=2\nled1_mode 0x0a046d05 (menu) : min=0 max=1 default=0 value=1 (On)\n",
        "$ v4l2-ctl -d /dev/video10 -D\nDriver name : codec\nDevice Caps : 0x04204000\n",
    ].concat());
    let outline = Vec::from_iter(file.lines().filter(|line| {
        ["code", "[[nodes]]", "metadata", "  { id"]
            .iter()
            .any(|start| line.starts_with(start))
    }));
    assert_eq!(outline, [
        "metadata = \"UVCH\"",
        "  { id = 0x00980913, name = \"Gain\", min = 0, max = 9, default = 1, value = 2 },",
        "  { id = 0x0098e000, name = \"Led1 Mode\", type = \"menu\", min = 0, max = 1, default = 0, value = 1, items = { 0 = \"\", 1 = \"On\" } },",
        "code = \"GREY\"",
        "code = \"0x00000000\"",
        "[[nodes]]",
        "code = \"H264\"",
        "[[nodes]]",
        "code = \"Z16\"",
    ]);
    assert_has(
        &notes,
        &[
            "RGB3, which libv4l adds",
            "'/dev/video3', which lists no format",
            "a step of 1",
            "no longer takes 0x0a046d05",
            "'/dev/video10', which is no camera",
        ],
    );
}

#[test]
fn a_receiver_gets_a_signal() {
    let (file, _) = clone("Video input : 0 (HDMI: ok)\nDV timings:\nActive width: 1920\nActive height: 1080\nFrame format: interlaced\nPixelclock: 74250000 Hz (50.00 fields per second)\n[0]: 'UYVY' (UYVY 4:2:2)");
    assert_has(
        &file,
        &["inputs = [{ name = \"HDMI\", signal = \"1920x1080i50\" }]"],
    );
    assert!(!file.contains("modes"));
    // Some receivers list the size of their signal.
    let (file, _) = clone(
        "Active width: 1280\nActive height: 720\n[0]: 'UYVY' (UYVY)\nSize: Discrete 1280x720",
    );
    assert_has(&file, &["signal = \"1280x720p60\""]);
}

/// Each line that is lost to a cut, or to anything else, is named in a note.
#[test]
fn nothing_is_dropped_in_silence() {
    for (line, note) in [
        (
            "Size: Discrete 1280x",
            "line 2: left out what is not understood: 'Size: Discrete 1280x'",
        ),
        (
            "Size: Discrete 0x0",
            "line 2: left out 0x0: a side is from 1",
        ),
        (
            "Size: Discrete 8x8\nInterval: Discrete 0.000s (inf fps)",
            "line 3: left out a rate that is no number",
        ),
        (
            "hue 0x00980903 (int) : min=-5 ma",
            "line 2: left out 'hue': the control has no max",
        ),
        (
            "hue 0x00980903 (int) : min=-5 max=5 st",
            "line 2: assumed a step of 1",
        ),
        (
            "hue 0x00980903 (int) : min=0 max=5 step=1 default=0 value=0 flags=shiny",
            "line 2: left out the flag 'shiny'",
        ),
        (
            "sps 0x00a40902 (h264-sps): value=unsupported payload type",
            "line 2: left out 'sps', as there is no type 'h264-sps'",
        ),
        (
            "Width/Height : 8/8\nPixel Format : 'GREY'\nBytes per Line : 8\nSize Image : 128",
            "line 5: left out the buffer's size of 128 bytes, where 64",
        ),
        (
            "User Controls",
            "line 2: left out a heading with no controls",
        ),
        (
            "Video input : 0 (HDMI: no signal)",
            "line 2: left out the status",
        ),
        (
            "Width/Height : 8/8\nColorspace : Unknown (0x47)",
            "line 3: left out the colorspace",
        ),
        (
            "$ v4l2-ctl -l | head -5",
            "line 2: left out whatever this command has filtered out",
        ),
        (
            "a (menu) : min=0 max=3 default=0 value=0\n0: A\n1: B\n1: C\n3: D",
            "lines 5 to 6: left out items whose menu is missing",
        ),
        (
            "Bus info : usb-1\nDriver version : 4.19.1",
            "line 3: assumed that this driver_version is wanted",
        ),
        (
            "error 5 getting ctrl Hue",
            "line 2: left out what is not understood: 'error 5 getting ctrl Hue'",
        ),
    ] {
        assert_has(&clone(format!("[0]: 'GREY' (Grey)\n{line}")).1, &[note]);
    }
    assert!(clone("hello").0.starts_with("found no camera"));
}

#[test]
fn text_from_a_report_stays_text() {
    let card = "\"\\u000a feed = true # '$(x)";
    let (file, notes) = clone(format!(
        "[0]: 'GREY'\nCard type : {card}\nBus info : \x07\x1b[2J\u{202e}x\nwhat \x1b]0;title\x07\x08is this"
    ));
    let model = camera_file::Model::read(&camera_file::translate(&file).unwrap()[0]).unwrap();
    assert_eq!(
        (
            model.properties.identity.card.unwrap().as_str(),
            model.properties.is_fed
        ),
        (card, false)
    );
    assert!(!(file + &notes).contains(|letter: char| letter.is_control() && letter != '\n'));
}

/// A damaged report gives a valid camera file, or none at all.
#[test]
fn seeded_damage_never_gives_a_bad_file() {
    let mut state: u64 = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut below = |bound: usize| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound.max(1)
    };
    let words: [&[u8]; 16] = [
        b"0",
        b"-1",
        b"99999999999999999999",
        b"4294967295",
        b"65536",
        b"0x",
        b"\n",
        b" ",
        b"'",
        b"\"",
        b"(",
        b"\xff",
        "é".as_bytes(),
        b"\0",
        b"[0]",
        b"=3D",
    ];
    let mut cloned = 0;
    for _ in 0..std::env::var("ROUNDS").map_or(400, |rounds| rounds.parse().unwrap()) {
        let mut text = report().as_bytes().to_vec();
        for _ in 0..=below(40) {
            let (place, other) = (below(text.len()), below(text.len()));
            let end = |start: usize, length: usize| (start + length).min(text.len());
            let digit = place
                + text[place..]
                    .iter()
                    .position(u8::is_ascii_digit)
                    .unwrap_or(0);
            let (part, new) = match below(4) {
                0 => (place..end(place, below(60)), vec![]),
                1 => (place..place, text[other..end(other, below(300))].to_vec()),
                2 => (digit..end(digit, 1 + below(3)), words[below(5)].to_vec()),
                _ => (place..place, words[below(words.len())].to_vec()),
            };
            text.splice(part, new);
        }
        let (file, _) = clone(&text);
        assert!(
            file.starts_with('#') || file.starts_with("found no camera"),
            "{file}\n{}",
            String::from_utf8_lossy(&text)
        );
        cloned += usize::from(file.starts_with('#'));
    }
    assert!(cloned > 300);
}

/// Clones a report in which `|` parts the lines, `0=MJPG` is a format, `8x8` a size and `30fps` a rate. Returns
/// the nodes, formats and modes of the file on one line, and the notes.
fn outline(short: &str) -> (String, String) {
    let expand = |line: &str| {
        let rest = line.trim_start_matches(['+', '-']);
        let whole = match (
            rest.split_once('='),
            rest.strip_suffix("fps"),
            rest.split_once('x'),
        ) {
            _ if rest.contains(' ') => rest.into(),
            (Some((index, code)), ..) => format!("\t[{index}]: '{code}' (Name)"),
            (_, Some(rate), _) => format!(
                "\t\t\tInterval: Discrete {:.3}s ({rate}.000 fps)",
                1.0 / rate.parse::<f64>().unwrap()
            ),
            (.., Some(_)) => format!("\t\tSize: Discrete {rest}"),
            _ => rest.into(),
        };
        format!("{}{whole}\n", &line[..line.len() - rest.len()])
    };
    let (file, notes) = clone(String::from_iter(short.split('|').map(expand)));
    let wanted =
        regex_lite::Regex::new(r#"\[\[nodes\]\]|(?m)^(code|metadata) = "\w+|"\d+x\d+[^"]*"#)
            .unwrap();
    let parts = wanted.find_iter(&file).map(|part| {
        part.as_str()
            .trim_start_matches("code = ")
            .trim_start_matches('"')
    });
    (Vec::from_iter(parts).join("; "), notes)
}

#[test]
fn a_mode_goes_to_its_owner_or_gets_a_note() {
    for (report, expected, note) in [
        // The next index shows whether a gap has hidden a format.
        ("0=MJPG|8x8|30fps|...|5fps|4x4|9fps|1=GREY|2x2|1fps", "MJPG; 8x8 @ 30; 4x4 @ 9; GREY; 2x2 @ 1", "line 5: left out rates whose size"),
        ("0=MJPG|8x8|30fps|[snip]|4x4|9fps|3=GREY|2x2|1fps", "MJPG; 8x8 @ 30; GREY; 2x2 @ 1", "line 5: left out sizes after a missing line"),
        ("0=MJPG|8x8|30fps|1]: 'YUYV' (Na|4x4|9fps", "MJPG; 8x8 @ 30", "line 5: left out sizes after a missing line"),
        ("0=MJPG|8x8|30fps|4x4|9fps|2=GREY|2x2|1fps", "MJPG; 8x8 @ 30; 4x4 @ 9; GREY; 2x2 @ 1", "although the next format is missing"),
        ("0=MJPG|8x8|30fps|ize: Discrete 4x4|9fps", "MJPG; 8x8 @ 30", "line 5: left out rates whose size"),
        ("0=MJPG|-8x8|-30fps|+4x4|+9fps", "MJPG; 4x4 @ 9", "lines 2 to 3: left out the old side"),
        (
            "0=MJPG|1=GREY|$ v4l2-ctl --list-framesizes=MJPG|ioctl: VIDIOC_ENUM_FRAMESIZES|8x8|4x4|$ v4l2-ctl --list-framesizes 1|2x2|\
             $ v4l2-ctl --list-frameintervals width=8,height=8,pixelformat=MJPG|ioctl: VIDIOC_ENUM_FRAMEINTERVALS|60fps",
            "MJPG; 8x8 @ 60; 4x4; GREY; 2x2",
            "",
        ),
        ("0=MJPG|8x8|5fps|1=GREY|2x2|1fps|ioctl: VIDIOC_ENUM_FRAMESIZES|4x4", "MJPG; 8x8 @ 5; GREY; 2x2 @ 1", "line 8: left out sizes whose format"),
        (
            "0=GREY|8x8|5fps|$ v4l2-ctl --list-framesizes=H264|ioctl: VIDIOC_ENUM_FRAMESIZES|\
             $ v4l2-ctl --list-frameintervals=width=4,height=4,pixelformat=GREY|\
             $ v4l2-ctl --list-frameintervals=width=8,height=8,pixelformat=GREY|5fps",
            "GREY; 8x8 @ 5",
            "",
        ),
        ("0=GREY|8x8|5fps|5fps", "GREY; 8x8 @ 5, 5", "line 4: assumed that a size has this rate twice"),
        // A line that is lost without a trace shows in what follows.
        ("0=GREY|8x8|9fps|5fps|7fps", "GREY; 8x8 @ 9, 5, 7", "line 5: assumed that a size has its rates out of order"),
        ("0=GREY|8x8|9fps|4x4|5fps|8x8|1fps", "GREY; 8x8 @ 9; 4x4 @ 5; 8x8 @ 1", "line 6: assumed that GREY has a size twice"),
        ("0=MJPG|8x8|9fps|8x8|1fps|4x4|2fps|2=GREY|2x2|1fps", "MJPG; 8x8 @ 9; GREY; 2x2 @ 1", "lines 4, 6: left out sizes after a missing line"),
        ("0=GREY|8x8|9fps|- -|4x4|5fps", "GREY; 8x8 @ 9", "line 5: left out sizes after a missing line"),
        ("0=GREY|8x8|9fps|(many more)|4x4|5fps", "GREY; 8x8 @ 9", "line 5: left out sizes after a missing line"),
        ("0=GREY|8x8|9fps|see this|4x4|5fps|1=MJPG|2x2|1fps", "GREY; 8x8 @ 9; 4x4 @ 5; MJPG; 2x2 @ 1", ""),
        ("8x8|9fps|1=YUYV|4x4|5fps", "YUYV; 4x4 @ 5", "line 1: left out sizes whose format"),
        ("8x8|9fps", "YUYV; 8x8 @ 9", "line 1: assumed that these sizes are of YUYV"),
        ("2=GREY|8x8|9fps", "GREY; 8x8 @ 9", "line 1: left out the formats before this one"),
        ("-0=GREY|-8x8|-5fps|@@ -1 +1 @@|-old|+new", "GREY; 8x8 @ 5", "line 5: left out the old side"),
        // Two cameras, and a node that is none.
        ("0=MJPG|8x8|5fps|0=MJPG|4x4|9fps", "MJPG; 8x8 @ 5; [[nodes]]; MJPG; 4x4 @ 9", "line 4: assumed that another node begins here, as its first size differs"),
        ("/dev/v4l/by-id/a -> /dev/video0|0=GREY|8x8|5fps|/dev/v4l/by-id/b -> /dev/video2|0=GREY|8x8|9fps", "GREY; 8x8 @ 5; [[nodes]]; GREY; 8x8 @ 9", ""),
        ("# /dev/video0|Card type : C|0=GREY|8x8|5fps|# /dev/video1|Card type : C", "metadata = \"UVCH; GREY; 8x8 @ 5", "lists no format"),
        ("Card type : C", "", "which shows no format"),
    ] {
        let (found, notes) = outline(report);
        assert_eq!(found, expected, "{report}\n{notes}");
        assert_has(&notes, &[note]);
    }
}

#[test]
fn the_controls_of_two_cameras_are_not_mixed() {
    let control = |name, max| format!("{name} (int) : min=0 max={max} step=1 default=0 value=0\n");
    let listing = |first, max| {
        format!(
            "User Controls\n{}{}",
            control(first, 5),
            control("hue", max)
        )
    };
    let (file, _) = clone(listing("gamma", 9) + &listing("gain", 7));
    let (one, other) = file.split_once("[[nodes]]").unwrap();
    assert!(
        one.contains("Gamma")
            && !one.contains("Gain")
            && other.contains("Gain")
            && !other.contains("Gamma")
    );
    assert_eq!(
        clone(listing("gamma", 9).repeat(2)).0,
        clone(listing("gamma", 9)).0
    );
}

#[test]
fn commands_and_controls_tell_cameras_apart() {
    let control = |name| format!("{name} (int) : min=0 max=5 step=1 default=0 value=0\n");
    let [gain, hue, gamma] = ["gain", "hue", "gamma"].map(control);
    for (one, other, are_two) in [
        ("$ v4l2-ctl -z usb-1 -l", "$ v4l2-ctl -z usb-2 -l", true),
        ("$ v4l2-ctl -d $A -l", "$ v4l2-ctl -d $B -l", true),
        ("$ v4l2-ctl -d $A -l", "$ v4l2-ctl -d $A -l", false),
        ("me@pc:~$ v4l2-ctl -l", "pi@pi:~$ v4l2-ctl -l", true),
        ("me@pc:~$ v4l2-ctl -l", "root@pc:/tmp# v4l2-ctl -l", false),
        (&gamma, &gamma, true),
        (&(gamma.clone() + &hue), &gamma, false),
    ] {
        let (file, notes) = clone(format!("{one}\n{gain}{other}\n{hue}"));
        assert_eq!(file.contains("[[nodes]]"), are_two, "{one}\n{notes}");
    }
}

#[test]
fn a_usb_id_comes_from_the_card_or_gets_a_note() {
    let with = |card, bus| clone(format!("Card type : {card}\nBus info : {bus}\n[0]: 'GREY'"));
    assert_has(
        &with("UVC Camera (046d:0825)", "usb-1").0,
        &["usb_id = \"046d:0825\""],
    );
    assert_has(
        &with("Eye (front)", "usb-1").1,
        &["assumed the usb_id 1d6b:0102"],
    );
    let (file, notes) = with("Grabber (046d:0825)", "PCI:1");
    assert!(file.starts_with('#') && !(file + &notes).contains("usb_id"));
}

#[test]
fn small_facts_survive_or_get_a_note() {
    let menu = "led 0x00981901 (menu) : min=0 max=1 default=0 value=0\n0: 50%\n1: US$";
    assert_has(&clone(menu).0, &["\"50%\"", "\"US$\""]);
    let timings =
        "Active width: 1280\nActive height: 720\nPixelclock: 74250000 Hz (59.94 frames per second)";
    assert_has(&clone(timings).0, &["signal = \"1280x720p59.94\""]);
    let timings = "Active width: 1920\nActive height: 1200\nPixelclock: 1 Hz (59.95 frames)\nFlags: reduced blanking";
    assert_has(&clone(timings).0, &["signal = \"1920x1200p60rb\""]);
    let node = "Device Caps : 0x24a00001\nVideo input : 0 (port: ok)\nFormat Metadata Capture:\nSample Format : 'ABCD'\n\
                Streaming Parameters Video Capture:\nRead buffers : 3";
    assert_has(
        &clone(node).1,
        &[
            "the input's name",
            "the metadata format ABCD",
            "buffers for read()",
        ],
    );
}

#[test]
fn what_is_not_understood_is_counted_at_the_end() {
    let talk = String::from_iter((0..500).map(|number| format!("what about {number}?\n")));
    let (_, notes) = clone(talk + report());
    assert!(
        notes.starts_with("line 5")
            && notes.ends_with("\nleft out 490 more lines that are not understood"),
        "{notes}"
    );
}
