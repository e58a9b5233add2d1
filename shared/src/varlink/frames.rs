//! Splits a byte stream into messages. Does no I/O, so blocking and async code share it.

use zeroize::{Zeroize, Zeroizing};

const FIRST_CAPACITY: usize = 1024;

/// A message ran past the limit.
#[derive(Debug, PartialEq, Eq)]
pub struct TooLarge;

/// Bytes received and not yet handed out. They may hold passwords, so no copy is left behind.
pub struct Frames {
    buffer: Zeroizing<Vec<u8>>,
    filled: usize,
    searched: usize,
    limit: usize,
}

impl Frames {
    /// `limit` is the size of the largest message, its NUL included.
    pub fn new(limit: usize) -> Self {
        Self { buffer: Zeroizing::default(), filled: 0, searched: 0, limit }
    }

    /// Room to read into, once [`Self::take`] has no message. Report the count to [`Self::filled`].
    pub fn room(&mut self) -> Result<&mut [u8], TooLarge> {
        if self.filled >= self.limit {
            return Err(TooLarge);
        }
        if self.filled == self.buffer.len() {
            let mut larger = vec![0; (self.filled * 4).max(FIRST_CAPACITY).min(self.limit)];
            larger[..self.filled].copy_from_slice(&self.buffer);
            self.buffer = Zeroizing::new(larger);
        }
        Ok(&mut self.buffer[self.filled..])
    }

    pub fn filled(&mut self, count: usize) {
        self.filled = (self.filled + count).min(self.buffer.len());
    }

    /// Whether no part of a message is waiting.
    pub fn is_empty(&self) -> bool {
        self.filled == 0
    }

    /// The next complete message, without its NUL.
    pub fn take(&mut self) -> Option<Zeroizing<Vec<u8>>> {
        let unseen = &self.buffer[self.searched..self.filled];
        let Some(offset) = unseen.iter().position(|&byte| byte == 0) else {
            self.searched = self.filled;
            return None;
        };
        let end = self.searched + offset;
        let message = Zeroizing::new(self.buffer[..end].to_vec());
        let rest = self.filled - end - 1;
        self.buffer.copy_within(end + 1..self.filled, 0);
        self.buffer[rest..self.filled].zeroize();
        (self.filled, self.searched) = (rest, 0);
        Some(message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(stream: &[u8], step: usize, limit: usize) -> Result<Vec<Vec<u8>>, TooLarge> {
        let (mut frames, mut rest, mut messages) = (Frames::new(limit), stream, Vec::new());
        while !rest.is_empty() {
            let room = frames.room()?;
            let count = step.min(room.len()).min(rest.len());
            room[..count].copy_from_slice(&rest[..count]);
            frames.filled(count);
            rest = &rest[count..];
            while let Some(message) = frames.take() {
                messages.push(message.to_vec());
            }
        }
        assert!(frames.buffer[frames.filled..].iter().all(|&byte| byte == 0), "left a copy");
        Ok(messages)
    }

    #[test]
    fn messages_are_the_same_however_the_stream_is_cut() {
        let messages = vec![b"one".to_vec(), vec![], vec![b'x'; 5000], b"two".to_vec()];
        let stream = [messages.join(&0), vec![0]].concat();
        for step in (1..40).chain([1023, 1024, 1025, 9000]) {
            assert_eq!(split(&stream, step, 8192), Ok(messages.clone()), "step {step}");
        }
    }

    #[test]
    fn the_limit_counts_the_nul() {
        assert_eq!(split(b"abc\0", 1, 4), Ok(vec![b"abc".to_vec()]));
        assert_eq!(split(b"abcd\0", 1, 4), Err(TooLarge));
    }
}
