use exvm_check::Governing;
use exvm_diagnostics::nearest;
use exvm_ir::Pass;
use exvm_schema::{AttributeKind, Dictionary, Item, RoutineId, RuleKind};

use crate::{Error, Options, Schema, threads};

impl Schema {
    /// The bytecode of one function, entity, type or rule (by name or rule id), or of all of them.
    /// It is for reading: its form may change in any release.
    pub fn disassemble(&self, name: Option<&str>, options: &Options) -> Result<String, Error> {
        self.listing(name, options, |routine| {
            self.loaded.program().disassemble(routine, options.optimize)
        })
    }

    /// As [`disassemble`](Self::disassemble), the intermediate code after the pass with this name.
    #[doc(hidden)]
    pub fn disassemble_after(
        &self,
        name: Option<&str>,
        pass: &str,
        options: &Options,
    ) -> Result<String, Error> {
        let Some(&pass) = Pass::ALL.iter().find(|it| it.name() == pass) else {
            let names = Vec::from_iter(Pass::ALL.iter().map(|it| it.name())).join(", ");
            return Err(Error::Usage(format!(
                "no pass is named `{pass}`; the passes are {names}"
            )));
        };
        self.listing(name, options, |routine| {
            self.loaded.program().ir_text(routine, pass)
        })
    }

    fn listing(
        &self,
        name: Option<&str>,
        options: &Options,
        text: impl Fn(RoutineId) -> String + Send,
    ) -> Result<String, Error> {
        let routines = match name {
            Some(name) => routines_named(self.dictionary(), name)?,
            None => (0..self.dictionary().routines.len())
                .map(RoutineId::at)
                .collect(),
        };
        threads::run(options, move || {
            Ok(routines.into_iter().map(text).collect())
        })
    }
}

fn routines_named(dictionary: &Dictionary, name: &str) -> Result<Vec<RoutineId>, Error> {
    let (owner, member) = name
        .split_once('.')
        .map_or((name, None), |(owner, member)| (owner, Some(member)));
    let (rules, attributes) = match dictionary.lookup(owner) {
        Some(Item::Routine(routine)) => return Ok(vec![routine]),
        Some(Item::Entity(entity)) => (
            &dictionary[entity].rules,
            &dictionary[entity].attributes[..],
        ),
        Some(Item::Defined(defined)) => (&dictionary[defined].rules, &[][..]),
        Some(Item::Global(global)) => (&dictionary[global].rules, &[][..]),
        None => {
            let declared = dictionary
                .schemas
                .iter()
                .flat_map(|schema| &schema.declared);
            let near = nearest(
                owner,
                declared.map(|&item| dictionary.spelling(dictionary.origin(item))),
            );
            let hint = near.map_or(String::new(), |near| format!("; did you mean `{near}`?"));
            return Err(Error::Usage(format!(
                "the schema declares no `{owner}`{hint}"
            )));
        }
    };
    let derived = attributes
        .iter()
        .filter_map(|&attribute| match dictionary[attribute].kind {
            AttributeKind::Derived(routine) => {
                Some((dictionary.name(dictionary[attribute].origin.name), routine))
            }
            _ => None,
        });
    let ruled = rules
        .iter()
        .filter_map(|&rule| match dictionary[rule].kind {
            RuleKind::Where(routine) | RuleKind::Unique(routine) | RuleKind::Global(routine) => {
                Some((&*dictionary[rule].label, routine))
            }
            RuleKind::Inverse(_) => None,
        });
    let wanted = derived
        .chain(ruled)
        .filter(|(label, _)| member.is_none_or(|member| member.eq_ignore_ascii_case(label)));
    let routines: Vec<RoutineId> = wanted.map(|(_, routine)| routine).collect();
    if routines.is_empty() {
        Err(Error::Usage(format!(
            "`{name}` has no rule or DERIVE to compile"
        )))
    } else {
        Ok(routines)
    }
}
