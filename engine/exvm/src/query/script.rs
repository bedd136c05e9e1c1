//! Runs a script's `main`.

use exvm_query::{call, fits};
use exvm_schema::{Item, RoutineKind, Type, Variable};
use exvm_vm::{Machine, Value as Inner};

use super::{Answer, BoundModel};
use crate::{Error, threads};

impl BoundModel {
    /// Runs the `FUNCTION main` of a script added by [`with_script`](Self::with_script), with
    /// arguments as a command line gives them: for each parameter, its name and its value as text.
    /// A STRING is the text itself; any other value is an expression, such as `0.9`, `#12` or `[1, 2]`.
    ///
    /// To pass [`Value`](crate::Value)s instead, [`query`](Self::query) `main(a, b)`.
    pub fn run(&self, arguments: &[(&str, &str)]) -> Result<Answer, Error> {
        let dictionary = self.schema().dictionary();
        let main = match dictionary.lookup("main") {
            Some(Item::Routine(main)) if dictionary[main].kind == RoutineKind::Function => main,
            _ => return Err(Error::Usage("the script has no FUNCTION main".to_owned())),
        };
        let routine = &dictionary[main];
        let parameters = &routine.variables[..routine.parameters];
        let names = || parameters.iter().map(|parameter| &*parameter.name);
        for (given, _) in arguments {
            if !names().any(|name| name.eq_ignore_ascii_case(given)) {
                let hint = exvm_diagnostics::nearest(given, names())
                    .map_or(String::new(), |near| format!("; did you mean `{near}`?"));
                let message = format!("`main` has no parameter `{given}`{hint}");
                return Err(Error::Usage(message));
            }
        }
        threads::run(&self.options, || {
            let mut machine = self.machine();
            let values = parameters.iter().map(|parameter| {
                let name = &*parameter.name;
                match (arguments.iter()).rfind(|(given, _)| given.eq_ignore_ascii_case(name)) {
                    Some((_, text)) => self.argument(&mut machine, parameter, text),
                    None => Err(Error::Usage(format!(
                        "`main` needs `{name}` ({}): give it with --arg {name}=VALUE",
                        dictionary.describe(parameter.ty.base)
                    ))),
                }
            });
            let values = values.collect::<Result<Vec<_>, _>>()?;
            let value = machine.call(main, &values).map_err(Error::from)?;
            self.answer(&mut machine, routine, &value)
        })
    }

    fn argument(
        &self,
        machine: &mut Machine,
        parameter: &Variable,
        text: &str,
    ) -> Result<Inner, Error> {
        let (dictionary, ty) = (self.schema().dictionary(), parameter.ty.base);
        if matches!(dictionary.base(ty), Type::String(_)) {
            return Ok(Inner::string(text));
        }
        // An item may share its name with an entity, which an expression would prefer.
        if let Some(items) = dictionary.enumeration(ty)
            && let Some(item) = dictionary.symbol(text).filter(|i| items.all.contains(i))
            && let Type::Defined(defined) = *dictionary.base(ty)
        {
            return Ok(Inner::Item(item, exvm_vm::Tag::of(defined)));
        }
        let misfit = || {
            Error::Usage(format!(
                "--arg {}: `{text}` is not of type {}",
                parameter.name,
                dictionary.describe(ty)
            ))
        };
        let is_number = matches!(
            dictionary.base(ty),
            Type::Integer | Type::Real | Type::Number
        );
        let routine = (self.resolve(text, &[], &[]))
            .map_err(|error| if is_number { misfit() } else { error })?;
        let value = call(machine, &routine, &[])?;
        match fits(dictionary, machine, &value, ty) {
            true => Ok(value),
            false => Err(misfit()),
        }
    }
}
