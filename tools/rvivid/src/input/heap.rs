// SPDX-License-Identifier: GPL-2.0

//! Memory for the `camera_model` and `script` crates.

use camera_model::Allocator;
use std::convert::Infallible;

pub struct Heap;

impl Allocator for Heap {
    type Slice<T> = Vec<T>;
    type Error = Infallible;

    fn allocate<T: Clone>(len: usize, value: T) -> Result<Vec<T>, Infallible> {
        Ok(vec![value; len])
    }
}
