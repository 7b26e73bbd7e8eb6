// SPDX-License-Identifier: GPL-2.0

//! Models of camera for tests.

use crate::Random;

/// The whole text for these statements.
pub fn text(statements: &str) -> String {
    format!("rvivid-model 1\n{statements}\nend\n")
}

/// A model that is mostly valid, and often strange.
pub fn random(random: &mut Random) -> String {
    let mut statements = vec![];
    for choices in [
        &["driver uvcvideo", "driver \"\"\"\""][..],
        &["card \"a;b #c\"", "serial A_1", "bus_info \"\""],
        &["multiplanar 1"],
        &["metadata UVCH", "metadata Q?Q"],
        &[
            "claims io_mc metadata",
            "claims overlay vbi tuner audio",
            "other_caps 0xffffffff",
        ],
        &[
            "lacks read userptr expbuf",
            "lacks try_fmt g_parm s_parm enuminput",
            "lacks create_bufs subscribe_event dmabuf",
        ],
        &["crop frame", "crop \"65535x1 at -2147483648,7\""],
        &[
            "start_mode \"65535x1 @ 100000\"",
            "start_mode \"17x19 @ 1/3600\"",
        ],
        &[
            "pattern 21",
            "pattern 3; movement -3 3",
            "pattern 9; movement 1 0; counter 0",
        ],
        &[
            "feed 1",
            "colorspace dcip3; xfer_func smpte2084",
            "colorspace default; ycbcr_enc bt2020constantluminance",
        ],
        &["input A; input B; signal 480p", "input A; input B; input C"],
    ] {
        statements.extend((random.below(3) == 0).then(|| random.pick(choices).to_string()));
    }
    for _ in 0..=random.below(4) {
        statements.push(format(random));
    }
    for _ in 0..random.below(12) {
        statements.push(control(random));
    }
    text(&statements.join("\n"))
}

fn format(random: &mut Random) -> String {
    let codes = "YUYV MJPG JPEG NM12 YM12 YM24 NV12 NV24 NM61 422P YU12 RGB3 XR24 RGB1 HSV3 GREY Y16-BE BA81 RG10 pBAA pRCC pgEE GB14 Y10P H264 YUV9 NV15 B412 VT12 MM21 TM12 ???? 0x00000000";
    let code = random.pick(&Vec::from_iter(codes.split(' ')));
    let side = |random: &mut Random| match random.below(8) {
        0 => random.pick(&[1, 2, 15, 16, 17]),
        _ => 1 + random.below(200),
    };
    let size = format!("{}x{}", side(random), side(random));
    let sizes = match random.below(12) {
        0 => format!("{size} to 65535x65535"),
        1 => format!("{size} to 300x300 step {}x65535", side(random)),
        2 => random.pick(&["16384x3", "3x4096", "16384x16384"]).into(),
        _ => size,
    };
    let rates = random.pick(&[
        "",
        "@ 240",
        "@ 100000, 500",
        "@ 200 to 1000",
        "@ 250 to 1000 step 1/3000s",
        "@ 4294967295/8589934",
    ]);
    let looks = [
        "",
        "",
        "align 3",
        "align 16384",
        "align 64; field interlaced",
        "field top",
        "jpeg_sampling 4:2:0",
        "flags compressed",
        "quantization full",
    ];
    format!(
        "format {code}; {}; mode \"{sizes} {rates}\"",
        random.pick(&looks)
    )
}

fn control(random: &mut Random) -> String {
    let ids = [
        0x98_0900, 0x98_0901, 0x98_0903, 0x98_0914, 0x98_0915, 0x98_0918, 0x9f_0903, 0xa0_0964,
        0xa3_0901, 0xa3_0903, 0x98_f100, 0x98_f101, 0x98_f102, 0x98_f104, 0x98_f106,
    ];
    let id = match random.below(4) {
        0 => random.pick(&ids),
        _ => 0x1_0002 + random.below(0x7ff_0000 - 2),
    };
    let (low, high) = (
        random.pick(&[i32::MIN, -1, 0, 5]),
        random.pick(&[5, 255, i32::MAX]),
    );
    let any = random.pick(&[i32::MIN, -1, 0, 1, 3, i32::MAX]);
    let step = random.pick(&[1, 7, i32::MAX]);
    let kinds = [
        format!("min {low}; max {high}; step {step}; default {any}"),
        format!("min {low}; max {high}; value {any}"),
        format!("type bool; default {any}"),
        format!("type int64; min -9223372036854775808; max 9223372036854775807; step {step}"),
        format!("type menu; min 1; max 70; default {any}; value 0; item 3 \"\"; item 70 Z"),
        "type menu; max 1023".into(),
        format!("type intmenu; default {any}; value 2; item 1 {any}; item 63 -1"),
        "type bitmask; max 0x80000001; default 0xffffffff".into(),
        "type str; min 2; max 9; step 7; value ab".into(),
        "type button".into(),
        "type u8; max 255; step 255".into(),
        "type u16; max 9; dimensions 8 8".into(),
        "type u32; max 0xffffffff; dimensions 9; flags dynamic-array".into(),
        "type area".into(),
        "type rect; value \"3x4 at -1,2\"".into(),
    ];
    let flags = [
        "",
        "",
        "flags read-only volatile",
        "flags has-min-max",
        "flags write-only execute-on-write",
        "flags disabled",
        "flags inactive grabbed has-payload",
    ];
    let pair = match random.below(8) {
        0 => format!(
            "; automatic A{id}; manual 1; control {}; name A{id}; type bool",
            id ^ 0x8000
        ),
        _ => String::new(),
    };
    format!(
        "control {id}; name C; {}; {}{pair}",
        random.pick(&flags),
        random.pick(&kinds)
    )
}
