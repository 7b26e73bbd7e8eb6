// SPDX-License-Identifier: GPL-2.0

//! Reading models, and what they choose.

use camera_model::{Code, Heap, Model, Rate, Size};
use support::{models, Random};

fn read(statements: &str) -> Result<Model<Heap>, String> {
    Model::read(&models::text(statements)).map_err(|refusal| refusal.to_string())
}

const FORMAT: &str = "format YUYV; mode 640x480";

#[test]
fn a_mistake_is_refused_with_its_line() {
    for (statements, why) in [
        (
            "crad x",
            "line 2: unknown key: 'crad'; expected driver, card",
        ),
        ("card two words", "line 2: one value too many: 'words'"),
        ("card \"a\"b\"", "line 2: a quotation mark is out of place"),
        (
            "driver sixteen_letters_",
            "line 2: this name is at most 15 bytes",
        ),
        ("serial ../x", "line 2: a serial has only letters"),
        (
            "lacks read mmap userptr dmabuf",
            "line 2: the camera lacks all",
        ),
        ("\nstart_format MJPG", "line 3: start_format is not among"),
        ("start_input 1", "line 2: start_input is not among"),
        (
            "input A; signal 720p\ninput B; signal 720p",
            "line 3: only one input",
        ),
        ("format MJPEG", "line 2: not the code of a format"),
        ("format MJPG\n\n", "line 2: the format has no modes"),
        ("format MJPG\nmode 640", "line 3: not a size: '640'"),
        (
            "format MJPG\nmode 16385x1",
            "line 3: a side of a frame is at most 16384",
        ),
        (
            "format MJPG\nmode \"8x8 30\"",
            "line 3: unexpected word: '30'",
        ),
        ("format MJPG\nmode \"8x8 @ 0\"", "line 3: not a rate: '0'"),
        (
            "format MJPG\nmode \"8x8 @ 30 to 5\"",
            "line 3: a range goes from",
        ),
        (
            "format MJPG\nmode \"8x8 @ 1, 5 to 30\"",
            "line 3: a range of rates stands alone",
        ),
        (
            "format MJPG\nmode 8x8\nmode \"8x8 to 9x9\"",
            "line 4: a range of sizes is the only mode",
        ),
        ("control 0x8000000", "line 2: an id is from"),
        ("control 0x980900\nname B", "line 2: the control has no max"),
        (
            "control 0x980900\nname B; min 2; max 1",
            "line 2: min is above max: 'B'",
        ),
        (
            "control 0x980900\nname B; max 1; step 0",
            "line 2: the step is below 1",
        ),
        (
            "control 0x980900\nname B; type int64; max 1; step 0x100000000",
            "line 2: the step is below 1, or too large",
        ),
        (
            "control 0x980900\nname B; max 0x80000000",
            "line 2: a number is too large",
        ),
        (
            "control 0x980001\nname B; max 1",
            "line 2: the id of a class",
        ),
        (
            "control 0x980900\nname B; type menu; max 2; value 3",
            "line 2: a menu is within",
        ),
        (
            "control 0x980900\nname B; type intmenu; item 0 1; item 64 2",
            "line 2: an intmenu with holes",
        ),
        (
            "control 0x980900\nname B; type menu; item 2 a\nitem 1 b",
            "line 4: the items of a menu are in ascending",
        ),
        (
            "control 0x980900\nname B; max 1; dimensions 256 256",
            "line 2: an array has at most",
        ),
        (
            "control 0x980900\nname B; max 1; automatic B",
            "line 2: no other bool, int or menu has this name: 'B'",
        ),
        (
            "control 0x980900; name A; max 1\ncontrol 0x980900; name B; max 1",
            "line 3: an earlier control has the same id",
        ),
    ] {
        let error = read(&format!("{statements}\n{FORMAT}"))
            .err()
            .unwrap_or_default();
        assert!(error.starts_with(why), "{statements}: {error}");
    }
    assert!(Model::<Heap>::read("rvivid-model 2\nend")
        .is_err_and(|refusal| refusal.to_string().contains("only version 1")));
}

#[test]
fn each_limit_can_be_reached_and_not_passed() {
    let cases: [(usize, &dyn Fn(usize) -> String); 4] = [
        (16, &|count| "input A\n".repeat(count) + FORMAT),
        (512, &|count| format!("{FORMAT}\n").repeat(count)),
        (16_384, &|count| {
            format!(
                "format GREY\n{}",
                "mode \"16384x16384 @ 1,2,3,4,5,6,7,8\"\n".repeat(count)
            )
        }),
        (1024, &|count| {
            String::from_iter(
                (0..count).map(|id| format!("control {}; name C; max 1\n", 0x98_1000 + id)),
            ) + FORMAT
        }),
    ];
    for (limit, statements) in cases {
        assert_eq!(read(&statements(limit)).err(), None);
        let error = read(&statements(limit + 1)).err().unwrap();
        assert!(
            error.starts_with("line ") && error.contains("a camera has at most"),
            "{error}"
        );
    }
}

#[test]
fn the_nearest_size_and_rate_are_chosen() {
    let model = read(
        "format AAAA; mode \"640x480 @ 30, 7.5\"; mode \"1280x720 @ 30000/1001\"; mode 8x8
         format BBBB; mode \"32x16 to 65535x1000 step 8x10 @ 1 to 100 step 0.01s\"
         format CCCC; mode \"2x2 to 9x9 @ 1 to 90\"",
    )
    .unwrap();
    for (code, (width, height), rate, expected) in [
        ("AAAA", (700, 500), "10", "640x480 7.5"),
        ("AAAA", (9999, 9999), "60", "1280x720 30000/1001"),
        ("AAAA", (0, 0), "60", "8x8 30"),
        ("BBBB", (101, 100), "25", "104x96 25"),
        ("BBBB", (0, u32::MAX), "24", "32x996 25"),
        ("BBBB", (u32::MAX, 0), "1000", "16384x16 100"),
        ("CCCC", (5, 77), "30000/1001", "5x9 30000/1001"),
        ("CCCC", (5, 5), "0.1", "5x5 1"),
    ] {
        let format = model.format(Code::parse(code).unwrap()).unwrap();
        let size = model.nearest_size(format, Size { width, height });
        assert_eq!(
            format!(
                "{size} {}",
                model.nearest_rate(format, size, Rate::parse(rate).unwrap())
            ),
            expected
        );
    }
}

#[test]
fn codes_and_rates_read_back_as_they_are_written() {
    let mut random = Random::new(1);
    for _ in 0..20_000 {
        let code =
            Code(random.word() & random.pick(&[u32::MAX, 0x7f7f_7f7f, 0xff7f_7f7f, 0x2020_7f7f]));
        assert_eq!(Code::parse(&code.to_string()).ok(), Some(code), "{code}");
        let rate = Rate {
            frames: 1 + random.below(999),
            seconds: 1 + random.below(4),
        };
        assert_eq!(Rate::parse(&rate.to_string()).ok(), Some(rate));
    }
}

#[test]
fn damaged_text_is_read_or_refused() {
    let (mut random, mut accepted) = (Random::new(1), [0; 2]);
    for round in 0..20_000 {
        let mut text = models::random(&mut random).into_bytes();
        if round % 2 == 1 {
            let place = random.below(text.len() as u32) as usize;
            text[place] = random.pick(b"0019-\"; \n#x@/.");
        }
        let Ok(model) = Model::<Heap>::read(std::str::from_utf8(&text).unwrap()) else {
            continue;
        };
        accepted[round % 2] += 1;
        for format in model.formats() {
            let size = model.nearest_size(
                format,
                Size {
                    width: random.word(),
                    height: random.below(99),
                },
            );
            assert_eq!(model.nearest_size(format, size), size);
            let rate = model.nearest_rate(
                format,
                size,
                Rate {
                    frames: random.word() | 1,
                    seconds: random.word() | 1,
                },
            );
            assert!(rate.frames != 0 && rate.seconds != 0);
        }
    }
    assert!(accepted[0] > 5000 && accepted[1] > 100, "{accepted:?}");
}
