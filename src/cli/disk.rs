//! Finding and writing files.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::diagnostic::{Code, Diagnostic};

/// As many as Linux follows. More are a loop.
const MOST_LINKS: usize = 40;

/// What a path leads to, through any links.
pub(super) enum Destination {
    StandardOutput,
    StandardError,
    /// Another open descriptor, such as `/dev/fd/3`. Whoever opened it has decided whether to empty its file.
    Descriptor(PathBuf),
    /// It need not exist yet.
    File(PathBuf),
}

pub(super) fn is_dep(path: &Path) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case("dep"))
}

pub(super) fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::new(Code::File, format!("cannot read `{}`: {error}", path.display()))
}

/// Links to folders, and hidden folders, are not entered.
pub(super) fn files_under(folder: &Path, is_wanted: impl Fn(&Path) -> bool) -> io::Result<Vec<PathBuf>> {
    let (mut folders, mut files) = (vec![folder.to_path_buf()], Vec::new());
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            match entry.path() {
                _ if entry.file_name().to_string_lossy().starts_with('.') => {}
                path if entry.file_type()?.is_dir() => folders.push(path),
                path if is_wanted(&path) => files.push(path),
                _ => {}
            }
        }
    }
    files.sort();
    Ok(files)
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Links are followed one at a time, since the last may dangle, and a descriptor is itself a link to its file.
pub(super) fn destination(path: &Path) -> io::Result<Destination> {
    let own_descriptors = fs::canonicalize("/dev/fd").ok();
    let mut path = path.to_path_buf();
    for _ in 0..=MOST_LINKS {
        if let Ok(folder) = fs::canonicalize(folder_of(&path)) {
            let is_own = Some(&folder) == own_descriptors.as_ref();
            if is_own && path.ends_with("1") {
                return Ok(Destination::StandardOutput);
            } else if is_own && path.ends_with("2") {
                return Ok(Destination::StandardError);
            } else if is_own || folder.starts_with("/proc") && folder.ends_with("fd") {
                return Ok(Destination::Descriptor(path));
            }
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder_of(&path).join(target),
            Err(_) => return Ok(Destination::File(path)),
        }
    }
    Err(io::Error::other("its links form a loop"))
}

/// Whether two paths lead to one plain file, by whatever links. A terminal or a pipe holds nothing to lose.
pub(super) fn is_same_file(a: &Path, b: &Path) -> bool {
    a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false)
}

/// A plain file is afterwards either whole or as it was.
pub(super) fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    match destination(path)? {
        Destination::StandardOutput => print(bytes),
        Destination::StandardError => io::stderr().write_all(bytes),
        Destination::Descriptor(path) => File::options().append(true).open(path)?.write_all(bytes),
        Destination::File(path) => replace(&path, bytes),
    }
}

pub(super) fn print(bytes: &[u8]) -> io::Result<()> {
    io::stdout().write_all(bytes).and_then(|()| io::stdout().flush())
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    // A device or a pipe cannot be replaced, only written.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return fs::write(path, bytes);
    }
    // Made as any other file is, so that it gets the usual permissions.
    let mut draft =
        tempfile::Builder::new().prefix(".depc-").make_in(folder_of(path), |path| File::create_new(path))?;
    draft.write_all(bytes)?;
    draft.as_file().sync_all()?;
    if let Some(existing) = existing {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    draft.persist(path).map(drop).map_err(|failure| failure.error)
}
