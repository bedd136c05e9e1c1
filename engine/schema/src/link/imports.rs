//! USE and REFERENCE.

use std::ops::Range;

use exvm_diagnostics::Span;
use exvm_syntax::ast;

use super::Linker;
use crate::{Dictionary, Interface, InterfaceKind, Item, Purpose, SchemaId, Symbol};

fn can_import(kind: InterfaceKind, item: Item) -> bool {
    match item {
        Item::Entity(_) | Item::Defined(_) => true,
        Item::Routine(_) => kind == InterfaceKind::Reference,
        Item::Global(_) => false,
    }
}

impl<'a> Linker<'a> {
    fn interfaces(
        &self,
        schema: usize,
    ) -> impl Iterator<Item = (&'a ast::Interface, Option<SchemaId>)> + use<'a> {
        let unit = &self.units[schema];
        unit.body.interfaces.iter().zip(unit.imports.clone())
    }

    /// Fills the scopes of `group`, whose schemas may import each other in cycles.
    pub(super) fn import(&mut self, group: Range<usize>) {
        self.spread_used_items(group.clone());
        // A scope starts with what others can import from it; what it references comes after.
        let mut exported: Vec<usize> = self
            .dictionary
            .schemas
            .iter()
            .map(|s| s.scope.len())
            .collect();
        exported[..group.start].fill(usize::MAX);
        for index in group {
            let schema = SchemaId::at(index);
            for (syntax, from) in self.interfaces(index) {
                let items = match &syntax.items {
                    Some(items) => {
                        let listed = items.iter();
                        Some(
                            listed
                                .filter_map(|item| self.listed(schema, item, from, &exported))
                                .collect(),
                        )
                    }
                    None => {
                        self.whole(schema, syntax.kind, from, &exported);
                        None
                    }
                };
                let interface = Interface {
                    kind: syntax.kind,
                    from,
                    items,
                    span: syntax.span,
                };
                self.dictionary.schemas[index].interfaces.push(interface);
            }
        }
    }

    /// USE chains, so repeat until no scope grows.
    fn spread_used_items(&mut self, group: Range<usize>) {
        let mut uses = Vec::new();
        for index in group.rev() {
            let used = self
                .interfaces(index)
                .filter(|(syntax, _)| syntax.kind == InterfaceKind::Use);
            uses.extend(
                used.filter_map(|(syntax, from)| Some((SchemaId::at(index), syntax, from?, 0))),
            );
        }
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for (schema, syntax, from, seen) in &mut uses {
                let available = self.dictionary[*from].scope.len();
                if *seen == available {
                    continue;
                }
                grew = true;
                match &syntax.items {
                    None => self.copy_scope(*schema, InterfaceKind::Use, *from, *seen..available),
                    Some(items) => {
                        for listed in items {
                            let name = self.intern(*schema, listed.name);
                            let local = self.intern(*schema, listed.rename.unwrap_or(listed.name));
                            if let Some(&item) = self.dictionary[*from].scope.get(&name) {
                                self.dictionary.schemas[schema.index()]
                                    .scope
                                    .entry(local)
                                    .or_insert(item);
                            }
                        }
                    }
                }
                *seen = available;
            }
        }
    }

    fn copy_scope(
        &mut self,
        schema: SchemaId,
        kind: InterfaceKind,
        from: SchemaId,
        range: Range<usize>,
    ) {
        for index in range {
            if let Some((&name, &item)) = self.dictionary[from].scope.get_index(index)
                && can_import(kind, item)
            {
                let taken = *self.dictionary.schemas[schema.index()]
                    .scope
                    .entry(name)
                    .or_insert(item);
                let (home, importer) = (
                    self.dictionary.origin(taken).schema,
                    &self.dictionary[schema],
                );
                if taken != item && home != schema && importer.purpose == Purpose::Governing {
                    let span = self.units[schema.index()]
                        .schema
                        .map_or(importer.span, |syntax| syntax.name);
                    let [name, first, second] =
                        [name, self.dictionary[home].name, self.dictionary[from].name]
                            .map(|symbol| self.dictionary.name(symbol));
                    self.warn_of_clash(
                        schema,
                        span,
                        format!(
                            "`{name}` comes from both `{first}` and `{second}`; the first is taken"
                        ),
                    );
                }
            }
        }
    }

    fn whole(
        &mut self,
        schema: SchemaId,
        kind: InterfaceKind,
        from: Option<SchemaId>,
        exported: &[usize],
    ) {
        if let (InterfaceKind::Reference, Some(from)) = (kind, from) {
            let end = exported[from.index()].min(self.dictionary[from].scope.len());
            self.copy_scope(schema, kind, from, 0..end);
        }
    }

    fn listed(
        &mut self,
        schema: SchemaId,
        listed: &ast::InterfaceItem,
        from: Option<SchemaId>,
        exported: &[usize],
    ) -> Option<(Symbol, Item, Span)> {
        let name = self.intern(schema, listed.name);
        let local = self.intern(schema, listed.rename.unwrap_or(listed.name));
        let dictionary = &self.dictionary;
        let stands_in =
            from.is_none() && dictionary[schema].purpose == Purpose::Pack { ad_hoc: true };
        let scope = match from {
            Some(from) => &dictionary[from].scope,
            None if stands_in => &dictionary.governing_scope,
            None => {
                self.dictionary.broken.insert(local);
                return None;
            }
        };
        let end = from.map_or(usize::MAX, |from| exported[from.index()]);
        let found = scope.get_full(&name);
        let Some((_, _, &item)) = found.filter(|&(position, ..)| position < end) else {
            if !dictionary.broken.contains(&name) {
                let written = self.written(schema, listed.name);
                let source = dictionary.name(dictionary[from.unwrap_or(Dictionary::ROOT)].name);
                let error = match found {
                    Some(_) => {
                        let message = format!(
                            "`{source}` only references `{written}`: import it from the schema that declares it"
                        );
                        self.mistake(schema, listed.name, message)
                    }
                    None => self
                        .mistake(
                            schema,
                            listed.name,
                            format!("the schema `{source}` has no `{written}`"),
                        )
                        .undeclared(written, scope.keys().map(|&name| dictionary.name(name))),
                };
                self.diagnostics.push(error);
            }
            self.dictionary.broken.insert(local);
            return None;
        };
        if *self.dictionary.schemas[schema.index()]
            .scope
            .entry(local)
            .or_insert(item)
            != item
        {
            let message = format!(
                "`{}` already names something else here",
                self.dictionary.name(local)
            );
            self.warn_of_clash(schema, listed.name, message);
        }
        Some((local, item, listed.name))
    }
}
