//! Matrix Market files: real, integer or pattern; general, symmetric or skew-symmetric; as
//! coordinates or as an array; plain or compressed with gzip.
//!
//! ```
//! use fluxgrid::{Matrix, matrix_market};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("A.mtx");
//! let matrix = Matrix::from_triplets(2, [(0, 0, 0.1), (1, 0, -1e-300), (1, 1, 3.0)])?;
//! matrix_market::write_matrix(&path, &matrix)?;
//! assert_eq!(matrix_market::read_matrix(&path)?, matrix);
//! # Ok::<(), fluxgrid::Error>(())
//! ```

mod parse;
#[cfg(test)]
mod tests;

use std::fmt::Write as _;
use std::io::{self, Read, Write};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use self::parse::Contents;
use super::{file, text};
use crate::error::{Error, Result};
use crate::limits;
use crate::parallel;
use crate::sparse::Matrix;

/// A header that implies more empty rows than this is taken to be wrong.
const MAX_EMPTY_ROWS: usize = 100_000;
/// The most that a compressed file may expand by. Matrices of equal entries reach about 30.
const MAX_EXPANSION: usize = 200;
/// What any compressed file may expand to: a long vector of ones shrinks a thousandfold.
const EXPANSION_ALLOWANCE: usize = 256 << 20;

/// Reads a square matrix. Entries in the same place are added, and a pattern's entries are ones.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix> {
    let path = path.as_ref();
    read(path).and_then(to_matrix).map_err(|error| error.in_file(path))
}

/// Reads a column or row that must have `length` entries.
pub fn read_vector(path: impl AsRef<Path>, length: usize) -> Result<Vec<f64>> {
    let path = path.as_ref();
    read(path).and_then(|contents| to_vector(contents, length)).map_err(|error| error.in_file(path))
}

fn read(path: &Path) -> Result<Contents> {
    let mut bytes = file::read(path)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = expand(&bytes)?;
    }
    if bytes.get(257..262) == Some(b"ustar") {
        return Err(Error::input("this is a tar archive; unpack it and name the .mtx file in it"));
    }
    let mut text = text::decode(bytes);
    if !text.is_ascii() {
        // Text that was pasted from a web page or a PDF.
        text = text.replace(['\u{a0}', '\u{202f}'], " ");
    }
    parse::parse(&text, path)
}

fn expand(compressed: &[u8]) -> Result<Vec<u8>> {
    let limit = (MAX_EXPANSION * compressed.len()).max(EXPANSION_ALLOWANCE);
    let limit = limit.min((limits::memory() / 8.0) as usize);
    let mut bytes = Vec::new();
    match MultiGzDecoder::new(compressed).take(limit as u64).read_to_end(&mut bytes) {
        Ok(length) if length < limit => Ok(bytes),
        Ok(_) => Err(Error::input(format!(
            "the file expands to more than {} MB; if that is right, unpack it first",
            limit / 1_000_000
        ))),
        Err(error) => Err(Error::input(format!("the gzip data are damaged or cut off: {error}"))),
    }
}

fn to_matrix(contents: Contents) -> Result<Matrix> {
    let [rows, columns] = contents.shape;
    if rows != columns {
        return Err(Error::input(format!("the matrix is {rows} × {columns}, not square")));
    }
    let entries = contents.entries().count();
    if rows > entries + MAX_EMPTY_ROWS {
        return Err(Error::input(format!(
            "the size line gives {rows} rows, but the entries can fill only {entries} of them"
        )));
    }
    let matrix = Matrix::from_triplets(rows, contents.entries())?;
    check_sums(matrix.parts().2)?;
    Ok(matrix)
}

fn to_vector(contents: Contents, length: usize) -> Result<Vec<f64>> {
    let [rows, columns] = contents.shape;
    if contents.shape != [length, 1] && contents.shape != [1, length] {
        return Err(Error::input(format!(
            "expected one column of {length} numbers, but the file is {rows} × {columns}"
        )));
    }
    let mut vector = vec![0.0; length];
    contents.entries().for_each(|(i, j, value)| vector[i + j] += value);
    check_sums(&vector)?;
    Ok(vector)
}

fn check_sums(values: &[f64]) -> Result<()> {
    match values.iter().all(|value| value.is_finite()) {
        true => Ok(()),
        false => Err(Error::input("entries in the same place add up to an infinite value")),
    }
}

/// Writes every stored entry, with the digits that read back exactly. The file appears whole or
/// not at all.
pub fn write_matrix(path: impl AsRef<Path>, matrix: &Matrix) -> Result<()> {
    file::write_whole(path.as_ref(), &|writer| {
        writeln!(writer, "%%MatrixMarket matrix coordinate real general")?;
        writeln!(writer, "{} {} {}", matrix.rows(), matrix.column_count(), matrix.entry_count())?;
        write_rows(writer, matrix.rows(), &|i, lines| {
            matrix.entries(i).try_for_each(|(j, a)| writeln!(lines, "{} {} {a:e}", i + 1, j + 1))
        })
    })
}

/// Writes a column as an array, in the same way.
pub fn write_vector(path: impl AsRef<Path>, vector: &[f64]) -> Result<()> {
    file::write_whole(path.as_ref(), &|writer| {
        writeln!(writer, "%%MatrixMarket matrix array real general\n{} 1", vector.len())?;
        write_rows(writer, vector.len(), &|i, lines| writeln!(lines, "{:e}", vector[i]))
    })
}

/// Formats rows on all threads, a batch at a time so that the text is never held whole.
fn write_rows(
    writer: &mut dyn Write,
    rows: usize,
    format: &(dyn Fn(usize, &mut String) -> std::fmt::Result + Sync),
) -> io::Result<()> {
    const PIECE: usize = 4096;
    let firsts: Vec<usize> = (0..rows).step_by(PIECE).collect();
    for batch in firsts.chunks(4 * rayon::current_num_threads()) {
        let piece = |&first: &usize| {
            let mut lines = String::new();
            (first..rows.min(first + PIECE)).try_for_each(|i| format(i, &mut lines)).map(|()| lines)
        };
        for lines in parallel::map(batch, piece) {
            writer.write_all(lines.map_err(io::Error::other)?.as_bytes())?;
        }
    }
    Ok(())
}
