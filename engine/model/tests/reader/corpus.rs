use std::path::PathBuf;

use exvm_model::{ReadOptions, read_in_chunks};

use crate::support::{instances, load};

fn files(folder: &str) -> Vec<PathBuf> {
    let Some(root) = crate::find::corpus() else {
        return Vec::new();
    };
    let entries = root.join(folder).read_dir().unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths
        .filter(|path| !path.ends_with("SOURCES.tsv"))
        .collect()
}

#[test]
fn real_files_have_no_syntax_errors() {
    for path in [files("step"), files("ifc")].concat() {
        let bytes = std::fs::read(&path).unwrap();
        let model = read_in_chunks(bytes.clone(), &ReadOptions::default(), 10_000).unwrap();
        let errors = model
            .problems()
            .iter()
            .filter(|problem| problem.is_syntax_error());
        // One has lone backslashes in its header, and the other a resource as a parameter.
        let faulty = [
            "XbimEssentials__ramp.ifc",
            "cadmpeg__ap242_ed3_sections.p21",
        ];
        let expected = usize::from(faulty.iter().any(|name| path.ends_with(name)));
        assert_eq!(errors.count(), expected, "{path:?}: {model:#?}");
        assert!(!model.schema_names().is_empty(), "{path:?}");
        assert!(instances(&model) == instances(&load(bytes)), "{path:?}");
    }
}

#[test]
fn syntax_fixtures_pass_and_fail_as_named() {
    for path in files("verdicts/syntax") {
        let model = load(std::fs::read(&path).unwrap());
        let passes = path
            .file_name()
            .unwrap()
            .to_string_lossy()
            .starts_with("pass");
        assert_eq!(model.problems().is_empty(), passes, "{path:?}: {model:#?}");
    }
}
