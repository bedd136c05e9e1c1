use exvm_diagnostics::Severity;
use exvm_inspect::lint::Finding;
use exvm_report::{lint_finding, load_failure};
use exvm_schema::Dictionary;

use super::model_of;
use crate::{Error, Lint, LintFinding, Schema, SchemaSet};

impl Schema {
    /// Finds rules that cannot fail, names that name nothing and the like. It covers this schema,
    /// those of the same file that it imports, and the rules laid over it.
    pub fn lint(&self) -> Result<Lint, Error> {
        let dictionary = self.dictionary();
        let found = self.inspect(|| Ok(exvm_inspect::lint::lint(dictionary)))?;
        Ok(lint_of(found.into_iter().map(
            |Finding {
                 schema,
                 rule,
                 diagnostic,
             }| {
                let mut finding = lint_finding(&diagnostic, &dictionary[dictionary[schema].source]);
                (finding.schema, finding.rule) =
                    (Some(dictionary.schema_name(schema).to_owned()), rule);
                finding
            },
        )))
    }
}

impl SchemaSet {
    /// Like [`Schema::lint`], for every schema of the governing file. The mistakes of a schema
    /// that does not load are findings too. A first file that is a rule pack is linted alone, laid
    /// over the next schema or else over the built-in ones.
    pub fn lint(&self) -> Result<Lint, Error> {
        let lint = self.lint_governing()?;
        let Some((pack, selector)) = self.selector().with_first_as_pack()? else {
            return Ok(lint);
        };
        let set = Self {
            selector: selector.into(),
            options: self.options.clone(),
        };
        let is_bare = exvm_syntax::schema_names(&pack.text).is_empty();
        if !is_bare && (lint.loads() || !set.selector().has_own_schema()) {
            return Ok(lint);
        }
        let mut as_pack = set.lint_governing()?;
        (as_pack.findings)
            .retain(|finding| finding.path == *pack.name || finding.severity == Severity::Error);
        let errors = |lint: &Lint| {
            lint.findings
                .iter()
                .filter(|finding| finding.severity == Severity::Error)
                .count()
        };
        Ok(if is_bare || errors(&as_pack) < errors(&lint) {
            as_pack
        } else {
            lint
        })
    }

    fn lint_governing(&self) -> Result<Lint, Error> {
        let governing = match self.load() {
            Ok(schema) => schema,
            Err(Error::Express(mistakes)) => {
                return Ok(lint_of(mistakes.into_iter().map(load_failure)));
            }
            Err(error) => return Err(error),
        };
        let source = &governing.loaded.request.governing;
        let mut findings = governing.lint()?.findings;
        let mut linted = names_from_governing_file(&governing);
        for span in exvm_syntax::schema_names(&source.text) {
            let name = span.of(&source.text).to_ascii_lowercase();
            if linted.contains(&name) {
                continue;
            }
            match self.for_model(&model_of(&name)?) {
                Ok(other) => {
                    let is_new = |finding: &LintFinding| {
                        finding.path == *source.name
                            && !linted
                                .iter()
                                .any(|name| finding.schema.as_ref() == Some(name))
                    };
                    findings.extend(other.lint()?.findings.into_iter().filter(is_new));
                    linted.extend(names_from_governing_file(&other));
                }
                Err(Error::Express(mistakes)) => {
                    findings.extend(mistakes.into_iter().take(1).map(|mut first| {
                        first.message = format!(
                            "`{name}` is not linted, as it does not load: {}",
                            first.message
                        );
                        let mut finding = load_failure(first);
                        (finding.severity, finding.schema) =
                            (Severity::Warning, Some(name.clone()));
                        finding
                    }))
                }
                Err(error) => return Err(error),
            }
        }
        findings.sort_by_cached_key(|finding| {
            (
                finding.path != *source.name,
                finding.path.clone(),
                finding.line,
            )
        });
        Ok(lint_of(findings))
    }
}

fn names_from_governing_file(schema: &Schema) -> Vec<String> {
    let dictionary = schema.dictionary();
    let own = dictionary
        .schemas
        .iter()
        .filter(|other| other.source == dictionary[Dictionary::ROOT].source);
    own.map(|other| dictionary.name(other.name).to_owned())
        .collect()
}

fn lint_of(findings: impl IntoIterator<Item = LintFinding>) -> Lint {
    let mut lint = Lint::default();
    lint.findings.extend(findings);
    lint
}
