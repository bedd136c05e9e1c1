//! The only code that uses the network.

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

#[cfg(feature = "fetch")]
fn get(url: &str) -> Result<Vec<u8>, String> {
    use std::sync::Arc;
    use std::time::Duration;

    use ureq::tls::{RootCerts, TlsConfig};

    const MAX_BYTES: u64 = 64 << 20;
    const SILENCE: Option<Duration> = Some(Duration::from_secs(30));
    const WHOLE: Option<Duration> = Some(Duration::from_secs(600));

    // rustls discourages ring for its lack of post-quantum key exchange. What we fetch is public
    // and pinned by its hash, and ring builds far more quickly than the alternative.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(provider);
    // Proxies come from the environment, and redirects are followed.
    let config = ureq::Agent::config_builder()
        .tls_config(tls.build())
        .user_agent(concat!("exvm/", env!("CARGO_PKG_VERSION")))
        .timeout_connect(SILENCE)
        .timeout_per_read(SILENCE)
        .timeout_global(WHOLE);
    let response = config.build().new_agent().get(url).call();
    response
        .and_then(|response| {
            response
                .into_body()
                .into_with_config()
                .limit(MAX_BYTES)
                .read_to_vec()
        })
        .map_err(|error| match error {
            ureq::Error::StatusCode(status) => format!("the server answered with status {status}"),
            ureq::Error::BodyExceedsLimit(_) => {
                format!("it is larger than {} MiB", MAX_BYTES >> 20)
            }
            ureq::Error::Io(error) => error.to_string(),
            other => other.to_string(),
        })
}

#[cfg(not(feature = "fetch"))]
fn get(_url: &str) -> Result<Vec<u8>, String> {
    Err("exvm was built without its `fetch` feature".to_owned())
}
