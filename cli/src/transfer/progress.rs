//! The progress bar. It is drawn on standard error, and only if that is a terminal.

use std::fs::File;
use std::io::Read;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub struct Progress(ProgressBar);

impl Progress {
    pub fn reading() -> Self {
        let progress = Self(ProgressBar::no_length().with_finish(ProgressFinish::AndClear));
        progress.show("Reading   {spinner} {msg}");
        progress.0.enable_steady_tick(Duration::from_millis(100));
        progress
    }

    /// Follows the reading of a file, whose size is known unless it is a pipe.
    pub fn watch(&self, file: File) -> impl Read + use<> {
        if let Some(size @ 1..) = file.metadata().ok().map(|file| file.len()) {
            self.0.set_position(0);
            self.0.set_length(size);
            self.show("Reading   [{bar:30}] {msg}");
        }
        self.0.wrap_read(file)
    }

    pub fn users_read(&self, count: u64) {
        if count.is_multiple_of(1000) {
            self.0.set_message(format!("{count} users"));
        }
    }

    pub fn start_applying(&self) {
        self.applied(0, 1);
        self.show("Importing [{bar:30}] {percent}% {spinner}");
    }

    pub fn applied(&self, done: u64, total: u64) {
        self.0.set_length(total);
        self.0.set_position(done);
    }

    fn show(&self, template: &str) {
        if let Ok(style) = ProgressStyle::with_template(template) {
            self.0.set_style(style.progress_chars("=> ").tick_chars("-\\|/ "));
            self.0.tick();
        }
    }
}
