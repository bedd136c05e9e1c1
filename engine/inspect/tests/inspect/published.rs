//! The schemas of the corpus.

use std::path::Path;

use exvm_diagnostics::Source;
use exvm_inspect::lint::{Finding, lint};
use exvm_schema::{Dictionary, Request, link};

use crate::assert_has;
use crate::find::corpus;

fn read(path: &Path) -> Option<Source> {
    let text = String::from_utf8_lossy(&std::fs::read(path).ok()?).into();
    Some(Source {
        name: path.to_string_lossy().into(),
        text,
    })
}

fn load(corpus: &Path, file: &str) -> Dictionary {
    let mut finder = |name: &str, _: &Source| read(&corpus.join(format!("smrl/{name}.exp")));
    let linked = link(
        &Request::new(read(&corpus.join(file)).unwrap()),
        &mut finder,
    );
    assert_eq!(linked.errors, []);
    linked.dictionary
}

#[test]
fn the_errata_of_part_509() {
    let Some(corpus) = corpus() else { return };
    let corpus = corpus.join("schemas");
    for file in ["by-part/10303-509.exp", "smrl/aic_manifold_surface.exp"] {
        let found = lint(&load(&corpus, file));
        let summary = |finding: &Finding| {
            format!(
                "{} {}",
                finding.rule.as_ref().unwrap(),
                finding.diagnostic.code.name()
            )
        };
        let expected = (8..=14).map(|number| {
            let code = if number <= 12 {
                "never-fails"
            } else {
                "always-fails"
            };
            format!("manifold_surface_shape_representation.wr{number} {code}")
        });
        assert_eq!(
            Vec::from_iter(found.iter().map(summary)),
            Vec::from_iter(expected)
        );
        found[..5].iter().for_each(|finding| {
            assert_has(
                &finding.diagnostic.message,
                &["`face_bound`", "`edge_loop`"],
            )
        });
    }
}
