//! The built-in library as files, because a file is all that every editor can open.

use std::cell::OnceCell;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::stdlib;

/// Written when first needed, and removed when the server ends.
#[derive(Default)]
pub(super) struct Library(OnceCell<Option<TempDir>>);

impl Library {
    /// The copy of a module such as `std.sis`.
    pub fn path(&self, module: &str) -> Option<PathBuf> {
        self.0.get_or_init(|| write().ok()).as_ref().map(|folder| file_in(folder, module))
    }

    /// The module that a file, given without links, is the copy of.
    pub fn module_at(&self, path: &Path) -> Option<String> {
        let folder = self.0.get()?.as_ref()?.path().canonicalize().ok()?;
        Some(path.strip_prefix(folder).ok()?.file_stem()?.to_str()?.into())
    }
}

fn file_in(folder: &TempDir, module: &str) -> PathBuf {
    folder.path().join(format!("{module}.dep"))
}

fn write() -> io::Result<TempDir> {
    let folder = tempfile::Builder::new().prefix("depc-library-").tempdir()?;
    for (module, text) in stdlib::MODULES {
        let path = file_in(&folder, &format!("std.{module}"));
        fs::write(&path, text)?;
        let mut permissions = fs::metadata(&path)?.permissions();
        permissions.set_readonly(true);
        fs::set_permissions(&path, permissions)?;
    }
    Ok(folder)
}
