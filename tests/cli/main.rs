//! Tests of the whole command, in one binary so that they link once.

#![allow(clippy::disallowed_macros, clippy::disallowed_methods, clippy::disallowed_types)]

mod cluster;
mod command;
mod design;
mod diff;
mod fmea;
mod formatter;
mod imports;
mod interchange;
mod library;
mod limits;
mod lsp;
mod manual;
mod markov;
#[cfg(unix)]
mod outputs;
mod plant;
mod psa;
mod questions;
mod reports;
mod safety;
mod simulation;
#[cfg(unix)]
mod slurm;
mod tables;
mod testing;
mod wiring;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_depc"));
    command.current_dir(folder).args(arguments);
    command
}

pub fn depc_in(folder: &Path, arguments: &[&str]) -> Ran {
    let output = command(folder, arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { status: output.status.code().unwrap_or(-1), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// Runs in the project's root.
pub fn depc(arguments: &[&str]) -> Ran {
    depc_in(root(), arguments)
}

/// A temporary folder with these names and texts.
pub fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

/// The project's files with an extension, at any depth under one of its folders.
pub fn files_under(folder: &str, extension: &str) -> Vec<PathBuf> {
    let (mut open, mut found) = (vec![root().join(folder)], Vec::new());
    while let Some(path) = open.pop() {
        match fs::read_dir(&path) {
            Ok(entries) => open.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) if path.extension().is_some_and(|own| own == extension) => found.push(path),
            Err(_) => {}
        }
    }
    found.sort();
    found
}
