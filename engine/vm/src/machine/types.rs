//! TYPEOF as a set of strings, and as bit tests.

use std::hint::cold_path;

use exvm_ir::{Kinds, Truths};
use exvm_schema::{AggregateKind, DefinedId, EntityId, Logical, Named, Naming, Type};

use super::{Loaded, Machine};
use crate::bytecode::TypeName;
use crate::{Fault, Readability, Value};

/// Type tests are cached for this many of a file's forms. Real files have a few hundred.
pub(super) const CACHED_FORMS: usize = 1024;

/// All that the TYPEOF of a value depends on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TypeKey {
    form: Option<u32>,
    defined: Option<DefinedId>,
    simple: &'static [&'static str],
    is_governing: bool,
}

impl Machine<'_> {
    #[inline(always)]
    pub(super) fn kinds(&self, value: &Value) -> Kinds {
        match *value {
            Value::Unset => Kinds::UNSET,
            Value::Logical(truth, _) => Kinds::of_truths(Truths::of(truth)),
            Value::Integer(..) => Kinds::INTEGER,
            Value::Real(..) => Kinds::REAL,
            Value::Item(..) => Kinds::ITEM,
            Value::Instance(_) | Value::Built(_) => Kinds::INSTANCE,
            Value::String(..) | Value::Binary(..) => Kinds::TEXT,
            Value::Stored(..) | Value::Aggregate(..) => {
                self.kind(value).map_or(Kinds::UNSET, Kinds::of_aggregate)
            }
        }
    }

    fn simple_types(&self, value: &Value) -> &'static [&'static str] {
        let declared = value
            .tag()
            .defined()
            .map(|defined| self.dictionary.base(self.dictionary[defined].ty));
        match value {
            Value::Integer(..) => &["INTEGER", "REAL", "NUMBER"],
            Value::Real(..) => &["REAL", "NUMBER"],
            Value::Logical(truth, _)
                if *truth == Logical::Unknown || declared == Some(&Type::Logical) =>
            {
                &["LOGICAL"]
            }
            Value::Logical(..) => &["BOOLEAN", "LOGICAL"],
            Value::String(..) => &["STRING"],
            Value::Binary(..) => &["BINARY"],
            _ => match self.kind(value) {
                Some(AggregateKind::Array) => &["ARRAY"],
                Some(AggregateKind::List | AggregateKind::Any) => &["LIST"],
                Some(AggregateKind::Bag) => &["BAG"],
                Some(AggregateKind::Set) => &["SET", "BAG"],
                None => &[],
            },
        }
    }

    /// Whether `name` is in the TYPEOF of the value.
    pub fn has_type(&mut self, value: &Value, name: &str, is_governing: bool) -> bool {
        self.count_types(
            value,
            &[TypeName::new(
                self.dictionary,
                &name.to_ascii_uppercase(),
                is_governing,
            )],
        ) > 0
    }

    /// The result of the type test at `site`.
    #[inline(always)]
    pub(super) fn test_types(&mut self, value: &Value, loaded: &Loaded, site: usize) -> usize {
        let tests = &loaded.code.tables.type_tests;
        let &Value::Instance(instance) = value else {
            cold_path();
            return self.count_types(value, &tests[site]);
        };
        let cache = loaded
            .type_counts
            .get(self.population.form_index(instance) as usize * tests.len() + site);
        if let Some(count) = cache.and_then(|it| it.get().checked_sub(1)) {
            return count.into();
        }
        cold_path();
        let count = self.count_types(value, &tests[site]);
        // Any other instance casts its doubt each time.
        if let Some(cache) = cache
            && self.population.readability(instance) == Readability::Known
        {
            cache.set(u8::try_from(count + 1).unwrap_or(0));
        }
        count
    }

    /// How many of `names` are in the TYPEOF of the value.
    #[inline(never)]
    fn count_types(&mut self, value: &Value, names: &[TypeName]) -> usize {
        let Some(form) = self.form_of(value).map(|form| self.form(form)) else {
            return self.count_value_types(value, names);
        };
        let has = |name: &&TypeName| name.bits.iter().any(|&bit| form.layout.types.contains(bit));
        let count = names.iter().filter(has).count();
        if form.readability != Readability::Known {
            let is_ruled_out = |&bit: &usize| {
                bit < self.dictionary.entities.len()
                    && !form.may_hide(self.dictionary, EntityId::at(bit))
            };
            let in_doubt =
                |name: &TypeName| !has(&name) && !name.bits.first().is_some_and(is_ruled_out);
            self.doubt.unknown |=
                form.readability != Readability::Unreadable && names.iter().any(in_doubt);
        }
        count
    }

    fn count_value_types(&self, value: &Value, names: &[TypeName]) -> usize {
        let named = value
            .tag()
            .defined()
            .map(|defined| self.program.tag_types(defined));
        let has = |name: &&TypeName| match &*name.bits {
            [] => self.simple_types(value).contains(&&*name.text),
            bits => named.is_some_and(|named| bits.iter().any(|&bit| named.contains(bit))),
        };
        names.iter().filter(has).count()
    }

    /// A type's name or a role in full, or an aggregate of them.
    pub(crate) fn completed(&mut self, written: &Value, naming: Naming) -> Result<Value, Fault> {
        if written.naming() == Some(naming) {
            return Ok(written.clone());
        }
        if let Some(kind) = self.kind(written) {
            let members = self.members(written);
            self.spend(members.len())?;
            let members = members.iter().map(|member| self.completed(member, naming));
            return Ok(Value::aggregate(
                kind,
                members.collect::<Result<Vec<_>, _>>()?,
            ));
        }
        let Some(text) = written.text() else {
            return Ok(written.clone());
        };
        let dictionary = self.dictionary;
        let complete = || match dictionary.complete(text, naming) {
            Ok(full) => Ok(Value::name(full, naming)),
            Err(why) => Err(Fault::NoSuchName(why.into())),
        };
        self.completions
            .entry((text.into(), naming))
            .or_insert_with(complete)
            .clone()
    }

    /// `written`, completed if it is tested against full names.
    pub(crate) fn completed_beside(
        &mut self,
        written: &Value,
        other: &Value,
    ) -> Result<Value, Fault> {
        match other.naming() {
            Some(naming) if written.naming().is_none() => self.completed(written, naming),
            _ => Ok(written.clone()),
        }
    }

    pub(crate) fn type_of(&mut self, value: &Value, is_governing: bool) -> Value {
        if value.is_unset() {
            return self.empty(AggregateKind::Set);
        }
        let form = self.form_of(value);
        let key = TypeKey {
            form,
            defined: value.tag().defined(),
            simple: self.simple_types(value),
            is_governing,
        };
        self.doubt.unknown |= form.is_some_and(|form| {
            !matches!(
                self.form(form).readability,
                Readability::Known | Readability::Unreadable
            )
        });
        if let Some(names) = self.type_names.get(&key) {
            return names.clone();
        }
        let dictionary = self.dictionary;
        let entities = form
            .iter()
            .flat_map(|&form| &self.form(form).layout.entities)
            .rev();
        let chain = key
            .defined
            .into_iter()
            .flat_map(|defined| dictionary.chain(defined));
        let types = dictionary.with_selects(
            entities
                .map(|&entity| Named::Entity(entity))
                .chain(chain.map(Named::Defined)),
        );
        let mut names: Vec<String> = types
            .into_iter()
            .flat_map(|named| dictionary.qualified_names(named, is_governing))
            .collect();
        let mut seen = rustc_hash::FxHashSet::default();
        names.retain(|name| seen.insert(name.clone()));
        let names = (names.iter().map(String::as_str))
            .chain(key.simple.iter().copied())
            .map(|name| Value::name(name, Naming::TypeOf));
        let names = Value::aggregate(AggregateKind::Set, names);
        self.type_names.insert(key, names.clone());
        names
    }
}
