//! Valid EXPRESS that can have no effect: in a query or a pack it is a mistake, and must not be silent.

use exvm_schema::{
    AttributeKey, BinaryOp, Diagnostic, Dictionary, Entity, EntityId, Expr, Literal, Op, Origin,
    Purpose, Routine, SchemaId, SourceId, Span, Stmt, Symbol, nearest,
};

use super::Value;
use crate::Error;

fn mistake(
    source: Option<SourceId>,
    span: Span,
    message: String,
    help: Option<String>,
) -> Diagnostic {
    Diagnostic {
        help,
        ..Diagnostic::error(source, span, message)
    }
}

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
enum Known<'a> {
    String(&'a str),
    Item(&'a str),
}

/// What `expr` is if it is a literal or a parameter, or with `in_members` what it holds.
fn known<'a>(
    dictionary: &'a Dictionary,
    expr: &'a Expr,
    parameters: &'a [(&str, Value)],
    in_members: bool,
) -> Vec<(Known<'a>, Span)> {
    let of_value = |value: &'a Value| match value {
        Value::String(text) => Some((Known::String(text), expr.span)),
        Value::Enumeration(item) => Some((Known::Item(item), expr.span)),
        _ => None,
    };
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
        (Op::Variable(variable), _) if let Some((_, value)) = parameters.get(variable.index()) => {
            let values = if in_members {
                value.members().unwrap_or_default()
            } else {
                std::slice::from_ref(value)
            };
            values.iter().filter_map(of_value).collect()
        }
        _ => Vec::new(),
    }
}

/// Whether the part of `expr` at `span` is written out, and is no parameter.
fn is_literal(expr: &Expr, span: Span) -> bool {
    expr.any(&mut |node| node.span == span && matches!(node.op, Op::Literal(_)))
}

/// Comparisons of an enumeration with a string, or with an item that it lacks.
pub(super) fn comparisons(
    dictionary: &Dictionary,
    routine: &Routine,
    source: Option<SourceId>,
    parameters: &[(&str, Value)],
) -> Vec<Diagnostic> {
    use BinaryOp::{Equal, In, NotEqual, NotSame, Same};
    let mut errors = Vec::new();
    let mut compare = |subject: &Expr, other: &Expr, in_members: bool| {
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
            let help = nearest(written, names()).map(|near| format!("did you mean `{near}`?"));
            errors.push(mistake(source, span, message, help));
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
    let of_the_host = |&supertype: &EntityId| {
        supertype != id && dictionary[dictionary[supertype].origin.schema].purpose == Purpose::Host
    };
    let mut pairs = (entity.supertypes.iter())
        .flat_map(|&a| entity.supertypes.iter().map(move |&b| (a, b)))
        .filter(|(a, b)| a != b && of_the_host(a) && of_the_host(b));
    if !entity.is_extension {
        (!entity.rules.is_empty() && entity.lineage.iter().any(of_the_host)).then_some(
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

/// Fails if an ad hoc pack has a rule that applies to nothing, or a comparison that never holds.
pub(crate) fn vet_packs(dictionary: &Dictionary) -> Result<(), Error> {
    let is_ad_hoc = |schema: SchemaId| dictionary[schema].purpose == Purpose::Pack { ad_hoc: true };
    let source = |origin: Origin| Some(dictionary[origin.schema].source);
    let mut errors = Vec::new();
    for routine in dictionary
        .routines
        .iter()
        .filter(|r| is_ad_hoc(r.origin.schema))
    {
        errors.extend(comparisons(
            dictionary,
            routine,
            source(routine.origin),
            &[],
        ));
    }
    for (index, entity) in dictionary.entities.iter().enumerate() {
        let origin = entity.origin;
        if is_ad_hoc(origin.schema)
            && let Some(fault) = entity_fault(dictionary, EntityId::at(index), entity)
        {
            let message = format!("`{}`: {fault}", dictionary.spelling(origin));
            errors.push(mistake(source(origin), origin.name_span, message, None));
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
            let hosted = dictionary
                .defined
                .iter()
                .filter(|ty| !is_ad_hoc(ty.origin.schema));
            let near = nearest(name, hosted.map(|ty| dictionary.spelling(ty.origin)));
            let message =
                format!("the governing schema has no type `{name}` to add these rules to");
            let help = near.map(|near| format!("did you mean `{near}`?"));
            errors.push(mistake(source(origin), origin.name_span, message, help));
        }
    }
    // A global rule's statements are in the routine of each of its clauses.
    errors.sort_by_key(|error| (error.source.map(SourceId::index), error.span.start));
    errors.dedup();
    match errors.is_empty() {
        true => Ok(()),
        false => Err(Error::of_express(&errors, &dictionary.sources, "")),
    }
}
