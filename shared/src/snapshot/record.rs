//! Users and groups as the file stores them.
//!
//! A user: check, uid, gid and the number of gids (32 bits each); the lengths of name, gecos, home
//! and shell (16 bits each); those four, each ended by a NUL; the gids.
//!
//! A group: check, gid, the number of members and the length of their names (32 bits each); the
//! length of the name and whether the group is private (16 bits each); the name and the members'
//! names, each ended by a NUL. A private group has a record only if it has members.
//!
//! The check covers the rest of its record. A reader cannot afford to verify the whole file, and
//! a flipped bit must not turn one ID into another.

use super::hash::hash;
use super::mapping::as_text;

const USER_HEAD: usize = 24;
const GROUP_HEAD: usize = 20;

/// A line of `passwd`. It implies a private group with the same name and `gid`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct User<'a> {
    pub name: &'a str,
    pub uid: u32,
    pub gid: u32,
    pub gecos: &'a str,
    pub home: &'a str,
    pub shell: &'a str,
}

/// A user with their supplementary groups.
#[derive(Clone, Copy, Debug)]
pub struct Account<'a> {
    pub user: User<'a>,
    text: &'a str,
    gids: &'a [[u8; 4]],
}

impl<'a> Account<'a> {
    /// In ascending order. Some may be local groups, of which the snapshot knows nothing else.
    #[inline(always)]
    pub fn gids(&self) -> impl ExactSizeIterator<Item = u32> + use<'a> {
        self.gids.iter().map(|gid| u32::from_le_bytes(*gid))
    }

    /// Name, gecos, home and shell, each ended by a NUL.
    #[inline(always)]
    pub fn text(&self) -> &'a str {
        self.text
    }
}

/// A line of `group`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Group<'a> {
    pub name: &'a str,
    pub gid: u32,
    member_count: usize,
    member_text: &'a str,
}

impl<'a> Group<'a> {
    pub(super) fn private_to(user: User<'a>) -> Self {
        Self { name: user.name, gid: user.gid, member_count: 0, member_text: "" }
    }

    pub fn members(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.member_text.split_terminator('\0').take(self.member_count)
    }

    pub fn member_count(&self) -> usize {
        self.member_count
    }

    /// The members' names, each ended by a NUL.
    pub fn member_text(&self) -> &'a str {
        self.member_text
    }
}

/// 0 is root. To `setuid` and `chown`, -1 means "no change", which would leave a login root too.
#[inline(always)]
pub(super) fn is_safe_id(id: u32) -> bool {
    id != 0 && id != u32::MAX
}

#[inline(always)]
fn u32_at<const N: usize>(head: &[u8; N], at: usize) -> u32 {
    u32::from_le_bytes([head[at], head[at + 1], head[at + 2], head[at + 3]])
}

#[inline(always)]
fn u16_at<const N: usize>(head: &[u8; N], at: usize) -> usize {
    u16::from_le_bytes([head[at], head[at + 1]]).into()
}

#[inline(always)]
pub(super) fn is_intact(record: &[u8]) -> bool {
    record
        .split_first_chunk()
        .is_some_and(|(check, rest)| u32::from_le_bytes(*check) == hash(0, rest) as u32)
}

/// Fills in the check of a finished record.
pub(super) fn seal(record: &mut [u8]) {
    if let Some((check, rest)) = record.split_first_chunk_mut() {
        *check = (hash(0, rest) as u32).to_le_bytes();
    }
}

/// Splits a string of `len` bytes and its NUL off the front of `text`.
#[inline(always)]
fn take<'a>(text: &mut &'a str, len: usize) -> Option<&'a str> {
    let (field, rest) = text.split_at_checked(len)?;
    *text = rest.strip_prefix('\0')?;
    Some(field)
}

/// A user's record that lies within bounds but has not been checked.
#[derive(Clone, Copy)]
pub(super) struct UserRecord<'a> {
    pub bytes: &'a [u8],
    head: &'a [u8; USER_HEAD],
    text: &'a [u8],
    gids: &'a [[u8; 4]],
}

impl<'a> UserRecord<'a> {
    /// The builder has made sure that each field's length fits 16 bits.
    pub fn append(out: &mut Vec<u8>, user: User, gids: &[u32]) {
        let start = out.len();
        let fields = [user.name, user.gecos, user.home, user.shell];
        for word in [0, user.uid, user.gid, gids.len() as u32] {
            out.extend(word.to_le_bytes());
        }
        for field in fields {
            out.extend((field.len() as u16).to_le_bytes());
        }
        for field in fields {
            out.extend(field.as_bytes());
            out.push(0);
        }
        out.extend(gids.iter().flat_map(|gid| gid.to_le_bytes()));
        seal(&mut out[start..]);
    }

    #[inline(always)]
    pub fn at(bytes: &'a [u8], at: usize) -> Option<Self> {
        let bytes = bytes.get(at..)?;
        let (head, rest) = bytes.split_first_chunk()?;
        let text_len =
            u16_at(head, 16) + u16_at(head, 18) + u16_at(head, 20) + u16_at(head, 22) + 4;
        let (text, rest) = rest.split_at_checked(text_len)?;
        let gids = rest.as_chunks().0.get(..u32_at(head, 12) as usize)?;
        let bytes = bytes.get(..USER_HEAD + text_len + gids.len() * 4)?;
        Some(Self { bytes, head, text, gids })
    }

    /// The records from `at` to the end of `bytes`, each with its offset.
    pub fn all(bytes: &'a [u8], mut at: usize) -> impl Iterator<Item = (usize, Self)> {
        std::iter::from_fn(move || {
            let found = (at, Self::at(bytes, at)?);
            at += found.1.bytes.len();
            Some(found)
        })
    }

    #[inline(always)]
    pub fn uid(&self) -> u32 {
        u32_at(self.head, 4)
    }

    #[inline(always)]
    pub fn gid(&self) -> u32 {
        u32_at(self.head, 8)
    }

    #[inline(always)]
    pub fn name(&self) -> &'a [u8] {
        &self.text[..u16_at(self.head, 16)]
    }

    #[inline(always)]
    pub fn gids(&self) -> impl Iterator<Item = u32> + use<'a> {
        self.gids.iter().map(|gid| u32::from_le_bytes(*gid))
    }

    #[inline(always)]
    pub fn check(&self) -> Option<Account<'a>> {
        let (uid, gid) = (self.uid(), self.gid());
        let is_safe = is_safe_id(uid) && is_safe_id(gid) && self.gids().all(is_safe_id);
        if !(is_intact(self.bytes) && is_safe) {
            return None;
        }
        let text = as_text(self.text)?;
        let mut rest = text;
        let mut field = |at| take(&mut rest, u16_at(self.head, at));
        let user = User {
            uid,
            gid,
            name: field(16)?,
            gecos: field(18)?,
            home: field(20)?,
            shell: field(22)?,
        };
        Some(Account { user, text, gids: self.gids })
    }
}

pub(super) struct GroupRecord<'a> {
    pub group: Group<'a>,
    pub is_private: bool,
    pub len: usize,
}

impl<'a> GroupRecord<'a> {
    /// Appends a record up to its members. The caller adds their names and calls [`seal`].
    pub fn begin(
        out: &mut Vec<u8>,
        name: &[u8],
        gid: u32,
        is_private: bool,
        members: (usize, usize),
    ) {
        let (count, text_len) = members;
        for word in [0, gid, count as u32, text_len as u32] {
            out.extend(word.to_le_bytes());
        }
        for half in [name.len() as u16, is_private.into()] {
            out.extend(half.to_le_bytes());
        }
        out.extend(name);
        out.push(0);
    }

    pub fn checked_at(bytes: &'a [u8], at: usize) -> Option<Self> {
        let bytes = bytes.get(at..)?;
        let head = bytes.first_chunk::<GROUP_HEAD>()?;
        let (gid, name_len) = (u32_at(head, 4), u16_at(head, 16));
        let len = (GROUP_HEAD + name_len + 1).checked_add(u32_at(head, 12) as usize)?;
        let record = bytes.get(..len).filter(|record| is_intact(record))?;
        let mut member_text = str::from_utf8(record.get(GROUP_HEAD..)?).ok()?;
        let name = take(&mut member_text, name_len)?;
        let member_count = u32_at(head, 8) as usize;
        (is_safe_id(gid) && member_count <= member_text.len()).then_some(Self {
            group: Group { name, gid, member_count, member_text },
            is_private: u16_at(head, 18) != 0,
            len,
        })
    }
}
