//! `exvm explain`: the rules of one instance, or a global rule, step by step.

use std::sync::Arc;

use exvm_diagnostics::{Error, did_you_mean, printable};
use exvm_model::Model;
use exvm_schema::{Dictionary, Item, RuleId, RuleKind};
use exvm_vm::{Population, Readability, Settings, Value};

use super::Step;
use super::excerpts::Quoter;
use super::findings::RuleFacts;
use super::tracer::Tracer;
use super::tree::{Branch, Reach, TreeBuilder};
use crate::rules::{self, Outcome, Progress, RuleResult, TypedValues, judge, judge_inverse};
use crate::validate::{Defect, validate};
use crate::{Governing, Options};

/// How many values of one instance are shown under the rule of a type.
const MAX_VALUES: usize = 3;
/// Of a longer path, only both ends are shown.
const MAX_STEPS: usize = 16;

/// Shows each step by which the rules named `rule`, or all those of the instance, reached their values.
pub fn explain(
    schema: &dyn Governing,
    model: &Arc<Model>,
    instance: Option<u32>,
    rule: Option<&str>,
    options: &Options,
) -> Result<String, Error> {
    let settings = Settings::from(options);
    let mut population = Population::bind(
        schema.program().clone(),
        model.clone(),
        &schema.binding(model),
    );
    let defects = validate(&mut population, &settings, &|_, _, _, _| false);
    model.index_users();
    let mut explainer = Explainer {
        tracer: Tracer::new(&population, &settings),
        typed: TypedValues::new(&population),
        defects,
        settings: &settings,
        text: String::new(),
    };
    explainer.explain(instance, rule)?;
    if options.control.is_cancelled() {
        Err(Error::Cancelled)
    } else {
        Ok(explainer.text)
    }
}

struct Explainer<'p> {
    defects: Vec<Defect>,
    tracer: Tracer<'p>,
    typed: TypedValues,
    settings: &'p Settings,
    text: String,
}

fn is_named(dictionary: &Dictionary, rule: RuleId, name: &str) -> bool {
    let id = dictionary.rule_id(rule);
    let name = name.strip_suffix(".*").unwrap_or(name);
    id.eq_ignore_ascii_case(name) || id.split('.').any(|part| part.eq_ignore_ascii_case(name))
}

fn global_rules(dictionary: &Dictionary) -> impl Iterator<Item = RuleId> {
    dictionary
        .globals
        .iter()
        .flat_map(|global| &global.rules)
        .copied()
}

fn path_in_words(path: &[Step]) -> String {
    let mut words = String::new();
    let mut is_bare = false;
    for step in path {
        if !is_bare {
            words += &format!("{}#{}", if words.is_empty() { "" } else { ", " }, step.from);
        }
        words += &match step.reversed {
            true => format!(" < #{}.{}", step.to, step.attribute),
            false => format!(".{} > #{}", step.attribute, step.to),
        };
        is_bare = !step.reversed;
    }
    words
}

fn route(path: &[Step]) -> String {
    let Some(skipped) = path
        .len()
        .checked_sub(MAX_STEPS)
        .filter(|&skipped| skipped > 0)
    else {
        return path_in_words(path);
    };
    let (first, last) = (&path[..MAX_STEPS / 2], &path[path.len() - MAX_STEPS / 2..]);
    format!(
        "{} … {skipped} steps … {}",
        path_in_words(first),
        path_in_words(last)
    )
}

/// A UNIQUE rule has a value only among all instances.
fn unique_outcome(
    population: &Population,
    settings: &Settings,
    rule: RuleId,
    instance: u32,
) -> Result<Option<Outcome>, Error> {
    let mut selected = vec![false; population.program().dictionary().rules.len()];
    selected[rule.index()] = true;
    let request = rules::Request {
        settings,
        selected: &selected,
        list_undecided: true,
        progress: &Progress::default(),
    };
    let results = rules::run_rules(population, &request)?.results;
    Ok(results
        .into_iter()
        .find(|result| result.instance == Some(instance))
        .map(|result| result.outcome))
}

impl Explainer<'_> {
    fn line(&mut self, line: &str) {
        self.text.extend([&*printable(line), "\n"]);
    }

    fn explain(&mut self, instance: Option<u32>, name: Option<&str>) -> Result<(), Error> {
        let rules = self.choose(instance, name)?;
        if let Some(instance) = instance {
            let population = self.tracer.population;
            self.quote("", instance);
            for defect in std::mem::take(&mut self.defects)
                .iter()
                .filter(|it| it.instance == instance)
            {
                self.line(&format!("  {}", defect.message));
            }
            let obstacle = match population.readability(instance) {
                Readability::Unknown => {
                    "The schema does not have its entity, so no rule applies to it."
                }
                Readability::Unreadable | Readability::Lost => {
                    "Its attributes cannot be read, so its rules are not evaluated."
                }
                _ if rules.is_empty() => "No rule applies to it.",
                _ => "",
            };
            if !obstacle.is_empty()
                && rules
                    .iter()
                    .all(|&rule| !matches!(self.tracer.dictionary[rule].owner, Item::Global(_)))
            {
                self.line(obstacle);
                return Ok(());
            }
        }
        let reach = if name.is_some() {
            Reach::FULL
        } else {
            Reach::NO_CALLS
        };
        rules
            .into_iter()
            .try_for_each(|rule| self.rule(rule, instance, reach))
    }

    fn quote(&mut self, lead: &str, instance: u32) {
        let excerpt = Quoter::new(self.tracer.population, self.settings).excerpt(instance);
        self.line(&format!("{lead}{}  (line {})", excerpt.text, excerpt.line));
    }

    fn choose(&mut self, instance: Option<u32>, name: Option<&str>) -> Result<Vec<RuleId>, Error> {
        let (dictionary, mut own) = (self.tracer.dictionary, Vec::new());
        if let Some(instance) = instance {
            let entities = self.tracer.population.layout(instance).entities.iter();
            own.extend(entities.flat_map(|&entity| &dictionary[entity].rules));
            for (rule, ..) in self.typed.of(&mut self.tracer.machine, instance) {
                if !own.contains(&rule) {
                    own.push(rule);
                }
            }
        }
        let Some(name) = name else {
            let advice = "name an instance, such as '#12', or a global rule";
            return instance
                .map(|_| own)
                .ok_or_else(|| Error::Usage(advice.to_owned()));
        };
        let named = |&rule: &RuleId| is_named(dictionary, rule, name);
        let mut chosen: Vec<RuleId> = own.iter().copied().filter(named).collect();
        if chosen.is_empty() {
            // A bare label would name a clause of nearly every global rule.
            chosen.extend(
                global_rules(dictionary)
                    .filter(named)
                    .filter(|&rule| !dictionary[rule].label.eq_ignore_ascii_case(name)),
            );
        }
        if !chosen.is_empty() {
            return Ok(chosen);
        }
        let every = || (0..dictionary.rules.len()).map(RuleId::at);
        Err(Error::Usage(
            match (every().any(|rule| named(&rule)), instance) {
                (true, None) => {
                    format!("`{name}` is not a global rule: name an instance too, such as '#12'")
                }
                (true, Some(instance)) => {
                    let ids: Vec<String> =
                        own.iter().map(|&rule| dictionary.rule_id(rule)).collect();
                    let ids = if ids.is_empty() {
                        "it has no rules".to_owned()
                    } else {
                        format!("its rules are {}", ids.join(", "))
                    };
                    format!(
                        "`{name}` does not apply to #{}: {ids}",
                        self.tracer.id(instance)
                    )
                }
                (false, _) => {
                    let ids: Vec<String> = every().map(|rule| dictionary.rule_id(rule)).collect();
                    let candidates = ids
                        .iter()
                        .map(String::as_str)
                        .chain(ids.iter().filter_map(|id| id.split('.').next()));
                    let hint = did_you_mean(name, candidates);
                    format!("no rule is named `{name}`{hint}")
                }
            },
        ))
    }

    /// `reach` is for a rule that holds; any other is opened in full.
    fn rule(&mut self, rule: RuleId, instance: Option<u32>, reach: Reach) -> Result<(), Error> {
        let dictionary = self.tracer.dictionary;
        let instance = instance.filter(|_| !matches!(dictionary[rule].kind, RuleKind::Global(_)));
        self.tracer.begin(1);
        let (outcome, branches) = self.evaluate(rule, instance, reach)?;
        let facts = RuleFacts::new(dictionary, rule, 1);
        let verdict = match &outcome {
            None => "holds",
            Some(Outcome::Undecided) => "is undecided",
            Some(outcome) if !outcome.is_evaluated() => "is not evaluated",
            Some(_) => "is violated",
        };
        if !self.text.is_empty() {
            self.text.push('\n');
        }
        let (path, line) = (&facts.explanation.rule_path, facts.explanation.rule_line);
        self.line(&format!(
            "{} {verdict}  ({path}:{line})",
            dictionary.rule_id(rule)
        ));
        if let Some(remark) = &facts.remark {
            self.line(&format!("  {remark}"));
        }
        Branch::write(&branches, "  ", &mut self.text);
        let Some(outcome) = outcome else {
            return Ok(());
        };
        let result = RuleResult {
            rule,
            instance,
            outcome,
        };
        let mut account = self.tracer.account(&result, || &self.typed, 1);
        if let (RuleKind::Global(clause), Outcome::Violated) =
            (dictionary[rule].kind, &result.outcome)
        {
            self.tracer
                .culprits(self.settings, clause, &mut account, false);
        }
        account.settle_message(&result.outcome, &facts);
        if account.causes.is_empty() && facts.remark.as_ref() != Some(&account.message) {
            self.line(&format!("  {}", account.message));
        }
        for cause in &account.causes {
            match cause
                .instance
                .and_then(|id| self.tracer.population.model().index_of(id))
            {
                Some(culprit) => self.quote("  cause: ", culprit),
                None => self.line("  cause:"),
            }
            if !cause.path.is_empty() {
                self.line(&format!("    reached by {}", route(&cause.path)));
            }
            self.line(&format!("    {}", cause.detail));
        }
        if account.more_causes > 0 {
            self.line(&format!("  and {} more", account.more_causes));
        }
        Ok(())
    }

    fn evaluate(
        &mut self,
        rule: RuleId,
        instance: Option<u32>,
        reach: Reach,
    ) -> Result<(Option<Outcome>, Vec<Branch>), Error> {
        let (dictionary, tracer) = (self.tracer.dictionary, &mut self.tracer);
        let reach = |outcome: &Option<Outcome>| {
            if outcome.is_some() {
                Reach::FULL
            } else {
                reach
            }
        };
        Ok(match (dictionary[rule].kind, instance) {
            (RuleKind::Inverse(attribute), Some(instance)) => {
                let (users, expected) = tracer.inverse_users(attribute, instance);
                let users = Value::aggregate(
                    exvm_schema::AggregateKind::Set,
                    users.into_iter().map(Value::Instance),
                );
                let branch = Branch::leaf(format!("{expected}  →  {}", tracer.show(&users)));
                (
                    judge_inverse(&mut tracer.machine, attribute, instance),
                    vec![branch],
                )
            }
            (RuleKind::Unique(routine), Some(instance)) => {
                let branch =
                    Branch::leaf(format!("UNIQUE {}", tracer.key_in_words(routine, instance)));
                let key = tracer.machine.call(routine, &[Value::Instance(instance)]);
                let outcome = match key.is_ok() && tracer.machine.read_refused_value() {
                    true => Some(Outcome::Blocked),
                    false => unique_outcome(tracer.population, self.settings, rule, instance)?,
                };
                (outcome, vec![branch])
            }
            (RuleKind::Where(routine), Some(instance))
                if matches!(dictionary[rule].owner, Item::Defined(_)) =>
            {
                let values = self
                    .typed
                    .of(&mut tracer.machine, instance)
                    .into_iter()
                    .filter(|(of, ..)| *of == rule);
                let judged = values.map(|(_, attribute, value)| {
                    (
                        judge(&mut tracer.machine, routine, std::slice::from_ref(&value)),
                        attribute,
                        value,
                    )
                });
                let mut judged: Vec<_> = judged.collect();
                judged.sort_by_key(|(outcome, ..)| match outcome {
                    Some(outcome) if !outcome.is_evaluated() => 1,
                    Some(Outcome::Undecided) => 2,
                    Some(_) => 0,
                    None => 3,
                });
                let mut branches = Vec::new();
                for (outcome, attribute, value) in judged.iter().take(MAX_VALUES) {
                    let text = format!(
                        "SELF = {}, in {}",
                        tracer.show(value),
                        dictionary.spelling(dictionary[*attribute].origin)
                    );
                    let children = TreeBuilder::new(tracer).routine(
                        routine,
                        vec![value.clone()],
                        reach(outcome),
                    );
                    branches.push(Branch { text, children });
                }
                if judged.len() > MAX_VALUES {
                    branches.push(Branch::leaf(format!(
                        "and {} more values",
                        judged.len() - MAX_VALUES
                    )));
                }
                (
                    judged.into_iter().next().and_then(|(outcome, ..)| outcome),
                    branches,
                )
            }
            (RuleKind::Where(routine) | RuleKind::Global(routine), _) => {
                let arguments = Vec::from_iter(instance.map(Value::Instance));
                let outcome = judge(&mut tracer.machine, routine, &arguments);
                let branches =
                    TreeBuilder::new(tracer).routine(routine, arguments, reach(&outcome));
                (outcome, branches)
            }
            _ => (None, Vec::new()),
        })
    }
}
