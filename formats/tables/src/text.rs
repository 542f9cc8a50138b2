//! Reading text as people save it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Result, error};

pub fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| error!("{}", reason(&error)))?;
    if bytes.len() > limit {
        Err(error!("it is larger than the limit of {} MB", limit >> 20))
    } else {
        Ok(bytes)
    }
}

/// UTF-8 or UTF-16, with or without a byte-order mark; failing those, the Western Windows code
/// page.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let zeros_at = |offset: usize| {
        bytes
            .iter()
            .skip(offset)
            .step_by(2)
            .take(500)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let most = bytes.len().min(1000) / 4;
    let (encoding, mark) = match Encoding::for_bom(bytes) {
        Some(marked) => marked,
        None if zeros_at(1) > most => (UTF_16LE, 0),
        None if zeros_at(0) > most => (UTF_16BE, 0),
        None if std::str::from_utf8(bytes).is_ok() => (encoding_rs::UTF_8, 0),
        None => (WINDOWS_1252, 0),
    };
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        .filter(|text| !text.contains('\0'));
    // DOS programs end a file with Ctrl-Z.
    text.map(|text| text.trim_end_matches('\u{1A}').to_string())
        .ok_or_else(|| error!("it is not a text file"))
}

/// An I/O error in words, without the system's number for it.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error")
        .next()
        .unwrap_or_default()
        .to_lowercase()
}
