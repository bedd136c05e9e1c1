//! Strings that name types and roles. A query or an ad hoc pack may leave out the schema and use
//! any letter case; the string is completed here, and one that names nothing is an error.

use exvm_diagnostics::{Diagnostic, Span};

use super::Resolver;
use crate::{
    AttributeKind, Builtin, Dictionary, EntityId, Expr, Item, Literal, Named, Op, RoutineKind,
};

pub const SIMPLE_TYPES: [&str; 11] = [
    "INTEGER", "REAL", "NUMBER", "BOOLEAN", "LOGICAL", "STRING", "BINARY", "ARRAY", "LIST", "BAG",
    "SET",
];

/// The built-in function in whose way a string names something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Naming {
    TypeOf,
    /// A role, by the entity that declares the attribute.
    RolesOf,
    /// A role, by any entity that has the attribute.
    UsedIn,
}

/// A string that is not constant is completed when it has been computed.
pub(super) fn complete_later(expr: &mut Expr, with: Builtin) {
    if !matches!(expr.op, Op::Literal(_) | Op::Repetition | Op::Unary(_)) {
        *expr = super::node(Op::Builtin(with), [expr.clone()], expr.ty, expr.span);
    }
}

impl Dictionary {
    /// The function that gives exactly this string for some value, if one does.
    pub fn naming_of(&self, text: &str) -> Option<Naming> {
        if text.bytes().any(|byte| byte.is_ascii_lowercase()) {
            return None;
        }
        if SIMPLE_TYPES.contains(&text) || !self.types_named(text, false).is_empty() {
            return Some(Naming::TypeOf);
        }
        self.role_named(text, false).map(|_| Naming::RolesOf)
    }

    /// The full form of a type's name or a role, as a query may write it.
    pub fn complete(&self, text: &str, naming: Naming) -> Result<String, String> {
        let setting = super::Setting {
            text,
            context: None,
            blocks: &[],
            extents: &[],
            kind: RoutineKind::Query,
        };
        let mut unused = Vec::new();
        let resolver = Resolver::new(self, setting, Vec::new(), &mut unused);
        let completed = match naming {
            Naming::UsedIn if self.role_named(text, false).is_some() => Ok(text.to_owned()),
            Naming::TypeOf if !self.types_named(text, false).is_empty() => {
                Ok(text.to_ascii_uppercase())
            }
            _ => resolver.full_name(text, Span::default(), naming),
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

    pub(super) fn complete_role(&mut self, role: &mut Expr) {
        if self.ad_hoc {
            self.complete_constant(role, Naming::UsedIn);
            complete_later(role, Builtin::FullRole);
        }
    }

    /// Whether `expr` is a constant string. If so, it is completed or reported.
    pub(super) fn complete_constant(&mut self, expr: &mut Expr, naming: Naming) -> bool {
        let Some(text) = self.dictionary.constant_text(expr) else {
            return false;
        };
        match self.full_name(&text, expr.span, naming) {
            Ok(text) => {
                (expr.op, expr.args) = (Op::Literal(Literal::String(text.into())), Box::default())
            }
            Err(error) => self.diagnostics.push(error),
        }
        true
    }

    fn full_name(&self, text: &str, span: Span, naming: Naming) -> Result<String, Diagnostic> {
        match naming {
            Naming::TypeOf => self.full_type_name(text, span),
            Naming::RolesOf => self.full_role(text, span, true),
            Naming::UsedIn => self.full_role(text, span, false),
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
            let governing = || self.dictionary.lookup_governing(name)?.named();
            self.item(name).and_then(Item::named).or_else(governing)
        });
        found.ok_or_else(|| {
            let mut candidates = self.item_names(|item| item.named().is_some());
            candidates.extend(SIMPLE_TYPES);
            self.mistake(span, format!("no {what} is named `{name}`"))
                .undeclared(name, candidates)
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
                .no_such_attribute()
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
