//! One download, with its redirects and retries.

use std::io::Read;
use std::sync::Arc;
use std::time::{Duration, Instant};

use flate2::read::{MultiGzDecoder, ZlibDecoder};
use ureq::Body;
use ureq::http::{Response, Uri};
use ureq::tls::{RootCerts, TlsConfig};

use super::proxy;

const MAX_BYTES: u64 = 64 << 20;
const SILENCE: Duration = Duration::from_secs(30);
const WHOLE: Duration = Duration::from_secs(600);
const MAX_REDIRECTS: u32 = 10;
const MAX_RETRIES: u32 = 3;
const LONGEST_WAIT: u64 = 60;

pub(super) fn get(url: &str) -> Result<Vec<u8>, String> {
    let parse = |url: &str| {
        url.parse::<Uri>()
            .map_err(|error| format!("bad URL: {error}"))
    };
    let (mut url, deadline) = (parse(url)?, Instant::now() + WHOLE);
    let (mut redirects, mut retries) = (0, 0);
    loop {
        let response = request(&url, deadline)?;
        let header = |name| {
            response
                .headers()
                .get(name)
                .and_then(|value| value.to_str().ok())
        };
        let asked = header("retry-after").and_then(|seconds| seconds.trim().parse().ok());
        let wait = asked.unwrap_or(1 << retries);
        match (response.status().as_u16(), header("location")) {
            (200..300, _) => return body(response),
            (300..400, Some(_)) if redirects == MAX_REDIRECTS => {
                return Err("too many redirects".to_owned());
            }
            // They are followed here, since each address may have another proxy.
            (300..400, Some(location)) => {
                (url, redirects) = (parse(&resolve(&url, location))?, redirects + 1);
            }
            (408 | 429 | 502..=504, _) if retries < MAX_RETRIES && wait <= LONGEST_WAIT => {
                std::thread::sleep(Duration::from_secs(wait));
                retries += 1;
            }
            (status, _) => return Err(format!("the server answered with status {status}")),
        }
    }
}

fn request(url: &Uri, deadline: Instant) -> Result<Response<Body>, String> {
    // rustls discourages ring for its lack of post-quantum key exchange. What we fetch is public
    // and pinned by its hash, and ring builds far more quickly than the alternative.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(provider);
    let config = ureq::Agent::config_builder()
        .tls_config(tls.build())
        .proxy(proxy::for_url(url)?)
        .user_agent(concat!("exvm/", env!("CARGO_PKG_VERSION")))
        .max_redirects(0)
        .http_status_as_error(false)
        .timeout_connect(Some(SILENCE))
        .timeout_per_read(Some(SILENCE))
        .timeout_global(Some(deadline.saturating_duration_since(Instant::now())));
    let response = config.build().new_agent().get(url).call();
    response.map_err(|error| match error {
        ureq::Error::Io(error) => error.to_string(),
        other => other.to_string(),
    })
}

/// The limit holds for what a packed reply unpacks to.
fn body(response: Response<Body>) -> Result<Vec<u8>, String> {
    let encoding = response.headers().get("content-encoding");
    let encoding = encoding.map(|name| name.as_bytes().trim_ascii().to_ascii_lowercase());
    let packed = response.into_body().into_reader();
    let reader: Box<dyn Read> = match encoding.as_deref() {
        Some(b"gzip" | b"x-gzip") => Box::new(MultiGzDecoder::new(packed)),
        Some(b"deflate") => Box::new(ZlibDecoder::new(packed)),
        _ => Box::new(packed),
    };
    let mut bytes = Vec::new();
    reader
        .take(MAX_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| error.to_string())?;
    match bytes.len() as u64 > MAX_BYTES {
        true => Err(format!("it is larger than {} MiB", MAX_BYTES >> 20)),
        false => Ok(bytes),
    }
}

/// The address that a redirect means. A password goes along only if the host stays.
fn resolve(base: &Uri, location: &str) -> String {
    let scheme = base.scheme_str().unwrap_or("https");
    let authority = base.authority().map_or("", |authority| authority.as_str());
    let folder = base
        .path()
        .rsplit_once('/')
        .map_or("", |(folder, _)| folder);
    let has_scheme = location
        .split(['/', '?'])
        .next()
        .is_some_and(|start| start.ends_with(':'));
    match location.as_bytes() {
        _ if has_scheme => location.to_owned(),
        [b'/', b'/', ..] => format!("{scheme}:{location}"),
        [b'/', ..] => format!("{scheme}://{authority}{location}"),
        [b'?', ..] => format!("{scheme}://{authority}{}{location}", base.path()),
        _ => {
            let (mut folder, mut rest) = (folder, location.trim_start_matches("./"));
            while let Some(below) = rest.strip_prefix("../") {
                (folder, rest) = (
                    folder.rsplit_once('/').map_or("", |(above, _)| above),
                    below,
                );
            }
            format!("{scheme}://{authority}{folder}/{rest}")
        }
    }
}
