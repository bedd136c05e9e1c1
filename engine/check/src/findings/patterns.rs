//! `select` and `ignore`: which rules run, and which other findings are waived.

use std::collections::BTreeMap;

use exvm_diagnostics::{Error, Setting, did_you_mean};
use exvm_schema::{AttributeId, Dictionary, EntityId, RuleId};
use exvm_vm::Population;
use globset::{GlobBuilder, GlobMatcher};

use super::convert::attribute_name;
use crate::{Finding, Options};

/// The codes of errors and warnings that no rule covers. docs/codes.md describes them.
const CODES: &str = include_str!("codes.txt");

pub(super) struct Patterns {
    /// By rule: whether to run it.
    pub selected: Vec<bool>,
    /// The ids of the rules that `ignore` waives.
    pub ignored_rules: Vec<String>,
    /// A warning for each pattern of `ignore` that can waive nothing.
    pub warnings: BTreeMap<String, String>,
    waivers: Vec<Waiver>,
}

/// `CODE` or `CODE:SUBJECT`.
struct Waiver {
    code: GlobMatcher,
    subject: Option<GlobMatcher>,
}

fn compile(pattern: &str) -> Result<GlobMatcher, Error> {
    let glob = GlobBuilder::new(pattern).case_insensitive(true).build();
    let glob = glob.map_err(|error| Error::Usage(error.to_string()))?;
    Ok(glob.compile_matcher())
}

fn owner(name: &str) -> &str {
    name.split('.').next().unwrap_or(name)
}

/// The name of an entity, a type or a global rule stands for all its rules or attributes.
fn matches(pattern: &GlobMatcher, name: &str) -> bool {
    pattern.is_match(name) || pattern.is_match(owner(name))
}

/// What to say of a pattern that matches none of `names`, which are `owner.member`.
fn unmatched(pattern: &GlobMatcher, names: &[String], what: &str) -> Option<String> {
    if names.iter().any(|name| matches(pattern, name)) {
        return None;
    }
    let wildcards = Vec::from_iter(names.iter().map(|name| format!("{}.*", owner(name))));
    let candidates = names.iter().chain(&wildcards).map(String::as_str);
    let candidates = candidates.chain(names.iter().map(|name| owner(name)));
    let hint = did_you_mean(pattern.glob().glob(), candidates);
    Some(format!("matches no {what}{hint}"))
}

impl Patterns {
    pub fn new(dictionary: &Dictionary, options: &Options) -> Result<Self, Error> {
        let mut patterns = Self {
            selected: vec![options.select.is_empty(); dictionary.rules.len()],
            ignored_rules: Vec::new(),
            warnings: BTreeMap::new(),
            waivers: Vec::new(),
        };
        if options.select.is_empty() && options.ignore.is_empty() {
            return Ok(patterns);
        }
        let rules = (0..dictionary.rules.len()).map(RuleId::at);
        let ids = Vec::from_iter(rules.map(|rule| dictionary.rule_id(rule)));
        for text in &options.select {
            let pattern = compile(text)?;
            if let Some(complaint) = unmatched(&pattern, &ids, "rule") {
                return Err(Error::Usage(format!(
                    "{} `{text}` {complaint}",
                    Setting::Select
                )));
            }
            for (id, selected) in ids.iter().zip(&mut patterns.selected) {
                *selected |= matches(&pattern, id);
            }
        }
        for text in &options.ignore {
            let complaint = match text.contains('/') {
                true => patterns.waive_code(text, dictionary)?,
                false => patterns.waive_rules(text, &ids)?,
            };
            let warning =
                complaint.map(|complaint| format!("{} `{text}` {complaint}", Setting::Ignore));
            patterns
                .warnings
                .extend(warning.map(|warning| (text.clone(), warning)));
        }
        patterns.ignored_rules.sort();
        patterns.ignored_rules.dedup();
        Ok(patterns)
    }

    fn waive_rules(&mut self, text: &str, ids: &[String]) -> Result<Option<String>, Error> {
        let pattern = compile(text)?;
        for (id, selected) in ids.iter().zip(&mut self.selected) {
            if matches(&pattern, id) {
                *selected = false;
                self.ignored_rules.push(id.clone());
            }
        }
        let kind = format!("{}/", text.to_ascii_lowercase());
        let complaint = unmatched(&pattern, ids, "rule");
        Ok(match CODES.lines().any(|code| code.starts_with(&kind)) {
            true => complaint.map(|_| format!("matches no rule; did you mean `{kind}*`?")),
            false => complaint,
        })
    }

    fn waive_code(&mut self, text: &str, dictionary: &Dictionary) -> Result<Option<String>, Error> {
        let (code, subject) = match text.split_once(':') {
            Some((code, subject)) => (code, Some(compile(subject)?)),
            None => (text, None),
        };
        let waiver = Waiver {
            code: compile(code)?,
            subject,
        };
        let mut codes = CODES
            .lines()
            .filter(|code| waiver.code.is_match(code))
            .peekable();
        let complaint = if codes.peek().is_none() {
            Some(format!(
                "matches no code{}",
                did_you_mean(code, CODES.lines())
            ))
        } else if codes.any(|code| code == "entity/unknown" || code.starts_with("header/")) {
            // The subject need not be in the schema.
            None
        } else {
            let subject = waiver.subject.as_ref();
            subject.and_then(|subject| {
                unmatched(subject, &subjects(dictionary), "entity or attribute")
            })
        };
        self.waivers.push(waiver);
        Ok(complaint)
    }

    fn waives(&self, code: &str, subjects: impl Fn() -> Vec<String>) -> bool {
        let mut waivers = self
            .waivers
            .iter()
            .filter(|waiver| waiver.code.is_match(code));
        waivers.any(|waiver| {
            let subject = waiver.subject.as_ref();
            subject.is_none_or(|pattern| subjects().iter().any(|name| matches(pattern, name)))
        })
    }

    /// The attribute may be named after any entity of the instance that has it.
    pub fn waives_attribute(
        &self,
        population: &Population,
        code: &str,
        instance: u32,
        attribute: AttributeId,
    ) -> bool {
        let dictionary = population.program().dictionary();
        self.waives(code, || {
            let declared = &dictionary[attribute];
            let entities = population.layout(instance).entities.iter();
            let heirs = entities.filter(|&&entity| dictionary.is_a(entity, declared.entity));
            Vec::from_iter(heirs.map(|&entity| inherited_name(dictionary, entity, attribute)))
        })
    }

    /// For a finding that is not about an attribute of the schema.
    pub fn waives_finding(&self, population: &Population, finding: &Finding) -> bool {
        let (dictionary, model) = (population.program().dictionary(), population.model());
        self.waives(&finding.code, || {
            let mut names = Vec::from_iter(finding.subject.clone());
            if let Some(instance) = finding.instance.and_then(|id| model.index_of(id)) {
                let parts = model.shapes()[model.shape_of(instance) as usize]
                    .parts
                    .iter();
                names.extend(parts.map(|part| model.keyword(part.keyword).to_owned()));
                let entities = population.layout(instance).entities.iter();
                let name = |&entity: &EntityId| dictionary.name(dictionary[entity].origin.name);
                names.extend(entities.map(name).map(str::to_owned));
            }
            names
        })
    }
}

fn inherited_name(dictionary: &Dictionary, entity: EntityId, attribute: AttributeId) -> String {
    let declared = attribute_name(dictionary, attribute);
    let own = dictionary.name(dictionary[entity].origin.name);
    format!("{own}{}", &declared[owner(&declared).len()..])
}

/// Every entity, and every explicit attribute of each.
fn subjects(dictionary: &Dictionary) -> Vec<String> {
    let mut names = Vec::new();
    for entity in (0..dictionary.entities.len()).map(EntityId::at) {
        names.push(dictionary.name(dictionary[entity].origin.name).to_owned());
        let slots = dictionary.all_slots(entity);
        names.extend(slots.map(|attribute| inherited_name(dictionary, entity, attribute)));
    }
    names
}
