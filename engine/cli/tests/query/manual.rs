//! Runs the `console` blocks of the manual from the root of the repository.
//!
//! After `$ exvm …` come the lines that it prints, standard error included. A line `...` stands for
//! any number of lines, and `...` inside a line for any text. Times are not compared.

use std::io::Read;

use crate::support::{Folder, corpus, root};

const PAGES: &[&str] = &[
    "README.md",
    "docs/architecture.md",
    "docs/cookbook.md",
    "docs/queries.md",
    "docs/rules.md",
];

/// Schemas that the manual names and that we do not ship, with their files in the corpus.
const OFFICIAL: &[(&str, &str)] = &[
    ("IFC4.exp", "IFC4_ADD2_TC1.exp"),
    ("ap214e3.exp", "ap214e3.exp"),
    ("ap242e4.exp", "ap242e4.exp"),
];

fn examples(page: &str) -> Vec<(&str, Vec<&str>)> {
    let (mut found, mut inside) = (Vec::<(_, Vec<_>)>::new(), false);
    for line in page.lines() {
        match line.strip_prefix("$ ") {
            _ if line.starts_with("```") => inside = line == "```console",
            _ if !inside => {}
            Some(command) => found.push((command, Vec::new())),
            None => found.last_mut().expect("a command").1.push(line),
        }
    }
    found
}

/// Replaces `0.25 s` and `12 ms` by `TIME`.
fn without_times(line: &str) -> String {
    let mut words: Vec<String> = Vec::new();
    for word in line.trim_end().split(' ') {
        let unit = word.trim_end_matches([',', '.', ')', ':', ';']);
        match words.last_mut() {
            Some(last)
                if matches!(unit, "s" | "ms")
                    && last.trim_start_matches('(').parse::<f64>().is_ok() =>
            {
                *last = format!("TIME{}", &word[unit.len()..]);
            }
            _ => words.push(word.to_owned()),
        }
    }
    words.join(" ")
}

fn line_fits(expected: &str, got: &str) -> bool {
    let Some((start, rest)) = expected.split_once("...") else {
        return expected == got;
    };
    got.strip_prefix(start).is_some_and(|tail| {
        (0..=tail.len()).any(|skip| tail.get(skip..).is_some_and(|tail| line_fits(rest, tail)))
    })
}

fn fits(expected: &[&str], got: &[&str]) -> bool {
    match (expected, got) {
        ([], _) => got.is_empty(),
        (["...", rest @ ..], _) => (0..=got.len()).any(|skip| fits(rest, &got[skip..])),
        ([first, rest @ ..], [line, more @ ..]) => {
            line_fits(&without_times(first), &without_times(line)) && fits(rest, more)
        }
        _ => false,
    }
}

/// `None` if the command needs a schema from the corpus, and that is missing.
fn output_of(command: &str, folder: &Folder) -> Option<String> {
    let mut words = shlex::split(command).expect("balanced quotes");
    assert_eq!(words.remove(0), "exvm", "{command}");
    let mut renamed = Vec::new();
    for word in &mut words {
        if let Some((name, file)) = OFFICIAL.iter().find(|(name, _)| name == word) {
            let path = corpus()?.join("schemas/long").join(file);
            *word = path.display().to_string();
            renamed.push((word.clone(), name));
        }
    }
    let (mut reader, writer) = std::io::pipe().unwrap();
    let mut child = (folder.command(&[]).args(words).current_dir(root()))
        .stdout(writer.try_clone().unwrap())
        .stderr(writer)
        .spawn()
        .unwrap();
    let mut output = String::new();
    reader.read_to_string(&mut output).unwrap();
    child.wait().unwrap();
    Some((renamed.iter()).fold(output, |output, (path, name)| output.replace(path, name)))
}

#[test]
fn commands_print_what_the_manual_shows() {
    let mut faults = Vec::new();
    for page in PAGES {
        let (text, folder) = (
            std::fs::read_to_string(root().join(page)).unwrap(),
            Folder::new(),
        );
        let examples = examples(&text);
        assert!(!examples.is_empty(), "{page} has no console block");
        for (command, expected) in examples {
            if let Some(output) = output_of(command, &folder)
                && !fits(&expected, &Vec::from_iter(output.lines()))
            {
                faults.push(format!("{page} differs:\n$ {command}\n{output}"));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn only_wildcards_and_times_are_lenient() {
    assert!(fits(
        &["a", "...", "d...f", "in 1 ms."],
        &["a", "b", "def", "in 0.3 s."]
    ));
    assert!(!fits(&["a"], &["a", "b"]));
    assert!(!fits(&["a", "...", "c"], &["a", "b"]));
    assert!(!fits(&["d...f"], &["deg"]));
    assert!(!fits(&["1 error"], &["2 error"]));
}
