// SPDX-License-Identifier: GPL-2.0

//! Linux's error numbers, for code that also runs where there are no kernel headers.

use core::fmt;

/// A positive error number of Linux.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub i32);

#[allow(missing_docs)]
impl Errno {
    pub const EPERM: Self = Self(1);
    pub const EINTR: Self = Self(4);
    pub const EIO: Self = Self(5);
    pub const E2BIG: Self = Self(7);
    pub const ENOMEM: Self = Self(12);
    pub const EBUSY: Self = Self(16);
    pub const ENODEV: Self = Self(19);
    pub const EINVAL: Self = Self(22);
    pub const ENOTTY: Self = Self(25);
    pub const ENOSPC: Self = Self(28);
    pub const ERANGE: Self = Self(34);
    pub const ENODATA: Self = Self(61);
    pub const ECANCELED: Self = Self(125);
}

/// The errors that cameras are known to give.
#[rustfmt::skip]
pub const ERRNOS: [(&str, Errno); 26] = [
    ("EPERM", Errno(1)), ("ENOENT", Errno(2)), ("EINTR", Errno(4)), ("EIO", Errno(5)),
    ("ENXIO", Errno(6)), ("EAGAIN", Errno(11)), ("ENOMEM", Errno(12)), ("EACCES", Errno(13)),
    ("EFAULT", Errno(14)), ("EBUSY", Errno(16)), ("ENODEV", Errno(19)), ("EINVAL", Errno(22)),
    ("ENOTTY", Errno(25)), ("ENOSPC", Errno(28)), ("EPIPE", Errno(32)), ("ERANGE", Errno(34)),
    ("ENOLCK", Errno(37)), ("ENODATA", Errno(61)), ("ENOLINK", Errno(67)),
    ("EPROTO", Errno(71)), ("EOVERFLOW", Errno(75)), ("EILSEQ", Errno(84)),
    ("EOPNOTSUPP", Errno(95)), ("ESHUTDOWN", Errno(108)), ("ETIMEDOUT", Errno(110)),
    ("EREMOTEIO", Errno(121)),
];

/// Shows the name, or else the number.
impl fmt::Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match crate::name_of(*self, &ERRNOS) {
            Some(name) => f.write_str(name),
            None => write!(f, "{}", self.0),
        }
    }
}
