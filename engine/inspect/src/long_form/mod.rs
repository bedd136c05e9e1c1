//! Writes a short form, with all that it imports, as one schema.
//!
//! Each declaration is copied as its author wrote it, remarks included. Only the names, strings and
//! lists that would mean something else in their new place are edited.

mod edits;
mod lists;
mod mentions;
mod plan;
mod strings;

use std::fmt::Write;

use exvm_diagnostics::Span;
use exvm_schema::{Dictionary, Item, Purpose, RoutineKind, SchemaId};
use exvm_syntax::ast::{self, Declaration};
use plan::Plan;
use rustc_hash::FxHashMap;

/// A declaration at the top level of a schema.
#[derive(Clone, Copy)]
struct Written<'a> {
    schema: SchemaId,
    syntax: &'a Declaration<'a>,
    name: Span,
    span: Span,
}

/// The governing schema as a long form. Packs are no part of it.
pub fn long_form(dictionary: &Dictionary) -> String {
    // The texts have been linked, so they are within whatever nesting limit was in force.
    let arena = exvm_syntax::Arena::default();
    let files: Vec<ast::File> = (dictionary.sources.iter())
        .map(|source| exvm_syntax::parse_file(&arena, &source.text, usize::MAX / 2).file)
        .collect();
    let mut declarations = FxHashMap::default();
    let mut constraints = Vec::new();
    for (index, schema) in dictionary
        .schemas
        .iter()
        .enumerate()
        .filter(|(_, schema)| schema.purpose == Purpose::Governing)
    {
        let parsed = files[schema.source.index()]
            .schemas
            .iter()
            .filter(|parsed| parsed.span == schema.span);
        let items: FxHashMap<Span, Item> = schema
            .declared
            .iter()
            .map(|&item| (dictionary.origin(item).name_span, item))
            .collect();
        for syntax in parsed.flat_map(|parsed| &parsed.body.declarations) {
            let (name, span) = mentions::extent(syntax);
            let written = Written {
                schema: SchemaId::at(index),
                syntax,
                name,
                span,
            };
            match items.get(&name) {
                Some(&item) => _ = declarations.insert(item, written),
                None => constraints.push(written),
            }
        }
    }
    let mut plan = Plan::new(dictionary, &files, declarations);
    write(&mut plan, &constraints)
}

fn write(plan: &mut Plan, constraints: &[Written]) -> String {
    let dictionary = plan.dictionary;
    let root = &dictionary[Dictionary::ROOT];
    let name = dictionary.schema_name(Dictionary::ROOT);
    let version = root.version.as_ref().map_or(String::new(), |version| {
        format!(" {}", edits::string_literal(version))
    });
    let mut out =
        format!("(* The long form of {name}, written by exvm. *)\nSCHEMA {name}{version};\n");
    out += &edits::schema_remarks(plan);

    let mut items: Vec<(u8, String, Item)> = plan
        .names
        .iter()
        .map(|(&item, name)| (section(dictionary, item), name.to_ascii_lowercase(), item))
        .collect();
    items.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
    let mut sections: [String; 5] = Default::default();
    for (section, _, item) in items {
        let written = plan.declarations[&item];
        let name = plan.names[&item].clone();
        sections[usize::from(section)] += &edits::copy(plan, written, &name, Some(item));
    }
    let [constants, types, mut entities, rules, functions] = sections;
    for &written in constraints {
        if let Declaration::SubtypeConstraint(syntax) = written.syntax
            && plan.known(written.schema, syntax.entity).is_some()
        {
            let name = plan.fresh_name(plan.text(written.schema, written.name), written.schema);
            entities += &edits::copy(plan, written, &name, None);
        }
    }
    if !constants.is_empty() {
        _ = write!(out, "\nCONSTANT{constants}END_CONSTANT;\n");
    }
    out + &types + &entities + &lists::stand_ins(plan) + &rules + &functions + "\nEND_SCHEMA;\n"
}

fn section(dictionary: &Dictionary, item: Item) -> u8 {
    match item {
        Item::Routine(routine) if dictionary[routine].kind == RoutineKind::Constant => 0,
        Item::Defined(_) => 1,
        Item::Entity(_) => 2,
        Item::Global(_) => 3,
        Item::Routine(_) => 4,
    }
}
