//! Expressions evaluated over a model.

use exvm_vm::{Machine, Value};

use crate::{Error, Model, Options, Schema, threads};

/// The value of a query.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer(String);

impl std::fmt::Display for Answer {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

fn notation(machine: &mut Machine, value: &Value) -> String {
    let population = machine.population();
    match value {
        Value::Unset => "?".to_owned(),
        Value::Logical(truth, _) => format!("{truth:?}").to_uppercase(),
        Value::Integer(number, _) => number.to_string(),
        Value::Real(number, _) => format!("{number:?}"),
        Value::Item(item, _) => population.program().dictionary().name(*item).to_owned(),
        Value::Instance(instance) => format!("#{}", population.model().id(*instance)),
        Value::String(text, _) => format!("'{}'", text.as_str().replace('\'', "''")),
        Value::Binary(bits, _) => format!("%{}", bits.as_str()),
        Value::Built(built) => format!(
            "({})",
            built
                .values()
                .iter()
                .map(|value| notation(machine, value))
                .collect::<Vec<_>>()
                .join(", ")
        ),
        _ => format!(
            "[{}]",
            machine
                .members(value)
                .iter()
                .map(|member| notation(machine, member))
                .collect::<Vec<_>>()
                .join(", ")
        ),
    }
}

impl Schema {
    /// Evaluates an expression over a model.
    pub fn query(
        &self,
        model: &Model,
        expression: &str,
        options: &Options,
    ) -> Result<Answer, Error> {
        threads::run(options, || {
            let dictionary = self.dictionary();
            let routine = dictionary
                .query(expression, &[])
                .map_err(|errors| Error::of_express(&errors, &dictionary.sources, expression))?;
            let ((population, _), settings) = (self.populate(model, options)?, options.settings());
            let mut machine = Machine::new(&population, &settings);
            let value = machine
                .call_each(&routine, [&[][..]])
                .remove(0)
                .map_err(Error::of_fault)?;
            let lines = if value.is_aggregate() {
                machine.members(&value)
            } else {
                vec![value]
            };
            Ok(Answer(
                lines
                    .iter()
                    .map(|line| notation(&mut machine, line) + "\n")
                    .collect(),
            ))
        })
    }
}
