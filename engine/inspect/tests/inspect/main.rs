mod diagram;
#[cfg(feature = "diagram")]
#[path = "../../../../tests/corpus.rs"]
mod find;
mod lint;
mod long_form;
mod published;
mod show;

use exvm_diagnostics::Source;
use exvm_schema::{Dictionary, Request, link};

#[track_caller]
fn linked(text: &str) -> Dictionary {
    let source = Source {
        name: "test.exp".into(),
        text: text.into(),
    };
    let mut nothing = |_: &str, _: &Source| None;
    let linked = link(&Request::new(source), &mut nothing);
    assert_eq!(linked.errors, [], "in\n{text}");
    linked.dictionary
}

/// The text with each run of white space as one blank.
fn flat(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(flat(text).contains(part), "no {part:?} in\n{text}");
    }
}
