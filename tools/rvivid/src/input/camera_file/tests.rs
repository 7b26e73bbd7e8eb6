// SPDX-License-Identifier: GPL-2.0

//! Tests of how camera files become models, and of the messages for their mistakes.

use super::*;

const FORMAT: &str = "[[formats]]\ncode = \"YUYV\"\nmodes = [\"640x480\"]\n";

#[test]
fn a_mistake_is_refused_with_its_line() {
    for (middle, why) in [
        ("crad = \"x\"", "line 2: unknown key: 'crad'"),
        ("crad = \"x\"", "did you mean 'card'?"),
        ("card = \"a\"\ncard = \"b\"", "line 3: this is not TOML: duplicate key `card`"),
        ("card = x", "line 2: this is not TOML"),
        (
            "card = \"a\\nend\"",
            "line 2: the text has a control character",
        ),
        ("\"card x; end\" = 1", "line 2: no key here is called"),
        ("end = 1", "line 2: no key here is called 'end'"),
        ("align = 1.5", "line 2: expected text, a whole number"),
        (
            "\nlacks = [\"raed\"]",
            "line 3: a camera cannot lack this: 'raed'",
        ),
        (
            "\n\nstart_format = \"MJPG\"",
            "line 4: start_format is not among",
        ),
        (
            "controls = [\n{ name = \"Gain\", max = 1 },\n{ name = \"Hue\", min = 2, max = 1 },\n]",
            "line 4: min is above max",
        ),
        (
            "controls = [{ name = \"Brightnes\", max = 1 }]",
            "did you mean 'Brightness'?",
        ),
        (
            "[[controls]]\nname = \"Hue\"\n\nmxa = 1",
            "line 5: unknown key: 'mxa'",
        ),
        (
            "[[formats]]\nmodes = [\"8x8\"]",
            "line 2: the format has no 'code'",
        ),
        (
            "[[formats]]\ncode = \"GREY\"\nmodes = [\n\"8x8\",\n\"8x8 @ fast\",\n]",
            "line 6: not a rate: 'fast'",
        ),
        ("[[formats]]\ncode = \"GREY\"\ncontrols = []", "line 4: 'controls' is a key of the camera, but here it belongs to the format on line 2"),
        ("[[controls]]\nname = \"Hue\"\ncard = \"x\"", "move it above the first [[controls]]"),
        ("[[formatz]]\ncode = \"GREY\"", "did you mean 'format'?"),
        (
            "[[nodes]]\ncard = \"x\"",
            "line 2: the camera has no format",
        ),
    ] {
        let error = translate(&format!("version = 1\n{middle}\n{FORMAT}"))
            .unwrap_err()
            .to_string();
        assert!(error.contains(why), "{middle}: {error}");
    }
    for (start, why) in [
        ("", "begins with 'version = 1'"),
        ("version = \"1\"\n", "line 1: the version is a whole number"),
        (
            "\nversion = 2\n",
            "line 2: this rvivid knows only version 1",
        ),
    ] {
        assert!(translate(&format!("{start}{FORMAT}"))
            .unwrap_err()
            .to_string()
            .contains(why));
    }
}

#[test]
fn only_comments_may_be_in_an_unknown_encoding() {
    assert!(decode(b"# f\xfcr\ncard = 'a'").is_ok());
    assert_eq!(
        decode(b"\ncard = 'f\xfcr'").unwrap_err().to_string(),
        "line 2: this is not UTF-8"
    );
}

/// Camera files that users have stored must keep their meaning.
#[test]
fn a_file_of_version_1_means_what_it_did() {
    let file = r#"
        version = 1
        card = 'A "b"; #c'
        inputs = ["In", { name = "HDMI", signal = "720p" }]
        lacks = ["read", "s_parm"]
        controls = [{ items = { 3 = "c", 1 = "a" }, name = "exposure_auto", type = "menu" }]
        [[formats]]
        modes = ["8x8 @ 7.5"]
        code = "Y10"
        [[nodes]]
        format = { code = "GREY", mode = "9x9", align = 4 }
    "#;
    let models = Vec::from_iter(
        translate(file)
            .unwrap()
            .iter()
            .map(|model| model.replace('\n', "|")),
    );
    let first = r#"rvivid-model 1|card "A ""b""; #c"|lacks "read" "s_parm"||input "In"|input "HDMI"|signal "720p"|format "Y10"|mode "8x8 @ 7.5"|control 10094849|type "menu"|name "exposure_auto"|item 1 "a"|item 3 "c"|end|"#;
    assert_eq!(
        models,
        [
            first,
            r#"rvivid-model 1||format "GREY"|align 4|mode "9x9"|end|"#
        ]
    );
    assert_eq!(
        read(&translate(file).unwrap()[0])
            .unwrap()
            .properties
            .identity
            .card
            .unwrap()
            .as_str(),
        "A \"b\"; #c"
    );
}

#[test]
fn twins_get_their_own_port_and_serial() {
    let models = load_all(&["webcam", "soc", "webcam", "hdmi"], true).unwrap();
    let traits = Vec::from_iter(models.iter().map(|device| match device {
        Device::Camera(Some(text)) => read(text).unwrap().properties,
        other => panic!("{other:?}"),
    }));
    let names = [0, 2].map(|place| {
        format!(
            "{} {}",
            traits[place].identity.bus_info.unwrap(),
            traits[place].identity.serial.unwrap()
        )
    });
    assert_eq!(
        names,
        [
            "usb-0000:00:14.0-1 rvivid_Webcam_0001",
            "usb-0000:00:14.0-1.1 rvivid_Webcam_0001.1"
        ]
    );
    assert!(traits.iter().all(|traits| traits.is_fed));
    assert!(
        load_all(&["rvivid"], true).is_err()
            && load_all(&["rvivid"], false).unwrap() == [Device::Camera(None)]
    );
}

#[test]
fn what_is_unlikely_to_be_meant_loads_with_a_warning() {
    for (start, code, rates, warning) in [
        (
            "",
            "mjpg",
            "30",
            "line 4: 'mjpg' is taken for a format of its own; did you mean 'MJPG'?",
        ),
        (
            "",
            "YUYV",
            "60, 29,97, 5",
            "line 5: '29,97' is taken for two rates; did you mean '29.97'?",
        ),
        (
            "",
            "YUYV",
            "15,015",
            "line 5: '15,015' is taken for two rates; did you mean '15.015'?",
        ),
        (
            "start_mode = \"9x9\"",
            "YUYV",
            "30",
            "line 2: YUYV does not list that start_mode, so it starts with 8x8 @ 30",
        ),
        (
            "start_mode = \"8x8 @ 60\"",
            "YUYV",
            "5",
            "line 2: YUYV does not list that start_mode, so it starts with 8x8 @ 5",
        ),
        (
            "start_mode = \"8x8 @ 30\"",
            "pRAA",
            "29.97,15, 7, 5, 1,0.5",
            "",
        ),
    ] {
        let file = format!(
            "version = 1\n{start}\n[[formats]]\ncode = \"{code}\"\nmodes = [\"8x8 @ {rates}\"]"
        );
        let mut warnings = String::new();
        translate_and_warn(&file, |doubt| warnings += &doubt).unwrap();
        assert_eq!(warnings, warning);
    }
}
