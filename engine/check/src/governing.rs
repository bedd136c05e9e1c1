//! What a check needs to know about its schema, beyond the EXPRESS.

use exvm_model::Model;
use exvm_schema::{Dictionary, Pack};
use exvm_vm::{Binding, Program};
use serde::Deserialize;
use std::sync::Arc;

pub trait Governing: Sync {
    fn program(&self) -> &Arc<Program>;
    fn packs(&self) -> &[Pack];
    fn provenance(&self) -> &Provenance;
    /// Whether a type that the schema lacks is excused, and the short names that the model may use.
    fn binding(&self, model: &Model) -> Binding;
    /// Whether the schema is not the only one that the file names.
    fn is_partial(&self, model: &Model) -> bool;
    /// What was wrong with its tables of short names.
    fn short_name_complaints(&self) -> &[String];
    /// The fault that the rule with this id is known to have, and the edition that has it.
    fn known_fault(&self, rule: &str) -> Option<&(String, KnownFault)>;

    fn dictionary(&self) -> &Dictionary {
        self.program().dictionary()
    }

    fn name(&self) -> &str {
        let dictionary = self.dictionary();
        dictionary.name(dictionary[Dictionary::ROOT].name)
    }
}

/// How a schema came to govern.
#[derive(Debug, Default)]
pub struct Provenance {
    /// The user did not give it.
    pub chosen: bool,
    /// For the report: where it is from, and why it was taken.
    pub reason: String,
    /// The user did not give its file, so its known faults are only warnings.
    pub excuses_faults: bool,
    /// The schema or edition that the file names, if exvm took this one for want of it.
    pub stands_in_for: Option<String>,
}

/// Rules that reject good files.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KnownFault {
    pub rules: Vec<String>,
    pub editions: Vec<String>,
    /// If there are any, it shows only on instances of these entities and on what refers to those, at any distance,
    #[serde(default)]
    pub through: Vec<String>,
    /// and on what instances of these refer to.
    #[serde(default)]
    pub used_by: Vec<String>,
    /// An EXPRESS condition that the instance, `SELF`, must also meet.
    pub when: Option<String>,
    pub reason: String,
}
