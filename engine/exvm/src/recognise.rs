//! Tells a user's model or schema by its content, however damaged, so that it is never overwritten.

/// What a file that starts with these bytes is, if it may be a model or a schema.
#[doc(hidden)]
pub fn recognise_input(start: &[u8]) -> Option<&'static str> {
    const ARCHIVES: [&[u8]; 7] = [
        b"\x1f\x8b",
        b"PK\x03\x04",
        b"7z\xbc\xaf",
        b"Rar!",
        b"\xfd7zXZ",
        b"BZh",
        b"\x28\xb5\x2f\xfd",
    ];
    if ARCHIVES.iter().any(|magic| start.starts_with(magic)) {
        return Some("an archive, which may hold a model");
    }
    // Without NULs and high bytes, every encoding of a keyword looks the same.
    let ascii = start.iter().filter(|byte| matches!(byte, 1..0x80));
    let text = String::from_iter(ascii.map(|byte| char::from(byte.to_ascii_uppercase())));
    let lines = text
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let lines = Vec::from_iter(lines.map(|line| line.replace([' ', '\t'], "")));
    if is_model(&lines) {
        Some("a Part 21 file")
    } else if is_xml_model(&text) {
        Some("a model in XML")
    } else if exvm_syntax::is_express(&text)
        || lines.iter().any(|line| line.starts_with("END_SCHEMA;"))
    {
        Some("a schema")
    } else {
        None
    }
}

/// ifcXML and STEP XML name their standard in the tag of their root.
fn is_xml_model(text: &str) -> bool {
    let mut tags = text.split('<').skip(1);
    let root = tags.find(|tag| !tag.starts_with(['?', '!']));
    let names_standard = |tag: &str| tag.contains("IFC") || tag.contains("10303");
    let is_ours = |tag: &str| {
        ["TESTSUITE", "HTML", "SVG"]
            .iter()
            .any(|own| tag.starts_with(own))
    };
    text.trim_start().starts_with('<')
        && root.is_some_and(|tag| names_standard(tag) && !is_ours(tag))
}

/// A report quotes keywords and instances too, but never lets them start its lines in such numbers.
fn is_model(lines: &[String]) -> bool {
    const OPENINGS: [&str; 7] = [
        "ISO-10303-21;",
        "HEADER;",
        "FILE_DESCRIPTION(",
        "FILE_SCHEMA(",
        "DATA;",
        "ENDSEC;",
        "END-ISO-10303-21",
    ];
    let is_instance = |line: &&String| {
        let rest = line
            .strip_prefix('#')
            .map(|id| id.trim_start_matches(|c: char| c.is_ascii_digit()));
        rest.is_some_and(|rest| rest.starts_with('='))
    };
    lines
        .iter()
        .any(|line| line == "ISO-10303-21" || OPENINGS.iter().any(|word| line.starts_with(word)))
        || ["ISO-10303-21;HEADER;", "*/ISO-10303-21;"]
            .iter()
            .any(|words| lines.concat().contains(words))
        || lines.iter().filter(is_instance).count() * 2 > lines.len()
}
