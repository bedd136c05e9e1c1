//! Strings that name types and roles. A query or an ad hoc pack may leave out the schema and use
//! any letter case; the string is completed here, and one that names nothing is an error.

use super::Resolver;
use crate::*;

const SIMPLE_TYPES: [&str; 11] = [
    "INTEGER", "REAL", "NUMBER", "BOOLEAN", "LOGICAL", "STRING", "BINARY", "ARRAY", "LIST", "BAG",
    "SET",
];

/// A string that is not constant is completed when it has been computed.
fn complete_later(expr: &mut Expr, with: Builtin) {
    if !matches!(expr.op, Op::Literal(_) | Op::Repetition) {
        *expr = super::node(Op::Builtin(with), [expr.clone()], expr.ty, expr.span);
    }
}

impl Dictionary {
    /// The full form of a type's name, or with `is_role` of a role, as a query may write it.
    pub fn complete(&self, text: &str, is_role: bool) -> Result<String, String> {
        let setting = super::Setting {
            text,
            context: None,
            blocks: &[],
            extents: &[],
            kind: RoutineKind::Query,
        };
        let mut unused = Vec::new();
        let resolver = Resolver::new(self, setting, Vec::new(), &mut unused);
        let completed = match is_role {
            true if self.role_named(text, false).is_some() => Ok(text.to_owned()),
            true => resolver.full_role(text, Span::default(), false),
            false if !self.types_named(text, false).is_empty() => Ok(text.to_owned()),
            false => resolver.full_type_name(text, Span::default()),
        };
        completed.map_err(|error| {
            error
                .help
                .into_iter()
                .fold(error.message, |message, help| format!("{message}; {help}"))
        })
    }
}

impl Resolver<'_> {
    /// The entity that a constant role names, without looking at its schema part.
    pub(super) fn role_entity(&self, role: &Expr) -> Option<EntityId> {
        let Op::Literal(Literal::String(role)) = &role.op else {
            return None;
        };
        match self.item(self.dictionary.symbol(role.rsplit('.').nth(1)?)?)? {
            Item::Entity(entity) => Some(entity),
            _ => None,
        }
    }

    /// Completes the strings in `names` if `other` is a TYPEOF or a ROLESOF.
    pub(super) fn complete_names_beside(&mut self, names: &mut Expr, other: &Expr) {
        match (&other.op, &names.op) {
            (Op::Builtin(Builtin::TypeOf | Builtin::RolesOf), Op::Aggregate) => {
                names
                    .args
                    .iter_mut()
                    .for_each(|name| self.complete_names_beside(name, other));
            }
            (Op::Builtin(Builtin::TypeOf), Op::Builtin(Builtin::TypeOf)) => {}
            (Op::Builtin(Builtin::TypeOf), _) => {
                self.complete(names, Self::full_type_name);
                complete_later(names, Builtin::FullTypeName);
            }
            (Op::Builtin(Builtin::RolesOf), _) => {
                self.complete(names, |this, text, span| this.full_role(text, span, true))
            }
            _ => {}
        }
    }

    pub(super) fn complete_role(&mut self, role: &mut Expr) {
        if self.ad_hoc {
            self.complete(role, |this, text, span| this.full_role(text, span, false));
            complete_later(role, Builtin::FullRole);
        }
    }

    fn complete(
        &mut self,
        expr: &mut Expr,
        full: impl Fn(&Self, &str, Span) -> Result<String, Diagnostic>,
    ) {
        let Some(text) = self.dictionary.constant_text(expr) else {
            return;
        };
        match full(self, &text, expr.span) {
            Ok(text) => {
                (expr.op, expr.args) = (Op::Literal(Literal::String(text.into())), Box::default())
            }
            Err(error) => self.diagnostics.push(error),
        }
    }

    fn qualified(&self, named: Named) -> String {
        let dictionary = self.dictionary;
        let origin = dictionary.origin(named);
        format!(
            "{}.{}",
            dictionary.name(dictionary[origin.schema].name),
            dictionary.name(origin.name)
        )
        .to_ascii_uppercase()
    }

    fn named_type(&self, name: &str, span: Span, what: &str) -> Result<Named, Diagnostic> {
        let found = self.dictionary.symbol(name).and_then(|name| {
            let hosted = || self.dictionary.lookup_hosted(name)?.named();
            self.item(name).and_then(Item::named).or_else(hosted)
        });
        found.ok_or_else(|| {
            let mut candidates = self.item_names(|item| item.named().is_some());
            candidates.extend(SIMPLE_TYPES);
            self.mistake(span, format!("no {what} is named `{name}`"))
                .suggest(name, candidates)
        })
    }

    fn full_type_name(&self, text: &str, span: Span) -> Result<String, Diagnostic> {
        if let Some(simple) = SIMPLE_TYPES
            .iter()
            .find(|simple| simple.eq_ignore_ascii_case(text))
        {
            return Ok((*simple).to_owned());
        }
        let name = text.rsplit('.').next().unwrap_or(text);
        Ok(self.qualified(self.named_type(name, span, "type or entity")?))
    }

    /// With `declaring`, the role is named after the entity that declares the attribute, as in ROLESOF.
    fn full_role(&self, text: &str, span: Span, declaring: bool) -> Result<String, Diagnostic> {
        let dictionary = self.dictionary;
        if text.is_empty() {
            return Ok(String::new());
        }
        let mut parts = text.rsplit('.');
        let (Some(attribute), Some(owner)) = (parts.next(), parts.next()) else {
            return Err(self.mistake(
                span,
                format!("`{text}` is not a role: write 'entity.attribute'"),
            ));
        };
        let Named::Entity(entity) = self.named_type(owner, span, "entity")? else {
            return Err(self.mistake(span, format!("`{owner}` is not an entity")));
        };
        let found = dictionary
            .symbol(attribute)
            .and_then(|name| dictionary.find_attribute(entity, name));
        let root = &dictionary[dictionary[found.ok_or_else(|| {
            let message = format!("`{owner}` has no attribute `{attribute}`");
            self.mistake(span, message)
                .suggest(attribute, dictionary.attribute_names(entity))
        })?]
        .root];
        if !matches!(root.kind, AttributeKind::Explicit { .. }) {
            return Err(self.mistake(
                span,
                format!("`{owner}.{attribute}` is not an explicit attribute, so it is no role"),
            ));
        }
        let entity = if declaring { root.entity } else { entity };
        Ok(format!(
            "{}.{}",
            self.qualified(Named::Entity(entity)),
            dictionary.name(root.origin.name).to_ascii_uppercase()
        ))
    }
}
