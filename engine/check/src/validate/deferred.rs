//! Validation that waits until a value is read, so that a query pays only for what it looks at.

use std::sync::{Arc, OnceLock};

use exvm_model::Keyword;
use exvm_vm::{Population, Settings};

use super::{attributes, validate_attributes};

/// Every value reads as after [`validate`](super::validate). But an attribute is validated only when it
/// is first read, and then on all instances that are written alike.
pub fn validate_on_demand(population: &mut Population, settings: &Settings) {
    // Computing such a bound could read the very attribute that is being validated.
    if uses_computed_bound(population) {
        validate_attributes(population, settings, &|_, _, _, _| false, &mut Vec::new());
        return;
    }
    // It must not be cancelled, because later queries rely on what an earlier one found.
    let settings = Settings {
        cancel: Arc::default(),
        ..settings.clone()
    };
    let forms = population.forms.iter();
    let invalid = Vec::from_iter(forms.map(|form| vec![OnceLock::new(); form.attributes.len()]));
    population.defer(Box::new(move |population, instance, position| {
        let form = population.form_index(instance);
        let validate = || attributes::bad_instances(population, &settings, form, position);
        let instances = invalid[form as usize][position as usize].get_or_init(validate);
        !instances.is_empty() && instances.contains(&instance)
    }));
}

/// Whether an attribute of some instance has one, or a type that a value of a SELECT names.
fn uses_computed_bound(population: &Population) -> bool {
    let dictionary = population.program().dictionary();
    let slots = population.forms.iter().flat_map(|form| &form.layout.slots);
    let declared = (slots.flat_map(|slot| &slot.declarations)).map(|&id| dictionary[id].ty);
    let keywords = (0..population.model().keyword_count() as u32).map(Keyword);
    let named = keywords.filter_map(|keyword| Some(dictionary[population.defined(keyword)?].ty));
    (declared.chain(named)).any(|ty| dictionary.has_computed_bound(ty))
}
