//! Strings that are meant to name a type or a role.

use exvm_diagnostics::{Code, Diagnostic, SourceId, nearest};
use exvm_ir::infer::{TypeName, may_be_role, schema_named, type_name};
use exvm_schema::{
    AttributeKind, BinaryOp, Builtin, Dictionary, Expr, NameFlow, Named, Naming, Op, Purpose,
    Routine, SIMPLE_TYPES, SchemaId, Stmt,
};

/// Reports each constant string in `routine` that is used as a name and is none.
pub fn check(dictionary: &Dictionary, routine: &Routine, findings: &mut Vec<Diagnostic>) {
    let schema = routine.origin.schema;
    let mut strings = Strings {
        dictionary,
        schema,
        findings,
    };
    let names = NameFlow::of_routine(dictionary, routine);
    let source = |expr: &Expr| names.naming(expr);
    Stmt::walk_expressions(&routine.body, &mut |expr| match (&expr.op, &*expr.args) {
        (Op::Builtin(Builtin::UsedIn), [_, role]) => strings.check(role, Naming::UsedIn),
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

struct Strings<'a> {
    dictionary: &'a Dictionary,
    schema: SchemaId,
    findings: &'a mut Vec<Diagnostic>,
}

/// What is wrong with a name, and the name that was probably meant.
type Mistake = (String, Option<String>);

impl Strings<'_> {
    fn source(&self) -> Option<SourceId> {
        Some(self.dictionary[self.schema].source)
    }

    fn check(&mut self, expr: &Expr, beside: Naming) {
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
        let is_governing = dictionary[self.schema].purpose == Purpose::Governing;
        let (code, what, (reason, meant)) = if beside == Naming::TypeOf {
            let TypeName::Nothing = type_name(dictionary, &text, is_governing) else {
                return self.check_case(expr, &text);
            };
            (Code::UnknownTypeName, "type", self.type_fault(&text))
        } else {
            let fault = match dictionary
                .role_named(&text, is_governing)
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
        self.findings.push(Diagnostic {
            help,
            ..Diagnostic::new(code, self.source(), expr.span, message)
        });
    }

    /// It works here, but a tool that keeps to the letter of the standard never finds the type.
    fn check_case(&mut self, expr: &Expr, text: &str) {
        let upper_case = text.to_ascii_uppercase();
        if text != upper_case {
            let message = format!(
                "'{text}' may name no type in other tools: TYPEOF gives names in upper case"
            );
            self.findings.push(Diagnostic {
                help: Some(format!("did you mean '{upper_case}'?")),
                ..Diagnostic::new(Code::UnknownTypeName, self.source(), expr.span, message)
            });
        }
    }

    fn type_fault(&self, text: &str) -> Mistake {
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
                dictionary.schema_name(schema),
                name.to_ascii_lowercase()
            ),
        };
        (reason, meant)
    }

    fn role_fault(&self, text: &str) -> Mistake {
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
                    dictionary.spelled(named),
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
            Some((named, format!("{}.{name}", dictionary.schema_name(schema))))
        };
        let run_together = || {
            let own = dictionary.schema_name(preferred);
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
