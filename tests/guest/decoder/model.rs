// SPDX-License-Identifier: GPL-2.0

//! Random seeks, drains and changes of size, against a small model of dev-decoder.rst.

use harness::{decoder::*, sys::*, *};
use libc::{EAGAIN, EBUSY, EINVAL, EPIPE};
use std::collections::VecDeque;

tests![random_sequences_follow_the_model];

/// The pictures are squares, so one number is their size.
const SIDES: [u32; 3] = [16, 32, 48];
const CAPTURE_BUFFERS: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Input {
    /// A frame with this number. A key frame has a side.
    Frame(u32, Option<u32>),
    Drain,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Buffer {
    Picture {
        number: u32,
        side: u32,
    },
    Last,
    /// A last buffer from before a seek.
    Spoilt,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Decoding,
    /// A last buffer waits, which came with this event.
    Ended(u32),
    Stopped(u32),
}

#[derive(Debug)]
struct Model {
    inputs: VecDeque<Input>,
    /// The side of the latest key frame since a seek.
    stream: Option<u32>,
    /// The side of the capture format.
    announced: u32,
    /// While the capture queue is on: the side that it is set up for, and that of its buffers.
    capture: Option<(u32, u32)>,
    done: VecDeque<Buffer>,
    state: State,
}

impl Model {
    /// Does all that the decoder can. Returns the event that this raises.
    fn settle(&mut self) -> Option<u32> {
        while let (State::Decoding, Some(&input)) = (self.state, self.inputs.front()) {
            let Input::Frame(number, key) = input else {
                self.capture?;
                self.inputs.pop_front();
                return Some(self.end(V4L2_EVENT_EOS));
            };
            self.stream = key.or(self.stream);
            let Some(side) = self.stream else {
                self.inputs.pop_front();
                continue;
            };
            let is_new = std::mem::replace(&mut self.announced, side) != side;
            match self.capture {
                None => return is_new.then_some(V4L2_EVENT_SOURCE_CHANGE),
                Some((ready, _)) if ready != side => {
                    return Some(self.end(V4L2_EVENT_SOURCE_CHANGE))
                }
                Some(_) => self.done.push_back(Buffer::Picture { number, side }),
            }
            self.inputs.pop_front();
            if is_new {
                return Some(V4L2_EVENT_SOURCE_CHANGE);
            }
        }
        None
    }

    fn end(&mut self, event: u32) -> u32 {
        self.done.push_back(Buffer::Last);
        self.state = State::Ended(event);
        event
    }

    fn is_draining(&self) -> bool {
        self.inputs.contains(&Input::Drain) || self.state == State::Ended(V4L2_EVENT_EOS)
    }

    fn stop(&mut self) -> Outcome {
        match self.state {
            _ if self.is_draining() => return Err(EBUSY),
            State::Stopped(V4L2_EVENT_EOS) => {}
            _ => self.inputs.push_back(Input::Drain),
        }
        Ok(())
    }

    fn start(&mut self) -> Outcome {
        match (self.state, &mut self.capture) {
            (State::Ended(_), _) => return Err(EBUSY),
            (State::Decoding, _) if self.inputs.contains(&Input::Drain) => return Err(EBUSY),
            (_, Some((_, room))) if *room < self.announced => return Err(EINVAL),
            (_, Some((ready, _))) => *ready = self.announced,
            (_, None) => {}
        }
        self.state = State::Decoding;
        Ok(())
    }

    fn seek(&mut self) {
        self.inputs.clear();
        self.stream = None;
        self.state = State::Decoding;
        let lasts = self.done.iter_mut().filter(|done| **done == Buffer::Last);
        lasts.for_each(|last| *last = Buffer::Spoilt);
    }

    fn stop_capture(&mut self) {
        const CHANGE: u32 = V4L2_EVENT_SOURCE_CHANGE;
        if !matches!(self.state, State::Ended(CHANGE) | State::Stopped(CHANGE)) {
            self.inputs.retain(|&input| input != Input::Drain);
        }
        self.done.clear();
        self.capture = None;
        self.state = State::Decoding;
    }

    fn dequeue(&mut self) -> Outcome<Buffer> {
        match (self.done.pop_front(), self.state) {
            (Some(Buffer::Last), State::Ended(event)) => {
                self.state = State::Stopped(event);
                Ok(Buffer::Last)
            }
            (Some(buffer), _) => Ok(buffer),
            (None, State::Stopped(_)) => Err(EPIPE),
            (None, _) => Err(EAGAIN),
        }
    }
}

fn dequeue(capture: &Stream) -> Outcome<Buffer> {
    let frame = capture.dequeue()?;
    capture.queue(frame.index).unwrap();
    Ok(match (frame.bytes, frame.is_last, frame.is_error) {
        (0, true, false) => Buffer::Last,
        (0, false, true) => Buffer::Spoilt,
        (bytes, false, false) => Buffer::Picture {
            number: (frame.microseconds / 1_000_000) as u32,
            side: (bytes as u32 * 2 / 3).isqrt(),
        },
        _ => panic!("{frame:?}"),
    })
}

fn start_capture(client: &mut Decoder, model: &mut Model) {
    let capture = Stream::of_type(&client.node, client.types[1], CAPTURE_BUFFERS);
    client.capture = Some(capture.and_then(Stream::run).unwrap());
    model.capture = Some((model.announced, model.announced));
}

/// Answers an event that has not stopped the decoder, because a seek has led back to the capture queue's size.
fn answer(client: &mut Decoder, model: &mut Model, random: &mut Random) {
    if random.below(2) == 0 {
        return client.command(V4L2_DEC_CMD_START).unwrap();
    }
    println!("restart");
    client.capture = None;
    start_capture(client, model);
    // Only the picture from after the seek comes again.
    model.done.drain(..model.done.len() - 1);
}

/// Does one random thing to both, and says what that was.
fn operate(client: &mut Decoder, model: &mut Model, number: u32, random: &mut Random) -> String {
    let has_room = model.inputs.len() < 6 && model.inputs.len() + model.done.len() < 12;
    match (random.below(16), &client.capture) {
        (0..=4, _) if has_room => {
            let key = (random.below(2) == 0).then(|| random.pick(&SIDES));
            client.packets.push_back((number, vp8_frame(key)));
            eventually("it is sent", || {
                client.feed().is_ok() && client.packets.is_empty()
            });
            model.inputs.push_back(Input::Frame(number, key));
            format!("frame {number} {key:?}")
        }
        (5, _) => {
            assert_eq!(client.command(V4L2_DEC_CMD_STOP), model.stop());
            "STOP".into()
        }
        (6 | 7, _) => {
            assert_eq!(client.command(V4L2_DEC_CMD_START), model.start());
            "START".into()
        }
        (8, _) => {
            client.seek(&Clip::of_squares(&[]), 0).unwrap();
            model.seek();
            "seek".into()
        }
        (9, Some(_)) => {
            client.capture = None;
            model.stop_capture();
            "capture off".into()
        }
        (_, Some(capture)) => {
            assert_eq!(dequeue(capture), model.dequeue());
            "dequeue".into()
        }
        (_, None) => {
            start_capture(client, model);
            "capture on".into()
        }
    }
}

/// Waits until the decoder has got as far as the model.
fn compare(client: &mut Decoder, model: &mut Model, random: &mut Random) {
    if let Some(event) = model.settle() {
        assert_eq!(client.node.next_event().kind, event);
        if model.state == State::Decoding && model.capture.is_some() {
            answer(client, model, random);
        }
    }
    if let Some(capture) = &client.capture {
        let is_done = |&index: &u32| capture.query(index).flags & V4L2_BUF_FLAG_DONE != 0;
        eventually("the buffers are done", || {
            (0..capture.count()).filter(is_done).count() == model.done.len()
        });
    }
    let side = client.rectangle(V4L2_SEL_TGT_COMPOSE).unwrap().width;
    assert_eq!((side, client.node.drain()), (model.announced, vec![]));
}

fn random_sequences_follow_the_model() {
    let (device, seed) = (Camera::decoder(), setting("SEED", 1));
    let mut random = Random::new(seed);
    let mut client = Decoder::start(device.open(), &Clip::of_squares(&[Some(32)]), 8).unwrap();
    client.feed().unwrap();
    let mut model = Model {
        inputs: [Input::Frame(0, Some(32))].into(),
        stream: None,
        announced: 0,
        capture: None,
        done: VecDeque::new(),
        state: State::Decoding,
    };
    println!("SEED={seed}");
    for number in 1..=setting("OPERATIONS", 40_000) as u32 / 20 {
        compare(&mut client, &mut model, &mut random);
        println!("{}", operate(&mut client, &mut model, number, &mut random));
    }
}
