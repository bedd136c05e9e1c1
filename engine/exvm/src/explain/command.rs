//! `exvm explain`: the rules of one instance, or a global rule.

use std::fmt::Write;

use exvm_schema::{RuleId, RuleKind};
use exvm_vm::{Machine, Value};

use crate::{Error, Model, Options, Schema, threads};

impl Schema {
    /// Shows each step by which a rule reached its value, as a tree in plain text.
    ///
    /// `rule` is an id such as `polyline.wr1`, a label, or the name of an entity, a type or a global
    /// rule. Without it, every rule of the instance is shown. Without `instance`, it must be global.
    pub fn explain(
        &self,
        model: &Model,
        instance: Option<u64>,
        rule: Option<&str>,
        options: &Options,
    ) -> Result<String, Error> {
        threads::run(options, || {
            let ((population, _), settings) = (self.populate(model, options)?, options.settings());
            let (dictionary, mut text) = (self.dictionary(), String::new());
            let mut machine = Machine::new(&population, &settings);
            let missing = |id: u64| Error::Usage(format!("the file has no instance #{id}"));
            let index = instance
                .map(|id| model.inner.index_of(id).ok_or_else(|| missing(id)))
                .transpose()?;
            for id in (0..dictionary.rules.len()).map(RuleId::at) {
                let name = dictionary.rule_id(id);
                let applies = |index: u32| {
                    let mut entities = population.layout(index).entities.iter();
                    entities.any(|&entity| dictionary[entity].rules.contains(&id))
                };
                let value = match (dictionary[id].kind, index) {
                    _ if rule.is_some_and(|rule| !name.contains(rule)) => continue,
                    (RuleKind::Global(routine), None) => machine.call(routine, &[]),
                    (RuleKind::Where(routine), Some(index)) if applies(index) => {
                        machine.call(routine, &[Value::Instance(index)])
                    }
                    _ => continue,
                };
                let _ = writeln!(text, "{name}: {:?}", value.map(|value| value.truth()));
            }
            Ok(text)
        })
    }
}
