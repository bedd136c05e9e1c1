//! Walking instances and their attributes.

use std::fmt;

use exvm_check::attribute_past_its_limits;
use exvm_query::{Export, as_written};
use exvm_schema::{AttributeId, AttributeKey, AttributeKind, Dictionary, Item};
use exvm_vm::{Layout, Readability, Value as Inner};

use super::BoundModel;
use crate::{Error, Value, threads};

/// One instance of a [`BoundModel`].
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    bound: &'a BoundModel,
    index: u32,
}

impl BoundModel {
    /// The instance written `#id`.
    pub fn instance(&self, id: u64) -> Option<Instance<'_>> {
        Some(self.at(self.model().inner.index_of(id)?))
    }

    /// Every instance, in the order of the file.
    pub fn instances(&self) -> impl ExactSizeIterator<Item = Instance<'_>> {
        (0..self.model().len() as u32).map(|index| self.at(index))
    }

    /// The instances of an entity and its subtypes, in the order of the file. A name that is no
    /// entity is an error.
    pub fn instances_of(&self, entity: &str) -> Result<Vec<Instance<'_>>, Error> {
        let dictionary = self.schema().dictionary();
        let Some(Item::Entity(found)) = dictionary.lookup(entity) else {
            let names = (dictionary.entities.iter()).map(|known| dictionary.spelling(known.origin));
            return Err(unknown(
                format!("no entity is named `{entity}`"),
                entity,
                names,
            ));
        };
        let extent = self.population().extent(found).into_iter();
        Ok(extent.map(|index| self.at(index)).collect())
    }

    fn at(&self, index: u32) -> Instance<'_> {
        Instance { bound: self, index }
    }
}

fn unknown<'a>(message: String, wrong: &str, names: impl IntoIterator<Item = &'a str>) -> Error {
    Error::Usage(match exvm_diagnostics::nearest(wrong, names) {
        Some(near) => format!("{message}; did you mean `{near}`?"),
        None => message,
    })
}

impl<'a> Instance<'a> {
    /// The number after its `#`.
    pub fn id(&self) -> u64 {
        self.bound.model().inner.id(self.index)
    }

    /// The line of the file on which it starts, from 1.
    pub fn line(&self) -> u32 {
        self.bound.model().inner.line(self.index)
    }

    /// Its text in the file, from `#` to `;`.
    pub fn text(&self) -> String {
        self.bound.model().inner.source(self.index).into_owned()
    }

    /// Its most specific entities, as the schema spells them: one, unless it is a complex instance.
    /// If the schema lacks any of them, all are given as the file writes them.
    pub fn entities(&self) -> Vec<&'a str> {
        let (dictionary, model) = (self.dictionary(), &*self.bound.model().inner);
        if let Readability::Known | Readability::Unreadable =
            self.bound.population().readability(self.index)
        {
            let leaves = self.layout().leaves(dictionary).into_iter();
            return Vec::from_iter(leaves.map(|leaf| dictionary.spelling(dictionary[leaf].origin)));
        }
        let shape = &model.shapes()[model.shape_of(self.index) as usize];
        Vec::from_iter(shape.parts.iter().map(|part| model.keyword(part.keyword)))
    }

    /// The names of its attributes: the explicit ones in the order of Part 21, then the derived, then
    /// the inverse.
    pub fn attribute_names(&self) -> Vec<&'a str> {
        let dictionary = self.dictionary();
        let entities = self.layout().entities.iter();
        let mut roots: Vec<AttributeId> = entities
            .flat_map(|&entity| dictionary[entity].attributes.iter().copied())
            .filter(|&attribute| dictionary[attribute].root == attribute)
            .collect();
        roots.sort_by_key(|&attribute| match dictionary[attribute].kind {
            AttributeKind::Explicit { .. } => 0,
            AttributeKind::Derived(_) => 1,
            AttributeKind::Inverse(_) => 2,
        });
        let mut names = Vec::new();
        for root in roots {
            let name = dictionary.spelling(dictionary[root].origin);
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    /// An explicit, derived or inverse attribute, named in any letter case. One that the instance
    /// does not have is an error. One that the file leaves out, or that does not have its type, is `?`;
    /// one that only breaks a width, a bound or a demand for uniqueness is given as it is.
    pub fn attribute(&self, name: &str) -> Result<Value, Error> {
        let (dictionary, (key, attribute)) = (self.dictionary(), self.find(name)?);
        let read = || {
            let mut machine = self.bound.machine();
            let value = machine.attribute(&Inner::Instance(self.index), key);
            let value = match value.unwrap_or(Ok(Inner::Unset)).map_err(Error::from)? {
                Inner::Unset => {
                    attribute_past_its_limits(&mut machine, self.index, key).unwrap_or_default()
                }
                value => value,
            };
            Export::new(&self.bound.settings).value(&mut machine, &value)
        };
        // Only compiling and running code needs the deep stacks of the engine's threads.
        match dictionary[attribute].kind {
            AttributeKind::Derived(_) => threads::run(&self.bound.options, read),
            _ => read(),
        }
    }

    /// An explicit attribute as the file writes it, even if the schema refuses that. Every aggregate is
    /// a LIST. `$`, `*` and what could not be read are `?`.
    pub fn as_written(&self, name: &str) -> Result<Value, Error> {
        let (population, root) = (
            self.bound.population(),
            self.dictionary()[self.find(name)?.1].root,
        );
        let mut cells = population.model().params(self.index).iter().zip(0..);
        let found = cells
            .find(|&(_, position)| population.attribute_at(self.index, position) == Some(root));
        Ok(found.map_or(Value::Indeterminate, |(&cell, _)| {
            as_written(population.model(), cell, 0)
        }))
    }

    fn find(&self, name: &str) -> Result<(AttributeKey, AttributeId), Error> {
        let dictionary = self.dictionary();
        let key = (dictionary.symbol(name)).map(|name| AttributeKey { name, root: None });
        let found = key.and_then(|key| Some((key, self.layout().attribute(dictionary, key)?)));
        found.ok_or_else(|| {
            let (id, entities) = (self.id(), self.entities().join("&"));
            let message = format!("#{id} ({entities}) has no attribute `{name}`");
            unknown(message, name, self.attribute_names())
        })
    }

    /// The instances that refer to this one, in the order of the file, each with the attribute that
    /// holds the reference if the schema knows it.
    pub fn users(&self) -> Vec<(Instance<'a>, Option<&'a str>)> {
        let (bound, dictionary) = (self.bound, self.dictionary());
        let mut uses = bound.model().inner.users(self.index).to_vec();
        uses.dedup();
        let described = uses.into_iter().map(|exvm_model::Use { user, position }| {
            let attribute = bound.population().attribute_at(user, position);
            let name = attribute.map(|attribute| dictionary.spelling(dictionary[attribute].origin));
            (bound.at(user), name)
        });
        described.collect()
    }

    fn dictionary(&self) -> &'a Dictionary {
        self.bound.schema().dictionary()
    }

    fn layout(&self) -> &'a Layout {
        self.bound.population().layout(self.index)
    }
}

impl fmt::Debug for Instance<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "#{} {}", self.id(), self.entities().join("&"))
    }
}
