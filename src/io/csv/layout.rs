//! Where a table has its names and its rows, and what parts their cells.
//!
//! The rows tell: most of them have numbers in the same columns. Above them stand the names, with
//! perhaps a title above these and units below.

use std::cmp::Reverse;
use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cell::{is_error, is_measurement, is_number};
use super::records::{BLANKS, Record, Records};
use crate::error::{Error, Result};
use crate::io::text;

/// Where several split a table equally well, the first is taken. Semicolons and tabs precede commas
/// because their cells may hold decimal commas.
const SEPARATORS: [u8; 5] = [b';', b'\t', b',', b'|', BLANKS];

/// The records from which the layout is told.
const SAMPLE: usize = 1000;

/// The lines above the rows among which the names are sought.
const MAX_HEAD_LINES: usize = 20;

pub(super) struct Layout {
    pub(super) separator: u8,
    /// Empty for a column without a name, such as the index that pandas writes.
    pub(super) names: Vec<String>,
    pub(super) names_line: usize,
    /// The cells of that line. A spreadsheet pads it to the last column that has a remark.
    pub(super) padded_len: usize,
    /// The line on which the rows begin.
    pub(super) first_line: usize,
    pub(super) pattern: Pattern,
}

/// What most rows are like.
pub(super) struct Pattern {
    /// The columns that hold numbers; never empty.
    pub(super) numeric: Vec<usize>,
    /// The most cells in such a row.
    len: usize,
    /// How many rows of the sample are like this.
    count: usize,
}

impl Pattern {
    fn of(records: &[Record]) -> Option<Self> {
        let mut seen = FxHashMap::<Vec<usize>, [usize; 3]>::default();
        for record in records.iter().filter(|record| !record.is_comment()) {
            let numeric: Vec<_> =
                (0..record.len()).filter(|&k| is_number(record.cell(k))).collect();
            if !numeric.is_empty() {
                let [count, line, len] = seen.entry(numeric).or_default();
                (*count, *line, *len) = (*count + 1, record.line(), record.len().max(*len));
            }
        }
        // One number may be part of a title, and titles stand above the rows.
        let (numeric, [count, _, len]) =
            seen.into_iter().max_by_key(|(numeric, tally)| (numeric.len() > 1, *tally))?;
        Some(Self { numeric, len, count })
    }

    /// Whether commas have cut numbers apart in a row, as in `0,5 1,5`.
    fn cuts_numbers(&self, record: Record) -> bool {
        let is_two = |cell: &str| {
            let parts = || cell.split([' ', '\t', ';', '|']).filter(|part| !part.is_empty());
            parts().count() > 1 && parts().all(is_number)
        };
        self.numeric
            .windows(2)
            .any(|pair| pair[1] == pair[0] + 2 && is_two(record.cell(pair[0] + 1)))
    }

    pub(super) fn matches(&self, record: Record) -> bool {
        self.numeric.iter().all(|&column| is_number(record.cell(column)))
    }

    /// Whether what looks like a comment is a row that begins with an error such as `#N/A`.
    pub(super) fn is_failed_row(&self, record: Record) -> bool {
        let fits = |cell: &str| cell.is_empty() || is_measurement(cell);
        is_error(record.cell(0))
            && record.len() > 1
            && record.width() <= self.len
            && self.numeric.iter().all(|&column| fits(record.cell(column)))
    }

    fn is_named_by(&self, names: &[String]) -> bool {
        self.numeric.last().is_some_and(|&last| last < names.len()) && names.len() <= self.len
    }
}

/// A line that may name the columns.
struct Header {
    names: Vec<String>,
    line: usize,
    padded_len: usize,
    /// Whether it has the separator of the rows. That of `numpy.savetxt` is as its caller typed it.
    is_like_rows: bool,
}

impl Header {
    fn new(record: Record, separator: u8, pattern: &Pattern, may_differ: bool) -> Self {
        let names_in = |text: &str, separator: u8| -> Vec<String> {
            Records::split(text, separator, 1).iter().next().map_or(Vec::new(), names)
        };
        let joined = record.cells().collect::<Vec<_>>().join(&char::from(separator).to_string());
        let text = record.comment().unwrap_or(&joined);
        let own = if record.is_comment() { names_in(text, separator) } else { names(record) };
        // Blanks beside another separator only pad the names, unless quotes show that they part them.
        let are_padding = separator == BLANKS && !own.iter().any(|name| name.contains(' '));
        let may_differ = may_differ && (are_padding || own.len() == 1);
        let split = |other: u8| {
            (other, if other == separator { own.clone() } else { names_in(text, other) })
        };
        let fitting = (SEPARATORS.into_iter().filter(|_| may_differ).map(split))
            .find(|(_, names)| pattern.is_named_by(names));
        let (found, names) = fitting.unwrap_or((separator, own));
        Self {
            names,
            line: record.line(),
            padded_len: record.len(),
            is_like_rows: found == separator,
        }
    }

    fn distinct_names(&self) -> usize {
        self.names.iter().filter(|name| !name.is_empty()).collect::<FxHashSet<_>>().len()
    }

    /// The higher, the likelier these are the names and not a title or units.
    fn rank(&self, pattern: &Pattern, wanted: &[&str]) -> impl Ord + use<> {
        let known = wanted.iter().filter(|&&name| self.names.iter().any(|own| own == name)).count();
        (known, pattern.is_named_by(&self.names), self.is_like_rows, self.distinct_names())
    }
}

fn names(record: Record) -> Vec<String> {
    let unwrapped =
        |name: &str| name.trim().split('\n').map(str::trim).collect::<Vec<_>>().join(" ");
    record.cells().take(record.width()).map(unwrapped).collect()
}

/// A cell that cannot be a name, since a damaged row must not pass for the names.
fn first_value(record: Record<'_>) -> Option<&str> {
    let is_digits = |cell: &str| cell.chars().all(|c| c.is_numeric() || c == '.');
    record.cells().find(|cell| !cell.is_empty() && (is_number(cell) || is_digits(cell)))
}

impl Layout {
    /// Of several lines that could name the columns, that with the `wanted` names is taken.
    pub(super) fn find(source: &str, wanted: &[&str], path: &Path) -> Result<Self> {
        let attempt =
            |separator: u8| {
                let records = Records::split(source, separator, SAMPLE);
                let records: Vec<Record> = records.iter().collect();
                let pattern = Pattern::of(&records)?;
                let head = head(&records, separator, &pattern, wanted, path);
                let fits = |(header, _): &(Header, _)| {
                    header.is_like_rows && pattern.is_named_by(&header.names)
                };
                let mut rows = records.iter().filter(|&&record| pattern.matches(record));
                let is_cut = separator == b',' && rows.all(|&row| pattern.cuts_numbers(row));
                let is_split = pattern.len > 1 && !is_cut;
                let is_named = is_split && head.as_ref().is_ok_and(fits);
                let rank =
                    (is_named, is_split && pattern.numeric.len() > 1, is_split, pattern.count);
                let layout = head.map(|(Header { names, line, padded_len, .. }, first_line)| {
                    Self { separator, names, names_line: line, padded_len, first_line, pattern }
                });
                Some((rank, layout))
            };
        let best =
            SEPARATORS.into_iter().filter_map(attempt).min_by_key(|(rank, _)| Reverse(*rank));
        best.map(|(_, layout)| layout).unwrap_or_else(|| {
            let hint =
                if source.contains('#') { "; lines that begin with `#` are comments" } else { "" };
            Err(Error::input(format!("the table has no row of numbers{hint}")).in_file(path))
        })
    }
}

/// The names, and the line on which the rows begin.
fn head(
    records: &[Record],
    separator: u8,
    pattern: &Pattern,
    wanted: &[&str],
    path: &Path,
) -> Result<(Header, usize)> {
    let is_plain = |record: &Record| !record.is_comment() || pattern.is_failed_row(*record);
    let plain: Vec<Record> = records.iter().copied().filter(is_plain).collect();
    let (above, rows) = plain.split_at(first_row(&plain, pattern));
    let first_line = rows.first().map_or(usize::MAX, |row| row.line());

    // Lines that touch: a title is often set off by a blank line, and units never are.
    let mut below = None;
    let touches = |record: &&Record| {
        let breaks: usize = record.cells().map(|cell| cell.matches('\n').count()).sum();
        let next = below.replace(record.line());
        is_text(**record) && next.is_none_or(|next| record.line() + breaks + 1 == next)
    };
    let block: Vec<Record> =
        above.iter().rev().take_while(touches).take(MAX_HEAD_LINES).copied().collect();
    let headers =
        block.iter().enumerate().map(|(k, &line)| Header::new(line, separator, pattern, k == 0));
    let rank = |header: &Header| header.rank(pattern, wanted);
    let best = headers.max_by_key(rank);

    let comments = records.iter().filter(|r| r.is_comment() && r.line() < first_line).rev();
    let comments =
        comments.take(MAX_HEAD_LINES).map(|&line| Header::new(line, separator, pattern, true));
    let commented = comments.filter(|header| !header.names.iter().all(|name| is_number(name)));
    let header = match best {
        // A comment takes the place of a line of several cells only where that is a title above it.
        Some(best) if best.names.len() > 1 && best.is_like_rows => {
            let line = best.line;
            let replaces = |other: &Header| {
                other.line > line && other.is_like_rows && pattern.is_named_by(&other.names)
            };
            let is_title = !pattern.is_named_by(&best.names) && best.names.len() < pattern.len;
            commented.filter(|_| is_title).find(replaces).or(Some(best))
        }
        best => best.into_iter().chain(commented).min_by_key(|header| Reverse(rank(header))),
    };
    let Some(header) = header else {
        let message = "the table needs a first line that names its columns, such as `x,value`";
        let first = rows.first().filter(|&&row| !pattern.matches(row) || !is_number(row.cell(0)));
        return Err(match first.and_then(|&row| Some((row.line(), first_value(row)?))) {
            Some((line, value)) => {
                let message = format!("{message}; {} is no name", text::quoted(value));
                Error::input(message).at_line(path, line)
            }
            None => Error::input(message).in_file(path),
        });
    };
    // Between the names and the rows may stand units, but no values.
    let has_values = |line: &&Record| line.line() > header.line && line.cells().any(is_measurement);
    let first_line = block.iter().rfind(has_values).map_or(first_line, |row| row.line());
    Ok((header, first_line))
}

fn is_text(record: Record) -> bool {
    !record.is_comment() && first_value(record).is_none()
}

/// The index of the first row, be it whole or damaged.
fn first_row(records: &[Record], pattern: &Pattern) -> usize {
    let mut named_widths = FxHashSet::default();
    let is_row = |&record: &Record| {
        if is_text(record) && record.width() > 1 {
            named_widths.insert(record.width());
        }
        pattern.matches(record)
            || (is_number(record.cell(0)) && named_widths.contains(&record.width()))
    };
    let certain = records.iter().position(is_row).unwrap_or(records.len());
    records[..certain].iter().rposition(|&record| is_text(record)).map_or(0, |last| last + 1)
}
