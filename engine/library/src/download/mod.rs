//! The only code that uses the network.

#[cfg(feature = "fetch")]
mod http;
#[cfg(feature = "fetch")]
mod proxy;

#[cfg(feature = "fetch")]
use self::http::get;
use super::catalogue::{Edition, sha256};

/// The bytes of an edition, or why they could not be had.
pub(super) fn download(url: &str, edition: &Edition) -> Result<Vec<u8>, String> {
    let bytes = get(url)?;
    let found = sha256(&bytes);
    match found == edition.sha256 {
        true => Ok(bytes),
        false => Err(format!(
            "the {} bytes that came have the SHA-256 {found}, but the catalogue expects {}",
            bytes.len(),
            edition.sha256
        )),
    }
}

#[cfg(not(feature = "fetch"))]
fn get(_url: &str) -> Result<Vec<u8>, String> {
    Err("exvm was built without its `fetch` feature".to_owned())
}
