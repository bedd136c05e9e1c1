//! Validation that waits until a value is read, so that a query pays only for what it looks at.

use std::sync::{Arc, OnceLock};

use exvm_model::{Keyword, Model};
use rustc_hash::FxHashSet;

use super::attributes;
use crate::{Binding, Population, Program, Settings};

pub(crate) struct Deferred {
    /// They cannot cancel, because later queries rely on what an earlier one found.
    settings: Settings,
    /// By form and position: the instances whose parameter is bad.
    bad: Vec<Vec<OnceLock<FxHashSet<u32>>>>,
}

impl Deferred {
    pub fn is_bad(&self, population: &Population, instance: u32, position: u32) -> bool {
        let form = population.form_index(instance);
        let validate = || attributes::bad_instances(population, &self.settings, form, position);
        let bad = self.bad[form as usize][position as usize].get_or_init(validate);
        !bad.is_empty() && bad.contains(&instance)
    }
}

impl Population {
    /// As [`new`](Self::new), and every value reads the same. But one attribute of all instances that
    /// are written alike is validated when the first is read, so [`defects`](Self::defects) lacks some.
    pub fn for_queries(
        program: Arc<Program>,
        model: Arc<Model>,
        binding: &Binding,
        settings: &Settings,
    ) -> Self {
        let mut population = Self::bind(program, model, binding);
        // Computing such a bound could read the very attribute that is being validated.
        if population.uses_computed_bound() {
            population.validate(settings, &|_, _, _, _| false);
            return population;
        }
        let forms = population.forms.iter();
        let bad = forms.map(|form| vec![OnceLock::new(); form.attributes.len()]);
        population.defer(Deferred {
            settings: Settings {
                cancel: Arc::default(),
                ..settings.clone()
            },
            bad: bad.collect(),
        });
        population
    }

    /// Whether an attribute of some instance has one, or a type that a value of a SELECT names.
    fn uses_computed_bound(&self) -> bool {
        let dictionary = self.program().dictionary();
        let slots = self.forms.iter().flat_map(|form| &form.layout.slots);
        let declared = (slots.flat_map(|slot| &slot.declarations)).map(|&id| dictionary[id].ty);
        let keywords = (0..self.model().keyword_count() as u32).map(Keyword);
        let named = keywords.filter_map(|keyword| Some(dictionary[self.defined(keyword)?].ty));
        (declared.chain(named)).any(|ty| dictionary.has_computed_bound(ty))
    }
}
