//! Lints schema files and prints one finding a line: `lint_corpus FOLDER FILE…`.
//! Imports are looked up as `FOLDER/NAME.exp`.

use std::path::Path;

use exvm_schema::{Request, Source, link};

fn read(path: &Path) -> Option<Source> {
    let text = String::from_utf8_lossy(&std::fs::read(path).ok()?).into();
    Some(Source {
        name: path.to_string_lossy().into(),
        text,
    })
}

fn main() {
    let mut arguments = std::env::args().skip(1);
    let folder = arguments.next().unwrap_or_default();
    let mut finder =
        |name: &str, _: &Source, _: bool| read(&Path::new(&folder).join(format!("{name}.exp")));
    for path in arguments {
        let linked = read(Path::new(&path)).map(|source| link(&Request::new(source), &mut finder));
        let Some(Ok(dictionary)) = linked else {
            eprintln!("{path} does not load");
            continue;
        };
        for finding in exvm_inspect::lint::lint(&dictionary) {
            let line = dictionary[dictionary[finding.schema].source].line(finding.span.start);
            let (rule, help) = (
                finding.rule.unwrap_or_default(),
                finding.help.unwrap_or_default(),
            );
            let message = finding.message.replace(['\n', '\r', '\t'], " ");
            println!(
                "{path}\t{line}\t{}\t{rule}\t{message}\t{help}",
                finding.code.name()
            );
        }
    }
}
