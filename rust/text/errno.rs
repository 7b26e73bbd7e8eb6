// SPDX-License-Identifier: GPL-2.0

//! Linux's error numbers, for code that also runs where there are no kernel headers.

use core::fmt;

/// A Linux error number. It is positive, as in user space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub i32);

/// Defines a constant for each error, and the table of their names.
macro_rules! errnos {
    ($($name:ident=$number:literal),*) => {
        #[allow(missing_docs)]
        impl Errno {
            $(pub const $name: Self = Self($number);)*
        }

        /// The errors that cameras are known to give, which are those that a script can name.
        pub const ERRNOS: [(&str, Errno); 26] = [$((stringify!($name), Errno::$name)),*];
    };
}

errnos! {
    EPERM=1, ENOENT=2, EINTR=4, EIO=5, ENXIO=6, EAGAIN=11, ENOMEM=12, EACCES=13, EFAULT=14,
    EBUSY=16, ENODEV=19, EINVAL=22, ENOTTY=25, ENOSPC=28, EPIPE=32, ERANGE=34, ENOLCK=37,
    ENODATA=61, ENOLINK=67, EPROTO=71, EOVERFLOW=75, EILSEQ=84, EOPNOTSUPP=95, ESHUTDOWN=108,
    ETIMEDOUT=110, EREMOTEIO=121
}

#[allow(missing_docs)]
impl Errno {
    pub const E2BIG: Self = Self(7);
    pub const ECANCELED: Self = Self(125);
}

/// Shows the error's name, or its number if `ERRNOS` does not list it.
impl fmt::Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match crate::name_of(*self, &ERRNOS) {
            Some(name) => f.write_str(name),
            None => write!(f, "{}", self.0),
        }
    }
}
