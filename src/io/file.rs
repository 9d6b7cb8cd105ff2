//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::NamedTempFile;

use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::memory::reserved;

/// The longest name that [`safe_name`] returns, in bytes; file systems allow 255.
const MAX_NAME_BYTES: usize = 120;

/// The most that is read from a pipe or device, which does not tell its length and may not end.
const MAX_STREAM_BYTES: u64 = 1 << 30;

/// The longest chain of symbolic links that is followed, as in Linux.
const MAX_LINKS: usize = 40;

/// The bytes of an input file.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let failed = |error: io::Error| Error::input(format!("cannot read: {error}")).in_file(path);
    let metadata = fs::metadata(path).map_err(failed)?;
    if metadata.is_file() {
        // What is parsed from a file takes about as much again.
        limits::check_memory("reading it", 2.0 * metadata.len() as f64, "use a smaller file")
            .map_err(|error| error.in_file(path))?;
        let mut bytes = reserved(metadata.len() as usize);
        File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)).map_err(failed)?;
        return Ok(bytes);
    }
    let mut bytes = Vec::new();
    let stream = File::open(path).map_err(failed)?;
    if stream.take(MAX_STREAM_BYTES).read_to_end(&mut bytes).map_err(failed)? as u64
        == MAX_STREAM_BYTES
    {
        return Err(failed(io::Error::other("a stream may hold at most 1 GiB; save it as a file")));
    }
    Ok(bytes)
}

/// What a path stands for when it is written to.
enum Target {
    /// A file that may not exist yet, at the end of any symbolic links.
    File(PathBuf),
    /// A device, a pipe or a descriptor that is open already. Renaming would replace it.
    Stream,
    /// Opened anew, this would have a position of its own, and what is printed would overwrite it.
    StandardOutput,
}

impl Target {
    fn of(path: &Path) -> io::Result<Self> {
        let mut path = path.to_owned();
        for _ in 0..MAX_LINKS {
            let folder = fs::canonicalize(folder_of(&path)).unwrap_or_default();
            let descriptors = ["/dev/fd", "/proc/self/fd"].map(fs::canonicalize);
            if descriptors.iter().flatten().any(|own| *own == folder) {
                return Ok(if path.ends_with("1") { Self::StandardOutput } else { Self::Stream });
            }
            match fs::read_link(&path) {
                Ok(next) => path = folder_of(&path).join(next),
                Err(_) if path.exists() && !path.is_file() => return Ok(Self::Stream),
                Err(_) => return Ok(Self::File(path)),
            }
        }
        Err(io::Error::other("its symbolic links lead in a circle"))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether the name asks for gzip. Other programs would fail on plain text under the other names.
fn is_gzip(path: &Path) -> Result<bool> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    match extension.as_str() {
        "bz2" | "xz" | "zst" | "zip" => {
            let message =
                format!("`.{extension}` is not written; end the name in `.gz` to compress");
            Err(Error::input(message).in_file(path))
        }
        other => Ok(other == "gz"),
    }
}

/// Writes beside the file and renames, so that a failure leaves an earlier one as it was. Links are
/// followed, permissions stay, and a name that ends in `.gz` is compressed.
pub(crate) fn write_whole(
    path: &Path,
    write: &dyn Fn(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let is_gzip = is_gzip(path)?;
    let fill = |sink: &mut dyn Write| {
        let buffered = |sink: &mut dyn Write| {
            let mut writer = BufWriter::with_capacity(1 << 16, sink);
            write(&mut writer)?;
            writer.flush()
        };
        if !is_gzip {
            return buffered(sink);
        }
        let mut encoder = GzEncoder::new(sink, Compression::default());
        buffered(&mut encoder)?;
        encoder.finish()?.flush()
    };
    let written = Target::of(path).and_then(|target| match target {
        Target::StandardOutput => fill(&mut io::stdout()),
        Target::Stream => fill(&mut File::options().append(true).open(path)?),
        Target::File(path) => {
            let mut file = temporary(folder_of(&path))?;
            keep_access(&path, file.path());
            fill(file.as_file_mut())?;
            file.persist(path).map(drop).map_err(|failure| failure.error)
        }
    });
    written.map_err(|error| cannot_write(path, "cannot write", &error))
}

/// Moves the file `new` to `path`, with the same care for what is there.
pub(super) fn replace(new: &Path, path: &Path) -> Result<()> {
    if let Ok(Target::File(old)) = Target::of(path) {
        keep_access(&old, new);
        if fs::rename(new, old).is_ok() {
            return Ok(());
        }
    }
    // A stream, or a link into another file system.
    write_whole(path, &|writer| io::copy(&mut File::open(new)?, writer).map(drop))?;
    fs::remove_file(new).map_err(|error| cannot_write(new, "cannot remove", &error))
}

/// Gives `new` the owner, group and permissions of `old`, as far as this user and file system may.
fn keep_access(old: &Path, new: &Path) {
    let Ok(metadata) = fs::metadata(old) else { return };
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        let _ = chown(new, None, Some(metadata.gid()));
        let _ = chown(new, Some(metadata.uid()), None);
    }
    let _ = fs::set_permissions(new, metadata.permissions());
}

/// Finds out before the work whether its result can be written to `path`.
#[cfg(feature = "cli")]
pub(crate) fn prepare_file(path: &Path) -> Result<()> {
    is_gzip(path)?;
    match Target::of(path).map_err(|error| cannot_write(path, "cannot write", &error))? {
        Target::File(file) => prepare_directory(folder_of(&file)),
        _ if path.is_dir() => {
            Err(Error::new(ErrorKind::Write, "this is a folder; name a file").in_file(path))
        }
        _ => Ok(()),
    }
}

/// Creates a folder for results and proves that it takes a file.
pub(crate) fn prepare_directory(path: &Path) -> Result<()> {
    fs::create_dir_all(path)
        .and_then(|()| temporary(path)?.as_file().write_all(b"\n"))
        .map_err(|error| cannot_write(path, "cannot write into this folder", &error))
}

fn temporary(directory: &Path) -> io::Result<NamedTempFile> {
    // Opened here so that it gets the usual permissions and not those of a private file.
    let create = |path: &Path| File::options().write(true).create_new(true).open(path);
    tempfile::Builder::new().prefix(".fluxgrid-").suffix(".part").make_in(directory, create)
}

fn cannot_write(path: &Path, what: &str, error: &io::Error) -> Error {
    Error::new(ErrorKind::Write, format!("{what}: {error}")).in_file(path)
}

/// A user's name as one plain part of a file name, which cannot lead out of its folder.
pub(crate) fn safe_name(name: &str) -> String {
    let mut safe = String::new();
    for character in name.chars() {
        if safe.len() + character.len_utf8() > MAX_NAME_BYTES {
            break;
        }
        let inner_mark = !safe.is_empty() && matches!(character, '-' | '.');
        safe.push(if character.is_alphanumeric() || inner_mark { character } else { '_' });
    }
    // Windows drops a final dot, and takes these names for devices whatever follows them.
    let stem = safe.split('.').next().unwrap_or_default().to_ascii_lowercase();
    let stem = stem.trim_end_matches(|character: char| character.is_ascii_digit());
    if safe.is_empty() || ["con", "prn", "aux", "nul", "com", "lpt"].contains(&stem) {
        safe.insert(0, '_');
    }
    if safe.ends_with('.') {
        safe.push('_');
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_earlier_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("result");
        write_whole(&path, &|writer| writer.write_all(b"first")).unwrap();
        let failed = write_whole(&path, &|writer| {
            writer.write_all(&[0; 1 << 20])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert_eq!(failed.unwrap_err().kind(), ErrorKind::Write);
        assert_eq!(fs::read(&path).unwrap(), b"first");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert!(prepare_directory(&path.join("below a file")).is_err());
    }

    #[test]
    fn names_cannot_leave_the_folder() {
        for (name, safe) in [
            ("../../x", "_._.._x"),
            ("..", "_._"),
            ("C:\\a b", "C__a_b"),
            ("", "_"),
            ("NUL.txt", "_NUL.txt"),
            ("Wärme-1.5", "Wärme-1.5"),
        ] {
            assert_eq!(safe_name(name), safe);
        }
    }
}
