//! Imports and local variables that nothing uses.

use exvm_diagnostics::{Code, Diagnostic};
use exvm_schema::{
    Dictionary, InterfaceKind, Item, Named, RoutineId, SchemaId, Stmt, StmtKind, Symbol, Variable,
    VariableKind,
};
use exvm_syntax::TokenClass;
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::{Finding, contains};

pub fn locals(dictionary: &Dictionary, routines: &[RoutineId], findings: &mut Vec<Finding>) {
    // By place, since several routines share the variables of a global rule or a nested function.
    let mut locals = IndexMap::new();
    let mut read = FxHashSet::default();
    for routine in routines.iter().map(|&routine| &dictionary[routine]) {
        let place = |variable: &Variable| (routine.origin.schema, variable.span);
        for variable in routine
            .variables
            .iter()
            .filter(|variable| variable.kind == VariableKind::Local)
        {
            locals
                .entry(place(variable))
                .or_insert((variable, routine.origin.name));
        }
        Stmt::walk(&routine.body, &mut |statement| {
            let overwrites = matches!(&statement.kind, StmtKind::Assign { place, .. } if place.variable().is_some());
            for expr in statement
                .expressions()
                .into_iter()
                .skip(usize::from(overwrites))
            {
                expr.walk(&mut |node| {
                    read.extend(
                        node.variable()
                            .map(|id| place(&routine.variables[id.index()])),
                    )
                });
            }
        });
    }
    for ((schema, span), (variable, owner)) in locals
        .into_iter()
        .filter(|(place, _)| !read.contains(place))
    {
        let message = format!("the local variable `{}` is never read", variable.name);
        let rule = Some(dictionary.name(owner).to_owned());
        let diagnostic = Diagnostic::new(
            Code::UnusedLocal,
            Some(dictionary[schema].source),
            span,
            message,
        );
        findings.push(Finding {
            schema,
            rule,
            diagnostic,
        });
    }
}

/// Only a REFERENCE can be idle: what a schema USEs is part of it, mentioned or not.
pub fn imports(dictionary: &Dictionary, id: SchemaId, findings: &mut Vec<Finding>) {
    let schema = &dictionary[id];
    let references = || {
        schema
            .interfaces
            .iter()
            .filter(|interface| interface.kind == InterfaceKind::Reference)
    };
    if references().next().is_none() {
        return;
    }
    let mentioned = mentioned_names(dictionary, id);
    let items: FxHashSet<Item> = mentioned
        .iter()
        .filter_map(|name| schema.scope.get(name).copied())
        .collect();
    let is_used = |item: Item| {
        items.contains(&item)
            || match item {
                // Importing a subtype or a member of a SELECT lets it stand where the wider type is named.
                Item::Entity(entity) => {
                    let lineage = dictionary[entity]
                        .lineage
                        .iter()
                        .map(|&entity| Named::Entity(entity));
                    dictionary
                        .with_selects(lineage)
                        .into_iter()
                        .any(|wider| items.contains(&wider.into()))
                }
                Item::Defined(defined) => {
                    let enumeration = dictionary.enumeration(dictionary[defined].ty);
                    enumeration.is_some_and(|listed| {
                        listed.all.iter().any(|item| mentioned.contains(item))
                    }) || dictionary
                        .with_selects([Named::Defined(defined)])
                        .into_iter()
                        .any(|wider| items.contains(&wider.into()))
                }
                _ => false,
            }
    };
    let mut report = |span, message: String| {
        let diagnostic = Diagnostic::new(Code::UnusedImport, Some(schema.source), span, message);
        findings.push(Finding {
            schema: id,
            rule: None,
            diagnostic,
        });
    };
    for interface in references() {
        match (&interface.items, interface.from) {
            (Some(listed), _) => {
                for &(name, _, span) in listed
                    .iter()
                    .filter(|&&(name, item, _)| !is_used(item) && !mentioned.contains(&name))
                {
                    report(
                        span,
                        format!("`{}` is referenced but never used", dictionary.name(name)),
                    );
                }
            }
            (None, Some(from)) if !dictionary[from].scope.values().any(|&item| is_used(item)) => {
                report(
                    interface.span,
                    format!("nothing of `{}` is used", dictionary.schema_name(from)),
                );
            }
            _ => {}
        }
    }
}

/// The identifiers of a schema outside its imports, and the words of its strings.
fn mentioned_names(dictionary: &Dictionary, id: SchemaId) -> FxHashSet<Symbol> {
    let (schema, text) = (&dictionary[id], dictionary.text(id));
    let words = exvm_syntax::tokens(text).filter(|&(class, span)| {
        matches!(class, TokenClass::Identifier | TokenClass::String)
            && contains(schema.span, span)
            && !schema
                .interfaces
                .iter()
                .any(|interface| contains(interface.span, span))
    });
    words
        .flat_map(|(_, span)| span.of(text).split(['\'', '.']))
        .filter_map(|word| dictionary.symbol(word))
        .collect()
}
