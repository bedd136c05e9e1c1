//! Checks each instance against the declarations of its entities. A parameter that is invalid then reads as `?`.

mod attributes;
mod constants;
mod defect;
mod deferred;
mod entities;
mod wording;

use exvm_model::ShapeState;
use exvm_vm::{Population, Readability, Settings};

pub use self::attributes::attribute_past_its_limits;
pub use self::defect::{Defect, DefectKind, Waiver};
pub use self::deferred::validate_on_demand;

/// The defects of all instances, in the order of the file.
pub fn validate(population: &mut Population, settings: &Settings, waiver: Waiver) -> Vec<Defect> {
    let mut defects = entities::defects(population);
    validate_attributes(population, settings, waiver, &mut defects);
    // Sorting takes room for a copy.
    if !defects.is_sorted_by_key(|defect| defect.instance) {
        defects.sort_by_key(|defect| defect.instance);
    }
    let mut noted = false;
    defects.retain(|defect| {
        defect.kind != DefectKind::IntegerForReal
            || defect.is_waived
            || !std::mem::replace(&mut noted, true)
    });
    defects
}

fn validate_attributes(
    population: &mut Population,
    settings: &Settings,
    waiver: Waiver,
    defects: &mut Vec<Defect>,
) {
    // Bounds that are expressions may read other attributes, so they wait for the bad ones to be known.
    for computed in [false, true] {
        let chunks = attributes::defects(population, settings, waiver, computed);
        defects.reserve_exact(chunks.iter().map(Vec::len).sum());
        for (defect, position) in chunks.into_iter().flatten() {
            if defect.refuses_value() {
                population.mark_invalid(defect.instance, position);
            }
            defects.push(defect);
        }
    }
}

/// Whether an instance is left unchecked, in whole or in part, through no fault of its own.
pub(crate) fn is_unchecked(population: &Population, instance: u32) -> bool {
    let model = population.model();
    let external = model.shapes()[model.shape_of(instance) as usize].state == ShapeState::External;
    matches!(
        population.readability(instance),
        Readability::Unknown | Readability::PartlyKnown
    ) && (external
        || population.is_foreign(instance)
        || entities::excuses_unknown(population, instance))
}
