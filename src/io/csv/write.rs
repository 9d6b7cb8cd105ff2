//! Writing a table.

use std::path::Path;

use crate::error::Result;
use crate::io::{file, text};

/// Columns of equal length.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Table {
    pub(crate) names: Vec<String>,
    pub(crate) columns: Vec<Vec<f64>>,
}

/// Writes numbers that read back exactly, and leaves the cell of a NaN empty.
pub(crate) fn write(path: &Path, table: &Table) -> Result<()> {
    file::write_whole(path, &|writer| {
        let names: Vec<_> = table.names.iter().map(|name| text::escape_csv(name)).collect();
        writeln!(writer, "{}", names.join(","))?;
        for row in 0..table.columns.first().map_or(0, Vec::len) {
            let cell = |column: &Vec<f64>| match column[row] {
                value if value.is_nan() => String::new(),
                value => format!("{value:?}"),
            };
            writeln!(writer, "{}", table.columns.iter().map(cell).collect::<Vec<_>>().join(","))?;
        }
        Ok(())
    })
}
