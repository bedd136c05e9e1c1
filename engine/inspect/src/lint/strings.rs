//! Strings that are meant to name a type or a role.

use exvm_schema::{
    AttributeKind, BinaryOp, Builtin, Dictionary, Expr, Named, Op, Purpose, Routine, SchemaId,
    Stmt, StmtKind, nearest,
};

use super::types::Types;
use super::{Code, Finding};
use crate::words::{schema_name, spelled};

const SIMPLE_TYPES: [&str; 11] = [
    "INTEGER", "REAL", "NUMBER", "BOOLEAN", "LOGICAL", "STRING", "BINARY", "ARRAY", "LIST", "BAG",
    "SET",
];

pub enum TypeName {
    Named(Named),
    /// A simple type, or a type of a schema that may be loaded along with this one.
    Open,
    Nothing,
}

pub fn type_name(dictionary: &Dictionary, text: &str, hosted: bool) -> TypeName {
    match *dictionary.types_named(text, hosted) {
        [named] => TypeName::Named(named),
        [] if !SIMPLE_TYPES.contains(&&*text.to_ascii_uppercase())
            && !is_elsewhere(dictionary, text, 2) =>
        {
            TypeName::Nothing
        }
        _ => TypeName::Open,
    }
}

/// For a string that names no role here: whether it may yet find users.
pub fn may_be_role(dictionary: &Dictionary, text: &str) -> bool {
    text.is_empty() || is_elsewhere(dictionary, text, 3)
}

/// A short form may name a type of a schema that it does not import, for the day when both are
/// parts of one protocol. Such a name cannot be judged, unless it is a slip for one that is here.
fn is_elsewhere(dictionary: &Dictionary, text: &str, length: usize) -> bool {
    let parts: Vec<&str> = text.split('.').collect();
    let is_name = |part: &&str| {
        !part.is_empty()
            && part
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    dictionary.schemas.len() > 1
        && parts.len() == length
        && parts.iter().all(is_name)
        && schema_named(dictionary, parts[0]).is_none()
        && dictionary.lookup(parts[1]).is_none()
}

fn schemas(dictionary: &Dictionary) -> impl Iterator<Item = SchemaId> + use<> {
    (0..dictionary.schemas.len()).map(SchemaId::at)
}

fn schema_named(dictionary: &Dictionary, name: &str) -> Option<SchemaId> {
    schemas(dictionary).find(|&schema| schema_name(dictionary, schema).eq_ignore_ascii_case(name))
}

/// Reports each constant string in `routine` that is used as a name and is none.
pub fn check(types: &Types, routine: &Routine, findings: &mut Vec<Finding>) {
    let schema = routine.origin.schema;
    let mut strings = Strings {
        dictionary: types.dictionary,
        schema,
        findings,
    };
    let sources = name_sources(routine);
    let source = |expr: &Expr| match expr.op {
        Op::Builtin(builtin @ (Builtin::TypeOf | Builtin::RolesOf)) => Some(builtin),
        Op::Variable(variable) => sources[variable.index()],
        _ => None,
    };
    Stmt::walk_expressions(&routine.body, &mut |expr| match (&expr.op, &*expr.args) {
        (Op::Builtin(Builtin::UsedIn), [_, role]) => strings.check(role, Builtin::UsedIn),
        (Op::Binary(operator), [left, right]) if *operator != BinaryOp::Add => {
            for (names, other) in [(left, right), (right, left)] {
                if let Some(source) = source(other) {
                    strings.check(names, source);
                }
            }
        }
        _ => {}
    });
}

/// For each variable, TYPEOF or ROLESOF if all that it is ever given comes from that function.
fn name_sources(routine: &Routine) -> Vec<Option<Builtin>> {
    let mut sources = vec![None; routine.variables.len()];
    let mut mixed: Vec<usize> = (0..routine.parameters).collect();
    Stmt::walk(&routine.body, &mut |statement| {
        if let StmtKind::Assign { place, value } = &statement.kind
            && let Some(variable) = place.place_root()
        {
            match value.op {
                Op::Builtin(builtin @ (Builtin::TypeOf | Builtin::RolesOf)) => {
                    sources[variable.index()] = Some(builtin)
                }
                Op::Aggregate if value.args.is_empty() => {}
                _ => mixed.push(variable.index()),
            }
        }
    });
    mixed
        .into_iter()
        .for_each(|variable| sources[variable] = None);
    sources
}

struct Strings<'a> {
    dictionary: &'a Dictionary,
    schema: SchemaId,
    findings: &'a mut Vec<Finding>,
}

/// What is wrong with a name, and the name that was probably meant.
type Fault = (String, Option<String>);

impl Strings<'_> {
    fn check(&mut self, expr: &Expr, beside: Builtin) {
        let dictionary = self.dictionary;
        if expr.op == Op::Aggregate {
            return expr
                .args
                .iter()
                .for_each(|member| self.check(member, beside));
        }
        let Some(text) = dictionary.constant_text(expr) else {
            return;
        };
        let hosted = dictionary[self.schema].purpose == Purpose::Host;
        let (code, what, (reason, meant)) = if beside == Builtin::TypeOf {
            let TypeName::Nothing = type_name(dictionary, &text, hosted) else {
                return self.check_case(expr, &text);
            };
            (Code::UnknownTypeName, "type", self.type_fault(&text))
        } else {
            let fault = match dictionary
                .role_named(&text, hosted)
                .map(|role| dictionary[role.attribute].kind)
            {
                Some(AttributeKind::Explicit { .. }) => return,
                Some(_) => ("only an explicit attribute is a role".to_owned(), None),
                None if may_be_role(dictionary, &text) => return,
                None => self.role_fault(&text),
            };
            (Code::UnknownRole, "role", fault)
        };
        let message = format!("'{text}' names no {what}: {reason}");
        let help = meant.map(|meant| format!("did you mean '{}'?", meant.to_ascii_uppercase()));
        self.findings.push(Finding {
            help,
            ..Finding::new(code, self.schema, expr.span, message)
        });
    }

    /// It works here, but a tool that keeps to the letter of the standard never finds the type.
    fn check_case(&mut self, expr: &Expr, text: &str) {
        let upper_case = text.to_ascii_uppercase();
        if text != upper_case {
            let message = format!(
                "'{text}' may name no type in other tools: TYPEOF gives names in upper case"
            );
            self.findings.push(Finding {
                help: Some(format!("did you mean '{upper_case}'?")),
                ..Finding::new(Code::UnknownTypeName, self.schema, expr.span, message)
            });
        }
    }

    fn type_fault(&self, text: &str) -> Fault {
        let dictionary = self.dictionary;
        let (prefix, name) = text.rsplit_once('.').unwrap_or(("", text));
        let schema = schema_named(dictionary, prefix);
        let found = self.nearest_type(schema, name.trim());
        let simple = nearest(name, SIMPLE_TYPES)
            .filter(|simple| found.is_none() || simple.eq_ignore_ascii_case(name));
        let meant = simple.map(str::to_owned).or(found.map(|(_, meant)| meant));
        let reason = match schema {
            _ if text.contains(char::is_whitespace) => "it has a blank in it".to_owned(),
            _ if prefix.is_empty() => "it does not have the form 'SCHEMA.TYPE'".to_owned(),
            None => format!("no schema here is named `{}`", prefix.to_ascii_lowercase()),
            Some(schema) => format!(
                "`{}` neither declares nor imports `{}`",
                schema_name(dictionary, schema),
                name.to_ascii_lowercase()
            ),
        };
        (reason, meant)
    }

    fn role_fault(&self, text: &str) -> Fault {
        let dictionary = self.dictionary;
        let form = "it does not have the form 'SCHEMA.ENTITY.ATTRIBUTE'".to_owned();
        let Some((owner, attribute)) = text.rsplit_once('.') else {
            return (form, None);
        };
        let (prefix, name) = owner.rsplit_once('.').unwrap_or(("", owner));
        let found = self.nearest_type(schema_named(dictionary, prefix), name.trim());
        let meant = found.as_ref().and_then(|(named, owner)| {
            let Named::Entity(entity) = *named else {
                return None;
            };
            Some(format!(
                "{owner}.{}",
                nearest(attribute, dictionary.attribute_names(entity))?
            ))
        });
        let reason = match found {
            _ if text.contains(char::is_whitespace) => "it has a blank in it".to_owned(),
            _ if text.split('.').count() != 3 => form,
            Some((named, exact)) if exact.eq_ignore_ascii_case(owner) => {
                format!(
                    "`{}` has no attribute `{}`",
                    spelled(dictionary, named),
                    attribute.to_ascii_lowercase()
                )
            }
            _ => self.type_fault(&owner.to_ascii_uppercase()).0,
        };
        (reason, meant)
    }

    /// The type of that name or of the nearest, with a `schema.name` that stands for it.
    fn nearest_type(&self, written: Option<SchemaId>, name: &str) -> Option<(Named, String)> {
        let dictionary = self.dictionary;
        let preferred = written.unwrap_or(self.schema);
        let view = dictionary.view(preferred);
        let named = |name: &str| {
            let seen = view
                .type_named(dictionary.symbol(name)?)
                .map(|named| (named, preferred));
            let (named, schema) = seen.or_else(|| {
                let named = dictionary.lookup(name)?.named()?;
                Some((named, dictionary.origin(named).schema))
            })?;
            Some((named, format!("{}.{name}", schema_name(dictionary, schema))))
        };
        let run_together = || {
            let own = schema_name(dictionary, preferred);
            name.get(..own.len())
                .filter(|start| start.eq_ignore_ascii_case(own))?;
            named(name[own.len()..].trim_start_matches('_'))
        };
        named(name).or_else(run_together).or_else(|| {
            let seen = view.items.iter().filter_map(|item| item.named());
            let names = seen
                .flat_map(|named| view.names_of(named))
                .map(|&name| dictionary.name(name));
            // A name that is far off is more likely another type than a slip.
            let distance = |other: &str| strsim::osa_distance(other, &name.to_ascii_lowercase());
            named(nearest(name, names).filter(|other| distance(other) <= 2 + name.len() / 16)?)
        })
    }
}
