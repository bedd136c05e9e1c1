//! Chooses the declarations of a long form, and their names.

use exvm_diagnostics::Span;
use exvm_schema::{Dictionary, EntityId, Item, Literal, Named, Op, SchemaId, Stmt, Symbol};
use exvm_syntax::ast;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Written;
use super::mentions::mentions;
use super::strings::{Text, texts};

pub struct Plan<'a> {
    pub dictionary: &'a Dictionary,
    pub files: &'a [ast::File<'a>],
    pub declarations: FxHashMap<Item, Written<'a>>,
    /// What the long form declares, under the names that it gives them.
    pub names: IndexMap<Item, String>,
    /// Abstract entities that take the place of unseen ones, where leaving those out would allow more.
    pub stand_ins: IndexMap<EntityId, String>,
    /// The strings that may hold a schema's name, by schema and in order.
    pub texts: Vec<Vec<Text>>,
    /// The expressions that name a declaration with no brackets or backslash to show it.
    bare_items: FxHashSet<(SchemaId, Span)>,
    taken: FxHashSet<String>,
}

impl<'a> Plan<'a> {
    pub fn new(
        dictionary: &'a Dictionary,
        files: &'a [ast::File<'a>],
        declarations: FxHashMap<Item, Written<'a>>,
    ) -> Self {
        let mut bare_items = FxHashSet::default();
        for routine in &dictionary.routines {
            Stmt::walk_expressions(&routine.body, &mut |expr| {
                let written = || expr.span.of(dictionary.text(routine.origin.schema));
                if matches!(expr.op, Op::Constant(_) | Op::Extent(_) | Op::Call(_))
                    || matches!(expr.op, Op::Literal(Literal::Item(..))) && written().contains('.')
                {
                    bare_items.insert((routine.origin.schema, expr.span));
                }
            });
        }
        let mut plan = Self {
            dictionary,
            files,
            declarations,
            names: IndexMap::new(),
            stand_ins: IndexMap::new(),
            texts: texts(dictionary),
            bare_items,
            taken: FxHashSet::default(),
        };
        let items = plan.choose();
        plan.name(&items);
        plan
    }

    pub fn text(&self, schema: SchemaId, span: Span) -> &'a str {
        span.of(self.dictionary.text(schema))
    }

    /// What a name that is written in `schema` stands for.
    pub fn resolve(&self, schema: SchemaId, name: Span) -> Option<Item> {
        let symbol = self.dictionary.symbol(self.text(schema, name))?;
        let implicit = || Some(self.dictionary.view(schema).type_named(symbol)?.into());
        self.dictionary[schema]
            .scope
            .get(&symbol)
            .copied()
            .or_else(implicit)
    }

    /// Its name in the long form, if it is there.
    pub fn known(&self, schema: SchemaId, name: Span) -> Option<&str> {
        self.names
            .get(&self.resolve(schema, name)?)
            .map(String::as_str)
    }

    pub fn mentions(&self, written: Written) -> Vec<(Span, Item)> {
        let is_item = |span| self.bare_items.contains(&(written.schema, span));
        let names = mentions(
            written.syntax,
            self.dictionary.text(written.schema),
            &is_item,
        );
        names
            .into_iter()
            .filter_map(|name| Some((name, self.resolve(written.schema, name)?)))
            .collect()
    }

    pub fn texts_in(&self, written: Written) -> &[Text] {
        let all = &self.texts[written.schema.index()];
        let from = |offset| all.partition_point(|text| text.span.start < offset);
        &all[from(written.span.start)..from(written.span.end)]
    }

    /// Adds to `items` all that those from `next` on cannot be written without.
    fn close(&self, items: &mut IndexSet<Item>, mut next: usize) {
        while let Some(&item) = items.get_index(next) {
            if let Some(&written) = self.declarations.get(&item) {
                items.extend(self.mentions(written).into_iter().map(|(_, item)| item));
            }
            self.dictionary
                .needs(item, &mut |needed| _ = items.insert(needed));
            next += 1;
        }
    }

    /// What the governing schema sees; and the defined types that it does not, but that a value in
    /// a SELECT or a string can have. No entity is added for their sake, as it would become known.
    fn choose(&self) -> IndexSet<Item> {
        let dictionary = self.dictionary;
        let mut items: IndexSet<Item> = dictionary
            .view(Dictionary::ROOT)
            .items
            .iter()
            .copied()
            .collect();
        self.close(&mut items, 0);
        let mut next = 0;
        while let Some(&item) = items.get_index(next) {
            let members = match item {
                Item::Defined(defined) => dictionary
                    .select(dictionary[defined].ty)
                    .map_or(&[][..], |members| &members.all),
                _ => &[],
            };
            let strings = self
                .declarations
                .get(&item)
                .map_or(&[][..], |&written| self.texts_in(written));
            let named = strings
                .iter()
                .flat_map(|text| dictionary.types_named(&text.value, true));
            for wanted in members.iter().copied().chain(named) {
                let before = items.len();
                if !items.contains(&Item::from(wanted)) && self.has_values(wanted, &items) {
                    items.insert(wanted.into());
                    self.close(&mut items, before);
                    if items[before..]
                        .iter()
                        .any(|item| matches!(item, Item::Entity(_)))
                    {
                        items.truncate(before);
                    }
                }
            }
            next += 1;
        }
        items.retain(|item| self.declarations.contains_key(item));
        items
    }

    fn has_values(&self, named: Named, items: &IndexSet<Item>) -> bool {
        let leaves = self.dictionary.leaves(named);
        leaves
            .into_iter()
            .any(|leaf| matches!(leaf, Named::Defined(_)) || items.contains(&Item::from(leaf)))
            || self.dictionary.is_extensible(named)
    }

    /// The names that the governing schema gives come first, since files use them.
    fn name(&mut self, items: &IndexSet<Item>) {
        let dictionary = self.dictionary;
        for (&name, &item) in &dictionary[Dictionary::ROOT].scope {
            if items.contains(&item)
                && !self.names.contains_key(&item)
                && !self.would_be_captured(item, name)
            {
                let own = dictionary.origin(item).name == name;
                let written = if own {
                    dictionary.spelled(item)
                } else {
                    dictionary.name(name)
                };
                self.taken.insert(written.to_ascii_lowercase());
                self.names.insert(item, written.to_owned());
            }
        }
        let seen = &dictionary.view(Dictionary::ROOT).items;
        let mut rest: Vec<Item> = items
            .iter()
            .copied()
            .filter(|item| !self.names.contains_key(item))
            .collect();
        rest.sort_by_key(|item| (!seen.contains(item), item.named().is_none()));
        for item in rest {
            let origin = dictionary.origin(item);
            let name = match self.would_be_captured(item, origin.name) {
                true => self.qualified_name(dictionary.spelled(item), origin.schema),
                false => self.fresh_name(dictionary.spelled(item), origin.schema),
            };
            self.names.insert(item, name);
        }
    }

    /// A bare name may also be a variable, an attribute or an enumeration item. In code that did not
    /// see the constant under that name, one of the two would be mistaken for the other.
    fn would_be_captured(&self, item: Item, name: Symbol) -> bool {
        let dictionary = self.dictionary;
        if !matches!(item, Item::Routine(routine) if dictionary[routine].parameters == 0) {
            return false;
        }
        dictionary.routines.iter().any(|routine| {
            if dictionary[routine.origin.schema].scope.get(&name) == Some(&item) {
                return false;
            }
            let (mut uses_item, mut has_item, mut has_attribute) = (false, false, false);
            Stmt::walk_expressions(&routine.body, &mut |expr| match expr.op {
                Op::Constant(used) | Op::Call(used) => uses_item |= Item::Routine(used) == item,
                Op::Literal(Literal::Item(other, _)) => has_item |= other == name,
                _ => {}
            });
            if let Some(entity) = routine
                .variables
                .first()
                .and_then(|first| dictionary.entity_of(first.ty))
            {
                has_attribute = dictionary.find_attribute(entity, name).is_some();
            }
            let has_variable = || {
                routine
                    .variables
                    .iter()
                    .any(|variable| variable.name.eq_ignore_ascii_case(dictionary.name(name)))
            };
            has_item || uses_item && (has_attribute || has_variable())
        })
    }

    pub fn is_taken(&self, name: &str) -> bool {
        self.taken.contains(&name.to_ascii_lowercase())
    }

    /// Takes `wanted` if it is free, and else a name that says which schema it is from.
    pub fn fresh_name(&mut self, wanted: &str, schema: SchemaId) -> String {
        match self.taken.insert(wanted.to_ascii_lowercase()) {
            true => wanted.to_owned(),
            false => self.qualified_name(wanted, schema),
        }
    }

    fn qualified_name(&mut self, wanted: &str, schema: SchemaId) -> String {
        let mut name = format!("{}_{wanted}", self.dictionary.schema_name(schema));
        while self.dictionary.symbol(&name).is_some()
            || !self.taken.insert(name.to_ascii_lowercase())
        {
            name.push('_');
        }
        name
    }
}
