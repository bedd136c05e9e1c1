//! Chooses a proxy from the environment, as curl does.

use std::net::IpAddr;

use ureq::Proxy;
use ureq::http::Uri;

/// The name and the value of a variable. The lower-case one comes first.
fn variable(name: &str) -> Option<(String, String)> {
    let names = [name.to_owned(), name.to_ascii_uppercase()].into_iter();
    let mut set = names.filter_map(|name| Some((name.clone(), std::env::var(name).ok()?)));
    set.find(|(_, value)| !value.trim().is_empty())
}

/// A proxy that cannot be used is an error: going round it would show what the user meant to hide.
pub(super) fn for_url(url: &Uri) -> Result<Option<Proxy>, String> {
    let scheme = url.scheme_str().unwrap_or("http").to_ascii_lowercase();
    let Some((name, proxy)) =
        variable(&format!("{scheme}_proxy")).or_else(|| variable("all_proxy"))
    else {
        return Ok(None);
    };
    if variable("no_proxy").is_some_and(|(_, list)| is_exempt(url.host().unwrap_or(""), &list)) {
        return Ok(None);
    }
    let unusable = |_| format!("{name} is not the URL of an HTTP, HTTPS or SOCKS proxy");
    Proxy::new(proxy.trim()).map(Some).map_err(unusable)
}

fn is_exempt(host: &str, list: &str) -> bool {
    let bare = |name: &str| name.trim_matches(['[', ']', '.', '*']).to_ascii_lowercase();
    let host = bare(host);
    let mut entries = list.split(|c: char| c == ',' || c.is_whitespace());
    entries.any(|entry| match host.parse() {
        _ if entry == "*" => true,
        Ok(address) => is_in_network(address, &bare(entry)).unwrap_or(false),
        Err(_) => host == bare(entry) || host.ends_with(&format!(".{}", bare(entry))),
    })
}

/// `network` is an address, perhaps with the length of its prefix.
fn is_in_network(address: IpAddr, network: &str) -> Option<bool> {
    let (start, prefix) = network
        .split_once('/')
        .map_or((network, None), |(start, bits)| (start, Some(bits)));
    let (difference, width) = match (address, start.parse().ok()?) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (u128::from(a.to_bits() ^ b.to_bits()), 32),
        (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits(), 128_u32),
        _ => return None,
    };
    let prefix = prefix.map_or(Some(width), |bits| bits.parse().ok())?;
    Some(difference.unbounded_shr(width.checked_sub(prefix)?) == 0)
}

#[cfg(test)]
mod tests {
    use super::is_exempt;

    #[test]
    fn no_proxy_names_domains_addresses_and_networks() {
        for (host, list, exempt) in [
            ("a.example.org", "other.org, example.org", true),
            ("a.example.org", "other.org .Example.org", true),
            ("example.org", ".example.org", true),
            ("badexample.org", "example.org", false),
            ("example.org", "*", true),
            ("example.org", " , ", false),
            ("10.1.2.3", "10.0.0.0/8", true),
            ("11.1.2.3", "10.0.0.0/8", false),
            ("10.1.2.3", "2.3", false),
            ("[::1]", "localhost,::1", true),
        ] {
            assert_eq!(is_exempt(host, list), exempt, "{host} in {list}");
        }
    }
}
