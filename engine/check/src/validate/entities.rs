//! Faults in which entities an instance has, and in how many parameters it gives them.

use exvm_diagnostics::nearest;
use exvm_model::{Shape, ShapeState};
use exvm_schema::{Dictionary, EntityId, Illegal};
use exvm_vm::{Form, Population};

use super::{Defect, DefectKind};

/// No schema declares a user-defined `!ENTITY`, and another schema need not declare any.
pub(super) fn excuses_unknown(population: &Population, instance: u32) -> bool {
    let model = population.model();
    let shape = &model.shapes()[model.shape_of(instance) as usize];
    let mut unknown = shape
        .parts
        .iter()
        .zip(&population.form(instance).parts)
        .filter(|(_, entity)| entity.is_none());
    population.partial || unknown.all(|(part, _)| model.keyword(part.keyword).starts_with('!'))
}

pub(super) fn defects(population: &Population) -> Vec<Defect> {
    let model = population.model();
    let mut defects = Vec::new();
    for (index, shape) in model
        .shapes()
        .iter()
        .enumerate()
        .filter(|(_, shape)| shape.state == ShapeState::Read)
    {
        let instances = model
            .instances_of_shape(index as u32)
            .iter()
            .filter(|&&instance| !population.is_foreign(instance));
        let Some(&first) = instances.clone().next() else {
            continue;
        };
        let excused = excuses_unknown(population, first);
        // Looking for a near miss is slow, and a file of another schema has hundreds of unknown names.
        let suggest = defects.len() < 100;
        if let Some((kind, message)) = judge(
            population,
            shape,
            &population.forms[index],
            excused,
            suggest,
        ) {
            defects.extend(instances.map(|&instance| Defect {
                kind,
                instance,
                attribute: None,
                message: message.as_str().into(),
                target: None,
                missing: None,
                is_waived: false,
            }));
        }
    }
    defects
}

fn judge(
    population: &Population,
    shape: &Shape,
    form: &Form,
    excused: bool,
    suggest: bool,
) -> Option<(DefectKind, String)> {
    let dictionary = population.program().dictionary();
    let name = |entity: EntityId| dictionary.spelling(dictionary[entity].origin);
    let names = |entities: &[EntityId], separator| {
        entities
            .iter()
            .map(|&entity| name(entity))
            .collect::<Vec<_>>()
            .join(separator)
    };
    for (part, entity) in shape.parts.iter().zip(&form.parts) {
        let written = population.model().keyword(part.keyword);
        let Some(entity) = *entity else {
            if excused {
                continue;
            }
            let schema = dictionary.name(dictionary[Dictionary::ROOT].name);
            let entities = dictionary
                .entities
                .iter()
                .map(|entity| dictionary.spelling(entity.origin));
            let near = suggest
                .then(|| nearest(written, entities))
                .flatten()
                .filter(|near| !near.eq_ignore_ascii_case(written));
            let hint = near.map_or(String::new(), |near| {
                format!("; did you mean {}?", near.to_ascii_uppercase())
            });
            return Some((
                DefectKind::UnknownEntity,
                format!("the schema {schema} has no entity {written}{hint}"),
            ));
        };
        let slots: Vec<_> = if shape.complex {
            dictionary.own_slots(entity).collect()
        } else {
            dictionary.all_slots(entity).collect()
        };
        if slots.len() != part.count as usize {
            let listed: Vec<_> = slots
                .iter()
                .map(|&slot| dictionary.spelling(dictionary[slot].origin))
                .collect();
            let plural = if slots.len() == 1 { "" } else { "s" };
            let message = format!(
                "{}: expected {} attribute{plural} ({}), found {}",
                name(entity),
                slots.len(),
                listed.join(", "),
                part.count
            );
            return Some((DefectKind::AttributeCount, message));
        }
    }
    let entities: Vec<EntityId> = form
        .layout
        .entities
        .iter()
        .copied()
        .filter(|&e| !dictionary[e].is_extension)
        .collect();
    let written: Vec<EntityId> = form.parts.iter().flatten().copied().collect();
    let mut repeated = written
        .iter()
        .enumerate()
        .filter(|&(index, entity)| written[..index].contains(entity));
    let mut kind = DefectKind::Parts;
    let message = if let Some((_, &entity)) = repeated.next() {
        format!("the complex instance lists {} twice", name(entity))
    } else if let Some(&missing) = entities
        .iter()
        .find(|entity| shape.complex && !written.contains(entity))
    {
        format!(
            "the complex instance lacks the part {}, a supertype of one that it has",
            name(missing)
        )
    } else if written.len() < form.parts.len() {
        return None;
    } else {
        let illegal = dictionary.illegal_combination(&entities)?;
        kind = match illegal {
            Illegal::Abstract(_) => DefectKind::AbstractEntity,
            _ => DefectKind::Combination,
        };
        match illegal {
            Illegal::Abstract(entity) => format!(
                "{} is abstract: only its subtypes can have instances",
                name(entity)
            ),
            Illegal::Constraint {
                supertype,
                subtypes,
            } => format!(
                "the supertype constraint of {} does not allow an instance that is {}{}",
                name(supertype),
                names(&subtypes, " and "),
                if subtypes.len() == 1 { " alone" } else { "" }
            ),
            Illegal::NotCovered {
                supertype,
                subtypes,
            } => {
                format!(
                    "every {} must also be one of {}",
                    name(supertype),
                    names(&subtypes, ", ")
                )
            }
            // Another schema may have a supertype or a subtype that joins them.
            Illegal::Unrelated(..) if population.partial => return None,
            Illegal::Unrelated(a, b) => format!(
                "{} and {} are unrelated, so no instance can be both",
                name(a),
                name(b)
            ),
        }
    };
    Some((kind, message))
}
