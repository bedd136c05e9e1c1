//! Finds the faults of a schema that do not stop it from loading.
//!
//! Each routine is run once over sets of possible values ([`value::Value`]) in place of data.

mod compare;
mod expressions;
mod flow;
mod members;
mod narrow;
mod precedence;
mod strings;
mod types;
mod unused;
mod value;

use exvm_schema::{
    AttributeKind, Dictionary, EntityId, Op, Purpose, RoutineId, RuleId, RuleKind, SchemaId, Span,
    Stmt,
};
use flow::Flow;
use rustc_hash::{FxHashMap, FxHashSet};
use types::Types;
use value::Truths;

macro_rules! codes {
    ($($variant:ident $name:literal $summary:literal,)*) => {
        /// A kind of fault.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum Code { $(#[doc = $summary] $variant),* }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }

            pub fn summary(self) -> &'static str {
                match self { $(Self::$variant => $summary),* }
            }
        }
    };
}

codes! {
    NeverFails "never-fails" "A rule or a QUERY condition that no data can fail.",
    AlwaysFails "always-fails" "A rule or a QUERY condition that no data can satisfy.",
    UnknownTypeName "unknown-type-name" "A string tested against TYPEOF that names no type.",
    UnknownRole "unknown-role" "A string given to USEDIN or tested against ROLESOF that names no role.",
    ImpossibleAttribute "impossible-attribute" "An attribute that the value can never have.",
    ImpossibleGroup "impossible-group" "A group qualifier for an entity that the value can never be.",
    ImpossibleType "impossible-type" "A test for a type that the value can never have.",
    ImpossibleRole "impossible-role" "A USEDIN whose role can never refer to the value.",
    ImpossibleArgument "impossible-argument" "An argument that can never have the type of its parameter.",
    UnrelatedComparison "unrelated-comparison" "A comparison of values whose types have nothing in common.",
    MisplacedNot "misplaced-not" "A NOT that binds to the left operand of a comparison, which is no logical value.",
    MissingReturn "missing-return" "A function that can reach its end without a RETURN.",
    DoesNotLoad "does-not-load" "A mistake that stops a schema from loading."  ,
    NameClash "name-clash" "A name that stands for two declarations.",
    UnusedImport "unused-import" "A REFERENCE to something that the schema never mentions.",
    UnusedLocal "unused-local" "A local variable that is never read.",
}

impl Code {
    /// Whether the fault is only untidy, and changes no verdict.
    pub fn is_harmless(self) -> bool {
        matches!(self, Self::UnusedImport | Self::UnusedLocal)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub code: Code,
    pub schema: SchemaId,
    /// The id of the rule that it is in, or else the name of the declaration.
    pub rule: Option<String>,
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
    /// For a rule or a condition that is decided: the expression that decides it.
    pub cause: Option<Span>,
}

impl Finding {
    fn new(code: Code, schema: SchemaId, span: Span, message: String) -> Self {
        Self {
            code,
            schema,
            rule: None,
            span,
            message,
            help: None,
            cause: None,
        }
    }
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
    let types = Types::new(dictionary);
    let mut verdicts: FxHashMap<RoutineId, Truths> = FxHashMap::default();
    let mut findings = Vec::new();
    for id in callees_first(dictionary, &routines) {
        let routine = &dictionary[id];
        let rule = places.rules.get(&id).copied();
        let (verdict, mut found) = Flow::new(&types, &verdicts, routine).run(rule);
        verdicts.extend(verdict.map(|verdict| (id, verdict)));
        if is_linted(routine.origin.schema) {
            strings::check(&types, routine, &mut found);
            precedence::check(dictionary, routine, &mut found);
            found
                .iter_mut()
                .for_each(|finding| finding.rule = Some(places.name(id, finding.span)));
            findings.append(&mut found);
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
    let place = |finding: &Finding| {
        (
            dictionary[finding.schema].source,
            finding.span,
            finding.code,
        )
    };
    findings.sort_by_key(place);
    findings.dedup_by_key(|finding| place(finding));
    findings.retain(|finding| !is_allowed(dictionary.text(finding.schema), finding));
    findings
}

/// Whether the line of a finding, or the one above, has a remark such as `-- allow(never-fails)`.
fn is_allowed(text: &str, finding: &Finding) -> bool {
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
        let before = Span {
            start: schema.span.start,
            end: warning.span.start,
        };
        let is_attribute = before.of(dictionary.text(id)).trim_end().ends_with('.');
        let code = if is_attribute {
            Code::ImpossibleAttribute
        } else {
            Code::NameClash
        };
        let around = routines.iter().rfind(|&&routine| {
            let origin = dictionary[routine].origin;
            origin.schema == id && contains(origin.span, warning.span)
        });
        findings.push(Finding {
            rule: around.map(|&routine| places.name(routine, warning.span)),
            help: warning.help.clone(),
            ..Finding::new(code, id, warning.span, warning.message.clone())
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

/// `routines` and all that they call, each after those that it calls unless they form a cycle.
fn callees_first(dictionary: &Dictionary, routines: &[RoutineId]) -> Vec<RoutineId> {
    let mut order = Vec::new();
    let mut seen = FxHashSet::default();
    let mut stack: Vec<_> = routines
        .iter()
        .rev()
        .map(|&routine| (routine, false))
        .collect();
    while let Some((routine, callees_done)) = stack.pop() {
        if callees_done {
            order.push(routine);
        } else if seen.insert(routine) {
            stack.push((routine, true));
            Stmt::walk_expressions(&dictionary[routine].body, &mut |expr| {
                if let Op::Call(callee) = expr.op {
                    stack.push((callee, false));
                }
            });
        }
    }
    order
}
