//! What a check found, as data and in each output format.

mod baseline;
mod data;

mod html;
mod json;
mod junit;
mod sarif;
mod selection;
mod text;
mod wording;
mod writer;

pub(crate) use baseline::Fingerprinter;
pub use baseline::{Baseline, BaselineFilter};
pub use data::*;
pub use writer::{ReportFormat, ReportStyle, ReportWriter};

use crate::{Schema, built_in};

/// Warnings about the schemas that the user gave, who cannot mend the ones that exvm chose.
pub(crate) fn own_warnings(schema: &Schema) -> Vec<String> {
    let dictionary = schema.dictionary();
    let is_pack = |source| {
        schema
            .request
            .packs
            .iter()
            .any(|pack| pack.source == source)
    };
    let worded = dictionary.warnings.iter().filter_map(|warning| {
        let source = &dictionary[warning.source?];
        let is_own = !built_in::is_built_in(source)
            && (!schema.provenance.chosen || is_pack(source.clone()));
        is_own.then(|| {
            let line = source.line(warning.span.start);
            format!("{}:{line}: {}", source.name, warning.message)
        })
    });
    worded.collect()
}
