//! Columns that line up on a terminal, whatever the script of the names in them.

use djauth_shared::text::printable;
use unicode_width::UnicodeWidthStr;

use crate::output::indented;

const GAP: usize = 2;
/// A wider cell pushes only its own row out of line. An ssh key's fingerprint fits.
const MAX_COLUMN_WIDTH: usize = 56;

pub struct Table<const N: usize> {
    /// Cells ended by tabs, which no printable cell holds. A million rows stay one allocation.
    cells: String,
    widths: [usize; N],
}

impl<const N: usize> Table<N> {
    pub fn new(headings: [&str; N]) -> Self {
        let mut table = Self::without_headings();
        table.row(headings);
        table
    }

    pub fn without_headings() -> Self {
        Self { cells: String::new(), widths: [0; N] }
    }

    /// An empty cell is shown as a dash, so that `awk` counts the same columns in each row.
    pub fn row(&mut self, cells: [&str; N]) {
        for (cell, width) in cells.into_iter().zip(&mut self.widths) {
            let cell = printable(if cell.is_empty() { "-" } else { cell });
            if cell.width() <= MAX_COLUMN_WIDTH {
                *width = cell.width().max(*width);
            }
            self.cells.push_str(&cell);
            self.cells.push('\t');
        }
    }

    pub fn render(&self) -> String {
        let mut text = String::new();
        for (index, cell) in self.cells.split_terminator('\t').enumerate() {
            text.push_str(cell);
            match index % N {
                column if column == N - 1 => text.push('\n'),
                column => {
                    let padding = self.widths[column].saturating_sub(cell.width()) + GAP;
                    text.extend(std::iter::repeat_n(' ', padding));
                }
            }
        }
        text
    }
}

impl Table<2> {
    /// A field with any number of values, each on its own line: a name may hold a comma.
    pub fn list(&mut self, label: &str, values: impl IntoIterator<Item = impl AsRef<str>>) {
        let mut values = values.into_iter();
        self.row([label, values.next().as_ref().map_or("", AsRef::as_ref)]);
        for value in values {
            self.row([" ", value.as_ref()]);
        }
    }
}

/// Marked items with text that may run over several lines, as `explain` and `doctor` print them.
pub struct Checklist {
    pub text: String,
    width: usize,
    indent: String,
}

impl Checklist {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let width = names.map(str::len).max().unwrap_or_default();
        Self { text: String::new(), width, indent: " ".repeat("FAIL".len() + GAP + width + GAP) }
    }

    pub fn item(&mut self, mark: &str, name: &str, detail: &str) {
        let (name, detail, width) = (printable(name), indented(detail, &self.indent), self.width);
        self.text += &format!("{mark:4}  {name:width$}  {detail}\n");
    }

    pub fn advice(&mut self, label: &str, advice: Option<&str>) {
        if let Some(advice) = advice {
            self.text += &format!("{}{label}: {}\n", self.indent, indented(advice, &self.indent));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_combining_and_escaped_characters_line_up() {
        let mut table = Table::new(["NAME", "ID"]);
        table.row(["山田太郎", "1"]);
        table.row(["zoe\u{308}", ""]);
        table.row(["a\tb", "3"]);
        let expected = "NAME      ID\n山田太郎  1\nzoe\u{308}       -\na\\u0009b  3\n";
        assert_eq!(table.render(), expected);
    }

    #[test]
    fn one_long_name_does_not_widen_every_row() {
        let (mut table, long) = (Table::new(["NAME", "ID"]), "x".repeat(150));
        table.row([&long, "1"]);
        table.row(["ada", "2"]);
        assert_eq!(table.render(), format!("NAME  ID\n{long}  1\nada   2\n"));
    }
}
