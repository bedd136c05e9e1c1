//! How much of a file its schema and rule packs could check.

use exvm_diagnostics::Severity;
use exvm_model::Model;
use exvm_schema::{Dictionary, Entity, EntityId, Item, Pack, Purpose, Rule};
use exvm_vm::Population;

use crate::{Checked, Finding, Governing, Kind};

/// Settles whether the check was partial and fell short, and returns the findings that say so.
pub(crate) fn judge_coverage(
    schema: &dyn Governing,
    model: &Model,
    population: &Population,
    checked: &mut Checked,
) -> Vec<Finding> {
    let provenance = schema.provenance();
    let (name, all) = (schema.name(), checked.instances);
    let (has_unchecked, is_stand_in) = (
        checked.unchecked_instances > 0,
        provenance.stands_in_for.is_some(),
    );
    checked.partial = schema.is_partial(model) || (is_stand_in && has_unchecked);
    let knows_nothing = has_unchecked && !population.knows_an_entity();
    checked.falls_short |= knows_nothing || (has_unchecked && (provenance.chosen || is_stand_in));

    let mut remarks = Vec::new();
    let mut remark =
        |severity, code, message| remarks.push(Finding::new(severity, Kind::Schema, code, message));
    let known = all.saturating_sub(checked.unchecked_instances);
    if knows_nothing {
        let message =
            format!("nothing was checked: the schema {name} knows none of the file's instances");
        remark(Severity::Warning, "schema/nothing-checked", message);
    } else if checked.partial && known * 2 < all {
        let message = format!(
            "little was checked: the schema {name} knows only {known} of the file's {all} instances"
        );
        remark(Severity::Note, "schema/little-checked", message);
    }
    if has_unchecked || (checked.findings.iter()).any(|finding| finding.kind == Kind::Entity) {
        for complaint in schema.short_name_complaints() {
            remark(Severity::Note, "schema/short-names", complaint.clone());
        }
    }
    for pack in schema
        .packs()
        .iter()
        .filter(|pack| is_idle(schema.dictionary(), pack))
    {
        let pack = &pack.source.name;
        let message = format!(
            "the rule pack {pack} checks nothing: none of its rules can apply under the schema {name}"
        );
        remarks.push(Finding {
            subject: Some(pack.rsplit(['/', '\\']).next().unwrap_or(pack).to_owned()),
            ..Finding::new(Severity::Warning, Kind::Schema, "schema/idle-pack", message)
        });
    }
    remarks
}

/// A pack without rules of its own may serve the others, so it goes by theirs.
fn is_idle(dictionary: &Dictionary, pack: &Pack) -> bool {
    let of_packs = || {
        let rules = dictionary.rules.iter();
        rules.filter(|rule| matches!(dictionary[rule.schema].purpose, Purpose::Pack { .. }))
    };
    let is_own = |rule: &&Rule| dictionary[dictionary[rule.schema].source].name == pack.source.name;
    let has_own = of_packs().any(|rule| is_own(&rule));
    let mut rules = of_packs().filter(|rule| !has_own || is_own(rule));
    !rules.any(|rule| can_apply(dictionary, rule))
}

fn can_apply(dictionary: &Dictionary, rule: &Rule) -> bool {
    match rule.owner {
        Item::Entity(entity) => can_have_instances(dictionary, entity),
        Item::Global(global) => {
            let mut entities = dictionary[global].entities.iter();
            entities.any(|&entity| can_have_instances(dictionary, entity))
        }
        owner => dictionary.view(Dictionary::ROOT).items.contains(&owner),
    }
}

fn can_have_instances(dictionary: &Dictionary, entity: EntityId) -> bool {
    dictionary[entity].lineage.iter().all(|&entity| {
        let Entity {
            origin,
            attributes,
            supertypes,
            is_extension,
            ..
        } = &dictionary[entity];
        // By declaring it with nothing inside, a pack names an entity that the schema lacks.
        let is_only_named = dictionary[origin.schema].purpose == Purpose::Pack { ad_hoc: true }
            && attributes.is_empty()
            && supertypes.is_empty();
        *is_extension
            || is_only_named
            || dictionary
                .view(Dictionary::ROOT)
                .items
                .contains(&Item::Entity(entity))
    })
}
