//! Finds the faults of a schema that do not stop it from loading.

mod precedence;
mod strings;
mod unused;

use exvm_diagnostics::{Diagnostic, Span};
use exvm_ir::infer::infer;
use exvm_schema::{
    AttributeKind, Dictionary, EntityId, Purpose, RoutineId, RuleId, RuleKind, SchemaId,
};
use rustc_hash::FxHashMap;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub schema: SchemaId,
    /// The id of the rule that it is in, or else the name of the declaration.
    pub rule: Option<String>,
    pub diagnostic: Diagnostic,
}

/// Lints the linked schemas of the governing file, and the packs. The findings are in text order.
pub fn lint(dictionary: &Dictionary) -> Vec<Finding> {
    let is_linted = |schema: SchemaId| {
        dictionary[schema].source == dictionary[Dictionary::ROOT].source
            || matches!(dictionary[schema].purpose, Purpose::Pack { .. })
    };
    let routines: Vec<RoutineId> = (0..dictionary.routines.len())
        .map(RoutineId::at)
        .filter(|&routine| is_linted(dictionary[routine].origin.schema))
        .collect();
    let places = Places::new(dictionary);
    let mut findings = Vec::new();
    for (id, mut found) in infer(dictionary, &routines, &places.rules) {
        let (routine, schema) = (&dictionary[id], dictionary[id].origin.schema);
        if is_linted(schema) {
            strings::check(dictionary, routine, &mut found);
            precedence::check(dictionary, routine, &mut found);
            findings.extend(found.into_iter().map(|diagnostic| Finding {
                schema,
                rule: Some(places.name(id, diagnostic.span)),
                diagnostic,
            }));
        }
    }
    unused::locals(dictionary, &routines, &mut findings);
    for schema in (0..dictionary.schemas.len())
        .map(SchemaId::at)
        .filter(|&id| is_linted(id))
    {
        unused::imports(dictionary, schema, &mut findings);
        linker_warnings(dictionary, schema, &routines, &places, &mut findings);
    }
    // The clauses of a global rule share its statements, which are so seen more than once.
    let place = |Finding { diagnostic, .. }: &Finding| {
        (diagnostic.source, diagnostic.span, diagnostic.code)
    };
    findings.sort_by_key(place);
    findings.dedup_by_key(|finding| place(finding));
    findings.retain(|finding| !is_allowed(dictionary.text(finding.schema), &finding.diagnostic));
    findings
}

/// Whether the line of a finding, or the one above, has a remark such as `-- allow(never-fails)`.
fn is_allowed(text: &str, finding: &Diagnostic) -> bool {
    let (before, after) = text
        .split_at_checked(finding.span.start as usize)
        .unwrap_or_default();
    let start = before
        .rmatch_indices('\n')
        .nth(1)
        .map_or(0, |(newline, _)| newline + 1);
    let end = before.len() + after.find('\n').unwrap_or(after.len());
    let (above, own) = text[start..end]
        .rsplit_once('\n')
        .unwrap_or(("", &text[start..end]));
    let above = Some(above.trim_start()).filter(|line| line.starts_with("--"));
    let remarks = above
        .into_iter()
        .chain(own.find("--").map(|remark| &own[remark..]));
    let mut lists = remarks.filter_map(|remark| remark.split_once("allow(")?.1.split_once(')'));
    lists.any(|(codes, _)| {
        codes
            .split(',')
            .any(|code| code.trim() == finding.code.name())
    })
}

fn contains(outer: Span, inner: Span) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

fn linker_warnings(
    dictionary: &Dictionary,
    id: SchemaId,
    routines: &[RoutineId],
    places: &Places,
    findings: &mut Vec<Finding>,
) {
    let schema = &dictionary[id];
    for warning in &dictionary.warnings {
        if warning.source != Some(schema.source) || !contains(schema.span, warning.span) {
            continue;
        }

        let around = routines.iter().rfind(|&&routine| {
            let origin = dictionary[routine].origin;
            origin.schema == id && contains(origin.span, warning.span)
        });
        findings.push(Finding {
            rule: around.map(|&routine| places.name(routine, warning.span)),
            schema: id,
            diagnostic: warning.clone(),
        });
    }
}

/// What findings call the routine that they are in.
struct Places<'a> {
    dictionary: &'a Dictionary,
    rules: FxHashMap<RoutineId, RuleId>,
    derived: FxHashMap<RoutineId, EntityId>,
}

impl<'a> Places<'a> {
    fn new(dictionary: &'a Dictionary) -> Self {
        let rules = dictionary
            .rules
            .iter()
            .enumerate()
            .filter_map(|(index, rule)| match rule.kind {
                RuleKind::Where(routine)
                | RuleKind::Global(routine)
                | RuleKind::Unique(routine) => Some((routine, RuleId::at(index))),
                RuleKind::Inverse(_) => None,
            });
        let derived = dictionary
            .attributes
            .iter()
            .filter_map(|attribute| match attribute.kind {
                AttributeKind::Derived(routine) => Some((routine, attribute.entity)),
                _ => None,
            });
        Self {
            dictionary,
            rules: rules.collect(),
            derived: derived.collect(),
        }
    }

    fn name(&self, routine: RoutineId, span: Span) -> String {
        let dictionary = self.dictionary;
        let own = dictionary.name(dictionary[routine].origin.name);
        match (self.rules.get(&routine), self.derived.get(&routine)) {
            (Some(&rule), _) if contains(dictionary[rule].span, span) => dictionary.rule_id(rule),
            (_, Some(&entity)) => {
                format!("{}.{own}", dictionary.name(dictionary[entity].origin.name))
            }
            _ => own.to_owned(),
        }
    }
}
