//! Valid EXPRESS that can have no effect: in a query or a pack it is a mistake, and must not be silent.

use exvm_diagnostics::{Diagnostic, SourceId, Span};

use crate::{
    AttributeKey, BinaryOp, Dictionary, Entity, EntityId, Expr, Literal, Op, Origin, Purpose,
    Routine, SchemaId, Stmt, Symbol, VariableId,
};

/// The items that `expr` may give, if it is sure to be an enumeration.
fn items_of(dictionary: &Dictionary, expr: &Expr) -> Option<Vec<Symbol>> {
    let types = match expr.op {
        Op::Literal(_) => return None,
        Op::Attribute(AttributeKey { name, root: None }) => {
            let attributes = dictionary.attributes_named(name).iter();
            attributes.map(|&id| dictionary[id].ty).collect()
        }
        _ if expr.ty.nesting == 0 => vec![expr.ty.base],
        _ => return None,
    };
    let mut items = Vec::new();
    for ty in types {
        items.extend(&dictionary.enumeration(ty)?.all);
    }
    (!items.is_empty()).then_some(items)
}

/// A value that is known before the run, and that an enumeration may never equal.
pub enum Known<'a> {
    String(&'a str),
    Item(&'a str),
}

/// What a parameter is, or with `true` what its members are.
pub type Arguments<'a> = &'a dyn Fn(VariableId, bool) -> Vec<Known<'a>>;

/// What `expr` is if it is a literal or a parameter, or with `in_members` what it holds.
fn known<'a>(
    dictionary: &'a Dictionary,
    expr: &'a Expr,
    parameters: Arguments<'a>,
    in_members: bool,
) -> Vec<(Known<'a>, Span)> {
    match (&expr.op, in_members) {
        (Op::Aggregate, true) => (expr.args.iter())
            .flat_map(|member| known(dictionary, member, parameters, false))
            .collect(),
        (Op::Literal(Literal::String(text)), false) => vec![(Known::String(text), expr.span)],
        // Written as `other_type.item`, it is meant, and compares by name.
        (&Op::Literal(Literal::Item(item, _)), false)
            if (expr.span.end - expr.span.start) as usize == dictionary.name(item).len() =>
        {
            vec![(Known::Item(dictionary.name(item)), expr.span)]
        }
        (&Op::Variable(variable), _) => Vec::from_iter(
            parameters(variable, in_members)
                .into_iter()
                .map(|it| (it, expr.span)),
        ),
        _ => Vec::new(),
    }
}

/// Whether the part of `expr` at `span` is written out, and is no parameter.
fn is_literal(expr: &Expr, span: Span) -> bool {
    expr.any(&mut |node| node.span == span && matches!(node.op, Op::Literal(_)))
}

/// Comparisons of an enumeration with a string, or with an item that it lacks.
pub fn impossible_comparisons<'a>(
    dictionary: &'a Dictionary,
    routine: &'a Routine,
    parameters: Arguments<'a>,
) -> Vec<Diagnostic> {
    use BinaryOp::{Equal, In, NotEqual, NotSame, Same};
    let mut errors = Vec::new();
    let mut compare = |subject: &Expr, other: &'a Expr, in_members: bool| {
        let values = known(dictionary, other, parameters, in_members);
        let Some(items) = items_of(dictionary, subject).filter(|_| !values.is_empty()) else {
            return;
        };
        let names = || items.iter().map(|&item| dictionary.name(item));
        for (value, span) in values {
            let (written, message) = match value {
                Known::String(text) if is_literal(other, span) => (
                    text.trim_matches('.'),
                    "an enumeration never equals a string: write its item without quotes".to_owned(),
                ),
                Known::String(text) => (
                    text.trim_matches('.'),
                    "an enumeration never equals a string: pass this parameter as an enumeration item".to_owned(),
                ),
                Known::Item(item) if names().any(|name| name.eq_ignore_ascii_case(item)) => continue,
                Known::Item(item) => (item, format!("this enumeration has no item `{item}`")),
            };
            errors.push(Diagnostic::error(span, message).suggest(written, names()));
        }
    };
    Stmt::walk_expressions(
        &routine.body,
        &mut |expr| match (expr.op.operator(), &*expr.args) {
            (Some(Equal | NotEqual | Same | NotSame), [left, right]) => {
                compare(left, right, false);
                compare(right, left, false);
            }
            (Some(In), [left, right]) => compare(left, right, true),
            _ => {}
        },
    );
    errors
}

/// Why a pack's entity cannot do what it seems to be for.
fn entity_fault(dictionary: &Dictionary, id: EntityId, entity: &Entity) -> Option<&'static str> {
    let mut attributes = entity.attributes.iter().map(|&a| (a, &dictionary[a]));
    let is_governing = |&supertype: &EntityId| {
        supertype != id
            && dictionary[dictionary[supertype].origin.schema].purpose == Purpose::Governing
    };
    let mut pairs = (entity.supertypes.iter())
        .flat_map(|&a| entity.supertypes.iter().map(move |&b| (a, b)))
        .filter(|(a, b)| a != b && is_governing(a) && is_governing(b));
    if !entity.is_extension {
        (!entity.rules.is_empty() && entity.lineage.iter().any(is_governing)).then_some(
            "its rules would apply to no instance, because it has explicit attributes; \
             to demand a value, write a WHERE rule with EXISTS",
        )
    } else if attributes.any(|(id, attribute)| attribute.root != id) {
        Some("it cannot redeclare an attribute of the governing schema; give it a name of its own")
    } else {
        pairs.any(|(a, b)| !dictionary.can_combine(a, b)).then_some(
            "no instance can be of all its supertypes; declare a subtype for each of them",
        )
    }
}

/// The rules of ad hoc packs that apply to nothing, and their comparisons that never hold.
pub(crate) fn vet_packs(dictionary: &Dictionary) -> Vec<Diagnostic> {
    let is_ad_hoc = |schema: SchemaId| dictionary[schema].purpose == Purpose::Pack { ad_hoc: true };
    let source = |origin: Origin| Some(dictionary[origin.schema].source);
    let mut errors = Vec::new();
    for routine in dictionary
        .routines
        .iter()
        .filter(|r| is_ad_hoc(r.origin.schema))
    {
        let found = impossible_comparisons(dictionary, routine, &|_, _| Vec::new());
        errors.extend(
            found
                .into_iter()
                .map(|it| it.in_source(source(routine.origin))),
        );
    }
    for (index, entity) in dictionary.entities.iter().enumerate() {
        let origin = entity.origin;
        if is_ad_hoc(origin.schema)
            && let Some(fault) = entity_fault(dictionary, EntityId::at(index), entity)
        {
            let message = format!("`{}`: {fault}", dictionary.spelling(origin));
            errors.push(Diagnostic::error(origin.name_span, message).in_source(source(origin)));
        }
    }
    for defined in dictionary
        .defined
        .iter()
        .filter(|ty| is_ad_hoc(ty.origin.schema))
    {
        let (origin, name) = (defined.origin, dictionary.spelling(defined.origin));
        let text = dictionary.text(origin.schema);
        let mentions =
            exvm_syntax::tokens(text).filter(|(_, w)| w.of(text).eq_ignore_ascii_case(name));
        if !defined.rules.is_empty() && mentions.count() == 1 {
            let governing = dictionary
                .defined
                .iter()
                .filter(|ty| !is_ad_hoc(ty.origin.schema));
            let names = governing.map(|ty| dictionary.spelling(ty.origin));
            let message =
                format!("the governing schema has no type `{name}` to add these rules to");
            errors.push(
                Diagnostic::error(origin.name_span, message)
                    .in_source(source(origin))
                    .suggest(name, names),
            );
        }
    }
    // A global rule's statements are in the routine of each of its clauses.
    errors.sort_by_key(|error| (error.source.map(SourceId::index), error.span.start));
    errors.dedup();
    errors
}
