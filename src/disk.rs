//! The library's one way to the file system, which a caller must choose to use.

#![allow(clippy::disallowed_types, reason = "reading files is its whole job")]

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::source::Files;

const MAX_FILE_BYTES: u64 = crate::interchange::MAX_FILE_BYTES as u64;

/// Reads a model's files from the file system.
#[derive(Clone, Copy, Debug, Default)]
pub struct Disk;

impl Files for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        read_to_limit(file, size)
    }
}

/// A pipe or a device has a `size` of 0, and may have no end.
pub(crate) fn read_to_limit(source: impl Read, size: u64) -> io::Result<Vec<u8>> {
    let too_large =
        || io::Error::new(io::ErrorKind::FileTooLarge, format!("it passes the limit of {} MB", MAX_FILE_BYTES >> 20));
    if size > MAX_FILE_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize);
    source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES { Err(too_large()) } else { Ok(bytes) }
}
