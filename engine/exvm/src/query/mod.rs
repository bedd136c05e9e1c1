//! Expressions and scripts evaluated over a model.

mod binding;
mod convert;
mod futile;
mod instance;
mod interactive;
mod script;
mod table;
mod unknown;
mod value;

use std::fmt;

use exvm_schema::{Diagnostic, Op, QueryParameter, Routine, RoutineKind, Static, Stmt};
use exvm_syntax::TokenClass;
use exvm_vm::{Machine, Standing, Value as Inner};

pub use self::binding::BoundModel;
use self::convert::{Export, import};
pub(crate) use self::futile::vet_packs;
pub use self::instance::Instance;
pub use self::interactive::is_incomplete;
pub use self::table::Table;
pub use self::value::{Aggregation, Constructed, Value};
use crate::{Error, Model, Options, Schema, threads};

/// The result of a query or a script. It displays as its value does.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The value.
    pub value: Value,
    /// Reasons why the value may not be the whole truth, such as instances of unknown entities.
    pub warnings: Vec<String>,
    /// The entity that the expression says its members are of.
    entity: Option<String>,
}

impl fmt::Display for Answer {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.value.fmt(out)
    }
}

impl Schema {
    /// Evaluates one expression over a model. For more than one, [`bind`](Self::bind) the model once.
    pub fn query(
        &self,
        model: &Model,
        expression: &str,
        options: &Options,
    ) -> Result<Answer, Error> {
        self.bind(Some(model), options)?.query(expression, &[])
    }
}

impl BoundModel {
    /// Evaluates an expression. An entity's name stands for all its instances, `#12` for one, and
    /// the name of a parameter for its value.
    pub fn query(&self, expression: &str, parameters: &[(&str, Value)]) -> Result<Answer, Error> {
        threads::run(&self.options, || {
            let mut machine = self.machine();
            let (declared, arguments) = bind_parameters(&mut machine, expression, parameters)?;
            let routine = self.resolve(expression, &declared, parameters)?;
            let value = call(&mut machine, &routine, &arguments)?;
            self.answer(&mut machine, &routine, &value)
        })
    }

    /// `values` are those of the parameters, if they are known.
    fn resolve(
        &self,
        text: &str,
        parameters: &[QueryParameter],
        values: &[(&str, Value)],
    ) -> Result<Routine, Error> {
        let dictionary = self.schema().dictionary();
        let mut errors = match dictionary.query(text, parameters) {
            Ok(routine) => {
                let mut errors = self.absent_attributes(&routine, text);
                errors.extend(futile::comparisons(dictionary, &routine, None, values));
                if errors.is_empty() {
                    return Ok(routine);
                }
                errors
            }
            Err(errors) => errors,
        };
        self.add_help(&mut errors);
        Err(Error::of_express(&errors, &dictionary.sources, text))
    }

    /// The mistakes in `#12.name` that only the model can show.
    fn absent_attributes(&self, routine: &Routine, text: &str) -> Vec<Diagnostic> {
        let (dictionary, population) = (self.schema().dictionary(), self.population());
        let mut errors = Vec::new();
        Stmt::walk_expressions(&routine.body, &mut |expr| {
            if let (Op::Attribute(key), [owner]) = (&expr.op, &*expr.args)
                && let Op::Instance(id) = owner.op
                && let Some(index) = population.model().index_of(id)
                && population.standing(index) == Standing::Known
                && (population.layout(index).attribute(dictionary, *key)).is_none()
                && let Some(instance) = self.instance(id)
            {
                let name = expr.span.of(text).rsplit('.').next().unwrap_or_default();
                let (entities, names) = (instance.entities().join("&"), instance.attribute_names());
                let message = format!("#{id} ({entities}) has no attribute `{name}`");
                errors.push(Diagnostic {
                    help: (!names.is_empty()).then(|| format!("it has {}.", names.join(", "))),
                    ..Diagnostic::error(None, expr.span, message)
                });
            }
        });
        errors
    }

    fn answer(
        &self,
        machine: &mut Machine,
        routine: &Routine,
        value: &Inner,
    ) -> Result<Answer, Error> {
        let dictionary = self.schema().dictionary();
        let ty = match routine.final_expression() {
            Some(expression) if routine.kind == RoutineKind::Query => expression.ty,
            _ => Static::of(routine.result),
        };
        let entity = (dictionary.entity_of(ty)).or(dictionary.entity_of(dictionary.element_of(ty)));
        Ok(Answer {
            value: Export::new(&self.settings).value(machine, value)?,
            warnings: self.warnings(machine, machine.was_tainted()),
            entity: entity.map(|entity| dictionary.name(dictionary[entity].origin.name).to_owned()),
        })
    }
}

fn call(machine: &mut Machine, routine: &Routine, arguments: &[Inner]) -> Result<Inner, Error> {
    let result = machine.call_each(routine, [arguments]).remove(0);
    result.map_err(Error::of_fault)
}

fn is_identifier(text: &str) -> bool {
    let whole = |(class, span): (_, exvm_syntax::Span)| {
        class == TokenClass::Identifier && span.of(text) == text
    };
    exvm_syntax::tokens(text).next().is_some_and(whole)
}

/// Only the parameters that `text` mentions are copied, so that large idle ones cost nothing.
fn bind_parameters(
    machine: &mut Machine,
    text: &str,
    parameters: &[(&str, Value)],
) -> Result<(Vec<QueryParameter>, Vec<Inner>), Error> {
    let (mut declared, mut arguments) = (Vec::new(), Vec::new());
    let words: Vec<&str> = exvm_syntax::tokens(text).map(|(_, w)| w.of(text)).collect();
    for &(name, ref value) in parameters {
        if !is_identifier(name) {
            let message = format!("`{name}` cannot name a value: it is reserved, or is no name");
            return Err(Error::Usage(message));
        }
        let is_used = words.iter().any(|word| word.eq_ignore_ascii_case(name));
        arguments.push(import(
            machine,
            if is_used { value } else { &Value::Unknown },
        )?);
        declared.push(QueryParameter {
            name: name.to_owned(),
            ty: Static::ANY,
        });
    }
    Ok((declared, arguments))
}
