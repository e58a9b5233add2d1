//! How much a source may hold.

use std::cell::Cell;
use std::io::{self, BufRead, Read};

use crate::Error;

pub const USERS: usize = 5_000_000;
/// Of groups, of permissions and of content types, each.
pub const CATALOG_ENTRIES: usize = 1_000_000;
/// Of one file, after decompression.
pub const FILE_BYTES: u64 = 8 << 30;
/// Of one object in a fixture, or one line of a passwd file.
pub const RECORD_BYTES: usize = 16 << 20;
pub const NESTING: usize = 100;
/// Of stray output above the data.
pub const PREAMBLE_BYTES: usize = 1 << 20;

const DUMP_LESS: &str = "dump only the auth app and the user model";

pub(crate) fn check_count(count: usize, limit: usize, what: &str) -> Result<(), Error> {
    if count > limit {
        return Err(Error::Limit(format!(
            "the source holds more than {limit} {what}, which is the limit"
        )));
    }
    Ok(())
}

pub(crate) fn check_file(bytes: u64) -> Result<(), Error> {
    if bytes > FILE_BYTES {
        let limit = FILE_BYTES >> 30;
        return Err(Error::Limit(format!(
            "the data is over the limit of {limit} GiB; {DUMP_LESS}"
        )));
    }
    Ok(())
}

pub(crate) fn check_nesting(depth: usize, line: usize) -> Result<(), Error> {
    if depth > NESTING {
        return Err(Error::Limit(format!(
            "line {line}: the data is nested deeper than the limit of {NESTING} levels; {DUMP_LESS}"
        )));
    }
    Ok(())
}

/// Where a parser is in its text, shared between the parser and its [`Metered`] input.
#[derive(Default)]
pub(crate) struct Meter {
    newlines: Cell<usize>,
    file: Cell<u64>,
    record: Cell<usize>,
}

impl Meter {
    pub(crate) fn line(&self) -> usize {
        self.newlines.get() + 1
    }

    pub(crate) fn end_record(&self) {
        self.record.set(0);
    }

    fn check(&self) -> Result<(), Error> {
        if self.record.get() > RECORD_BYTES {
            let (line, limit) = (self.line(), RECORD_BYTES >> 20);
            return Err(Error::Limit(format!(
                "line {line}: one record is over the limit of {limit} MiB; {DUMP_LESS}"
            )));
        }
        check_file(self.file.get())
    }
}

/// Fails once a record or the file is too long, before a parser has collected it.
pub(crate) struct Metered<'a> {
    pub text: &'a mut dyn BufRead,
    pub meter: &'a Meter,
}

impl BufRead for Metered<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.meter.check()?;
        self.text.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        if count == 0 {
            return;
        }
        // What is consumed was filled before, so this reads nothing and cannot fail.
        let newlines = self.text.fill_buf().map_or(0, |text| crate::text::newlines(&text[..count]));
        self.meter.newlines.update(|total| total + newlines);
        self.meter.file.update(|total| total + count as u64);
        self.meter.record.update(|total| total + count);
        self.text.consume(count);
    }
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
