//! Expressions and scripts evaluated over a model.

mod binding;

mod instance;
mod interactive;
mod script;
mod table;

use std::fmt;

use exvm_diagnostics::Diagnostic;
use exvm_library::express_error;
use exvm_query::{Export, bind_parameters, call, known_values};
use exvm_schema::{
    Op, QueryParameter, Routine, RoutineKind, Static, Stmt, VariableId, impossible_comparisons,
};
use exvm_vm::{Machine, Readability, Value as Inner};

use crate::{Error, Model, Options, Schema, Value, threads};

pub use self::binding::BoundModel;

pub use self::instance::Instance;
pub use self::interactive::is_incomplete;
pub use self::table::Table;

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
                let known = |parameter: VariableId, in_members| {
                    values
                        .get(parameter.index())
                        .map_or(Vec::new(), |(_, value)| known_values(value, in_members))
                };
                errors.extend(impossible_comparisons(dictionary, &routine, &known));
                if errors.is_empty() {
                    return Ok(routine);
                }
                errors
            }
            Err(errors) => errors,
        };
        self.add_help(&mut errors);
        Err(express_error(&errors, &dictionary.sources, text))
    }

    /// The mistakes in `#12.name` that only the model can show.
    fn absent_attributes(&self, routine: &Routine, text: &str) -> Vec<Diagnostic> {
        let (dictionary, population) = (self.schema().dictionary(), self.population());
        let mut errors = Vec::new();
        Stmt::walk_expressions(&routine.body, &mut |expr| {
            if let (Op::Attribute(key), [owner]) = (&expr.op, &*expr.args)
                && let Op::Instance(id) = owner.op
                && let Some(index) = population.model().index_of(id)
                && population.readability(index) == Readability::Known
                && (population.layout(index).attribute(dictionary, *key)).is_none()
                && let Some(instance) = self.instance(id)
            {
                let name = expr.span.of(text).rsplit('.').next().unwrap_or_default();
                let (entities, names) = (instance.entities().join("&"), instance.attribute_names());
                let message = format!("#{id} ({entities}) has no attribute `{name}`");
                errors.push(Diagnostic {
                    help: (!names.is_empty()).then(|| format!("it has {}.", names.join(", "))),
                    ..Diagnostic::error(expr.span, message).no_such_attribute()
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
