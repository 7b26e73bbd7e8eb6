// SPDX-License-Identifier: GPL-2.0

//! The format ioctls of a metadata node, which captures data about frames. Such a node has one
//! fixed format, so setting or trying a format only reports that one.

use super::ioctls::Call;
use crate::{
    bindings,
    copy_name,
    format::FourCc,
    Driver, //
};
use kernel::prelude::*;

/// The ioctls of a metadata node, which has one format.
pub trait Metadata: Driver {
    /// The format's `dataformat` code, and its `buffersize` in bytes.
    #[doc(alias = "v4l2_meta_format")]
    fn format(&self) -> (FourCc, u32);
}

impl<T: Metadata> Call<'_, T> {
    pub(super) fn list_metadata(&self, raw: &mut bindings::v4l2_fmtdesc) -> Result {
        if raw.index != 0 {
            return Err(EINVAL);
        }
        raw.pixelformat = self.driver().format().0 .0;
        // The core replaces this description if it knows the format.
        copy_name(&mut raw.description, c"Metadata");
        Ok(())
    }

    pub(super) fn metadata_format(&self, raw: &mut bindings::v4l2_format) -> Result {
        let (fourcc, buffersize) = self.driver().format();
        raw.fmt.meta = bindings::v4l2_meta_format {
            dataformat: fourcc.0,
            buffersize,
            width: 0,
            height: 0,
            bytesperline: 0,
        };
        Ok(())
    }
}
