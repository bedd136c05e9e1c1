//! Pieces of messages.

/// The name that `wrong` is most likely a misspelling of, whatever the letter case.
pub fn nearest<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wrong = wrong.to_ascii_lowercase();
    let tolerance = wrong.len().div_ceil(3).min(8);
    names
        .into_iter()
        .filter(|name| name.len().abs_diff(wrong.len()) <= tolerance)
        .map(|name| {
            (
                strsim::osa_distance(&wrong, &name.to_ascii_lowercase()),
                name,
            )
        })
        .filter(|&(distance, _)| distance <= tolerance && distance < wrong.len())
        .min()
        .map(|(_, name)| name)
}

/// The end of a message that suggests the [`nearest`] name; empty if none is near.
pub fn did_you_mean<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    nearest(wrong, names).map_or(String::new(), |near| format!("; did you mean `{near}`?"))
}

/// As `1 error` or `2 errors`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "a `face`" or "an `edge`".
pub fn indefinite(name: &str) -> String {
    let vowel = name.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O']);
    format!("{} `{name}`", if vowel { "an" } else { "a" })
}

/// Source text on one line, with the middle of a long one left out.
pub fn excerpt(text: &str) -> String {
    const KEPT: usize = 40;
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let characters: Vec<char> = line.chars().collect();
    if characters.len() <= 2 * KEPT + 10 {
        return line;
    }
    let (head, tail) = (&characters[..KEPT], &characters[characters.len() - KEPT..]);
    head.iter().chain(&['…']).chain(tail).collect()
}
