//! User and group IDs, and the ranges that they come from.

use core::fmt;
use core::ops::Range;

use crate::error::{Error, Result};
use crate::prelude::*;

/// The group of those who hold the sudo permission.
pub const SUDO_GID: Gid = Gid(djauth_shared::SUDO_GID);

/// IDs in these ranges are the start plus a followed site's own number. A host hands out none.
pub const FOLLOWED_UIDS: Range<u32> = 1_910_000_000..SUDO_GID.0;
pub const FOLLOWED_GIDS: Range<u32> = 2_010_000_000..2_147_000_000;

macro_rules! id {
    ($name:ident, $field:literal, $followed:ident) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            /// An ID for an account that is made on this host.
            pub fn parse(number: u32) -> Result<Self> {
                check($field, number).map(|()| Self(number))
            }

            /// An ID that is already in use: the kernel's, a file's or the database's.
            pub const fn from_raw(number: u32) -> Self {
                Self(number)
            }

            /// The ID of the record that has this number on a followed site.
            pub fn from_site(number: i64) -> Option<Self> {
                let id = $followed.start.checked_add(number.try_into().ok()?)?;
                $followed.contains(&id).then_some(Self(id))
            }

            pub const fn as_raw(self) -> u32 {
                self.0
            }
        }

        impl From<$name> for u32 {
            fn from(id: $name) -> Self {
                id.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id!(Uid, "uid", FOLLOWED_UIDS);
id!(Gid, "gid", FOLLOWED_GIDS);

impl Uid {
    pub const ROOT: Self = Self(0);

    /// A new user's private group has the user's number.
    pub const fn private_gid(self) -> Gid {
        Gid(self.0)
    }
}

impl Gid {
    pub const ROOT: Self = Self(0);
}

/// Refuses a number that a host may not hand out. `field` names it in the error.
pub fn check(field: &str, number: u32) -> Result<()> {
    let why = match number {
        0..1000 => "belongs to the system's accounts",
        65_534 | 65_535 => "means nobody",
        djauth_shared::SUDO_GID => "is that of djauth's sudo group",
        0x8000_0000.. => "is read as negative by some programs",
        _ if FOLLOWED_UIDS.contains(&number) || FOLLOWED_GIDS.contains(&number) => {
            "is kept for records that follow a Django site"
        }
        _ => return Ok(()),
    };
    Err(Error::Invalid(format!("{field}: {number} {why}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_key_reaches_an_id_outside_its_range() {
        let room = i64::from(SUDO_GID.0 - FOLLOWED_UIDS.start);
        assert_eq!(Uid::from_site(room - 1), Some(Uid(SUDO_GID.0 - 1)));
        for number in [-1, room, (1 << 32) - i64::from(FOLLOWED_UIDS.start), 1 << 32, i64::MAX] {
            assert_eq!(Uid::from_site(number), None, "{number}");
        }
    }
}
