//! The lines of sshd's config files. They say where a setting is; only sshd says what it comes to.

use std::path::{Path, PathBuf};

use crate::host::system::read;
use crate::host::{pattern, words};

const MAX_DEPTH: usize = 16;

pub struct Line {
    pub file: String,
    pub number: usize,
    /// In lower case.
    pub keyword: String,
    pub value: String,
    pub is_in_match: bool,
}

#[derive(Default)]
pub struct Config {
    /// In the order in which sshd reads them.
    lines: Vec<Line>,
    pub files: Vec<String>,
}

/// A line's keyword in lower case, and its value.
pub fn parse(line: &str) -> (String, &str) {
    let separators = [' ', '\t', '='];
    let (keyword, value) = line.trim().split_once(separators).unwrap_or((line.trim(), ""));
    (keyword.to_lowercase(), value.trim_start_matches(separators))
}

impl Config {
    pub fn read(file: &str) -> Self {
        let mut config = Self::default();
        config.gather(file, false, 0);
        config
    }

    pub fn with(&self, keyword: &str) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(move |line| line.keyword.eq_ignore_ascii_case(keyword))
    }

    fn gather(&mut self, file: &str, mut is_in_match: bool, depth: usize) {
        let Some(text) = read(file).ok().filter(|_| depth < MAX_DEPTH) else { return };
        self.files.push(file.into());
        for (number, line) in (1..).zip(text.lines()) {
            let (keyword, value) = parse(line);
            if keyword == "match" {
                is_in_match = true;
            } else if keyword == "include" {
                for included in words::split(value).iter().flat_map(|pattern| expand(pattern)) {
                    self.gather(&included.display().to_string(), is_in_match, depth + 1);
                }
            }
            let line =
                Line { file: file.into(), number, keyword, value: value.into(), is_in_match };
            self.lines.push(line);
        }
    }
}

/// The files that a pattern names, in order.
fn expand(pattern: &str) -> Vec<PathBuf> {
    let mut paths = vec![PathBuf::new()];
    for part in &Path::new("/etc/ssh").join(pattern) {
        let wanted = part.to_string_lossy();
        let inside = |directory: &PathBuf| {
            if !wanted.contains(['*', '?']) {
                return vec![directory.join(part)];
            }
            let entries = directory.read_dir().into_iter().flatten().flatten();
            let is_wanted = |name: &str| !name.starts_with('.') && pattern::matches(&wanted, name);
            let found = entries.filter(|entry| is_wanted(&entry.file_name().to_string_lossy()));
            found.map(|entry| entry.path()).collect()
        };
        paths = paths.iter().flat_map(inside).collect();
    }
    paths.sort();
    paths
}
