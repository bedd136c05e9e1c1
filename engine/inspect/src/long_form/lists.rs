//! Writes anew the lists that a long form prunes or completes: the members of a SELECT, the items
//! of an enumeration, and the subtypes of an entity.

use exvm_diagnostics::Span;
use exvm_schema::{DefinedId, EntityId, Item, Named, SchemaId, Underlying};
use exvm_syntax::ast::{self, Declaration};

use super::Written;
use super::edits::Edit;
use super::plan::Plan;

/// The edit of `written`, if it has a list that must change.
pub fn edit(plan: &mut Plan, written: Written, item: Option<Item>) -> Option<Edit> {
    let schema = written.schema;
    let (text, ends_before) = match (written.syntax, item) {
        (Declaration::Type(_), Some(Item::Defined(defined))) => {
            (format!(" = {}", members(plan, defined)?), "SUBTYPE")
        }
        (Declaration::Entity(entity), _) => {
            let listed = entity
                .supertype_of
                .as_ref()
                .filter(|listed| !is_intact(plan, schema, listed))?;
            let is_abstract = if entity.is_abstract { "ABSTRACT " } else { "" };
            let text = match subtypes(plan, schema, listed, false) {
                Some(listed) => format!("\n  {is_abstract}SUPERTYPE OF ({listed})"),
                None if entity.is_abstract => "\n  ABSTRACT SUPERTYPE".to_owned(),
                None => String::new(),
            };
            (
                text + if entity.supertypes.is_empty() {
                    ""
                } else {
                    "\n  "
                },
                "SUBTYPE",
            )
        }
        (Declaration::SubtypeConstraint(syntax), _) => {
            (constraint(plan, schema, syntax)?, "END_SUBTYPE_CONSTRAINT")
        }
        _ => return None,
    };
    let rest = plan.text(
        schema,
        Span {
            start: written.name.end,
            end: written.span.end,
        },
    );
    let is_constraint = item.is_none();
    let (_, end) = exvm_syntax::tokens(rest).find(|(_, token)| {
        token.of(rest).eq_ignore_ascii_case(ends_before) || !is_constraint && token.of(rest) == ";"
    })?;
    Some(Edit {
        span: Span {
            start: written.name.end,
            end: written.name.end + end.start,
        },
        text,
    })
}

fn bracketed(names: &[&str]) -> String {
    match names.join(", ") {
        line if line.len() <= 60 => format!("({line})"),
        _ => format!("(\n    {})", names.join(",\n    ")),
    }
}

/// An extension and its base each list all their members, so neither needs the other.
fn members(plan: &mut Plan, defined: DefinedId) -> Option<String> {
    let dictionary = plan.dictionary;
    let only_member;
    let (keyword, extensible, names): (_, _, Vec<&str>) = match &dictionary[defined].underlying {
        Underlying::Type(_) => return None,
        Underlying::Enumeration(items) if items.based_on.is_none() && items.all == items.own => {
            return None;
        }
        Underlying::Enumeration(items) => {
            let keyword = if items.all.is_empty() {
                "ENUMERATION"
            } else {
                "ENUMERATION OF"
            };
            (
                keyword,
                items.extensible,
                items
                    .all
                    .iter()
                    .map(|&item| dictionary.name(item))
                    .collect(),
            )
        }
        Underlying::Select(members) => {
            let is_emptied = !members
                .all
                .iter()
                .any(|&member| plan.names.contains_key(&Item::from(member)));
            let unseen = dictionary
                .leaves(Named::Defined(defined))
                .into_iter()
                .find_map(|leaf| match leaf {
                    Named::Entity(entity) if is_emptied => Some(entity),
                    _ => None,
                });
            only_member = unseen.map(|entity| stand_in_for(plan, entity));
            let known = members
                .all
                .iter()
                .filter_map(|&member| plan.names.get(&Item::from(member)))
                .chain(&only_member);
            let keyword = if members.generic_entity {
                "GENERIC_ENTITY SELECT"
            } else {
                "SELECT"
            };
            (
                keyword,
                members.extensible,
                known.map(String::as_str).collect(),
            )
        }
    };
    // Only an extensible type may have no members.
    Some(match (names.is_empty(), extensible) {
        (true, _) => format!("EXTENSIBLE {keyword}"),
        (false, true) => format!("EXTENSIBLE {keyword} {}", bracketed(&names)),
        (false, false) => format!("{keyword} {}", bracketed(&names)),
    })
}

fn is_intact(plan: &Plan, schema: SchemaId, listed: &ast::SupertypeExpr) -> bool {
    use ast::SupertypeExpr::*;
    match listed {
        Entity(name) => plan
            .known(schema, *name)
            .is_some_and(|known| known.eq_ignore_ascii_case(plan.text(schema, *name))),
        OneOf(operands) | And(operands) | AndOr(operands) => operands
            .iter()
            .all(|operand| is_intact(plan, schema, operand)),
    }
}

/// The expression without its unseen entities. With `needed`, one of those is stood in for
/// rather than leave nothing.
fn subtypes(
    plan: &mut Plan,
    schema: SchemaId,
    listed: &ast::SupertypeExpr,
    needed: bool,
) -> Option<String> {
    use ast::SupertypeExpr::*;
    let (operands, separator) = match listed {
        Entity(name) => {
            let known = plan.known(schema, *name).map(str::to_owned);
            return known.or_else(|| needed.then(|| stand_in(plan, schema, *name)).flatten());
        }
        OneOf(operands) => (operands, None),
        And(operands) => (operands, Some(" AND ")),
        AndOr(operands) => (operands, Some(" ANDOR ")),
    };
    let mut kept: Vec<String> = operands
        .iter()
        .filter_map(|operand| subtypes(plan, schema, operand, false))
        .collect();
    if kept.is_empty() {
        return subtypes(plan, schema, operands.first().filter(|_| needed)?, true);
    }
    if matches!(listed, And(_)) && kept.len() < operands.len() {
        kept = operands
            .iter()
            .filter_map(|operand| subtypes(plan, schema, operand, true))
            .collect();
    }
    let kept: Vec<&str> = kept.iter().map(String::as_str).collect();
    Some(match (&*kept, separator) {
        ([only], _) => (*only).to_owned(),
        (_, None) => format!("ONEOF {}", bracketed(&kept)),
        (_, Some(separator)) => format!("({})", kept.join(separator)),
    })
}

fn constraint(
    plan: &mut Plan,
    schema: SchemaId,
    syntax: &ast::SubtypeConstraint,
) -> Option<String> {
    let mut text = format!(" FOR {};\n", plan.known(schema, syntax.entity)?);
    if syntax.is_abstract {
        text += "  ABSTRACT SUPERTYPE;\n";
    }
    let cover: Vec<&str> = syntax
        .total_over
        .iter()
        .filter_map(|&name| plan.known(schema, name))
        .collect();
    match syntax.total_over.first() {
        Some(&unseen) if cover.is_empty() => {
            text += &format!("  TOTAL_OVER ({});\n", stand_in(plan, schema, unseen)?)
        }
        Some(_) => text += &format!("  TOTAL_OVER {};\n", bracketed(&cover)),
        None => {}
    }
    if let Some(listed) = syntax
        .expression
        .as_ref()
        .and_then(|listed| subtypes(plan, schema, listed, false))
    {
        text += &format!("  {listed};\n");
    }
    Some(text)
}

fn stand_in(plan: &mut Plan, schema: SchemaId, name: Span) -> Option<String> {
    let Item::Entity(entity) = plan.resolve(schema, name)? else {
        return None;
    };
    Some(stand_in_for(plan, entity))
}

fn stand_in_for(plan: &mut Plan, entity: EntityId) -> String {
    if !plan.stand_ins.contains_key(&entity) {
        let wanted = format!(
            "{}_not_imported",
            plan.dictionary.spelled(Item::Entity(entity))
        );
        let name = plan.fresh_name(&wanted, plan.dictionary[entity].origin.schema);
        plan.stand_ins.insert(entity, name);
    }
    plan.stand_ins[&entity].clone()
}

/// The declarations of the stand-ins. Being abstract and without subtypes, they have no instances.
pub fn stand_ins(plan: &Plan) -> String {
    let declarations = plan.stand_ins.iter().map(|(&entity, name)| {
        let lineage = plan.dictionary[entity].lineage.iter();
        let known = lineage.filter(|&&supertype| plan.names.contains_key(&Item::Entity(supertype)));
        let known: Vec<EntityId> = known.copied().collect();
        let nearest = known.iter().filter(|&&one| {
            !known
                .iter()
                .any(|&other| other != one && plan.dictionary.is_a(other, one))
        });
        let supertypes: Vec<&str> = nearest
            .map(|&supertype| plan.names[&Item::Entity(supertype)].as_str())
            .collect();
        let subtype_of = if supertypes.is_empty() {
            String::new()
        } else {
            format!(" SUBTYPE OF {}", bracketed(&supertypes))
        };
        format!("\nENTITY {name} ABSTRACT SUPERTYPE{subtype_of};\nEND_ENTITY;\n")
    });
    declarations.collect()
}
