//! Remembers a schema's latest links with further packs, so that a script is linked once for many files.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use exvm_diagnostics::{Error, Source};
use exvm_schema::Request;

use crate::LoadedSchema;
use crate::select::again;

/// Each holds a whole dictionary. Files with entities that the schema lacks take two.
const KEPT: usize = 4;

/// The most recently used comes first.
#[derive(Debug, Default)]
pub(crate) struct Relinked(Mutex<VecDeque<Arc<Link>>>);

#[derive(Debug)]
struct Link {
    request: Request,
    /// Each schema that was looked for, its importer, and what was found. A file may change.
    imports: Vec<(String, Source, Option<Source>)>,
    outcome: Result<LoadedSchema, Error>,
}

impl Relinked {
    pub fn get(
        &self,
        request: Request,
        find: impl Fn(&str, &Source) -> Option<Source>,
    ) -> Result<LoadedSchema, Error> {
        // Never held while linking, when this thread may take on work that comes here too.
        let links = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = links().iter().find(|link| link.request == request).cloned();
        let is_fresh = |link: &Arc<Link>| {
            (link.imports.iter()).all(|(name, importer, found)| find(name, importer) == *found)
        };
        let link = known.filter(is_fresh).unwrap_or_else(|| {
            let mut imports = Vec::new();
            let outcome = LoadedSchema::link(request.clone(), &mut |name: &str, by: &Source| {
                let found = find(name, by);
                imports.push((name.to_owned(), by.clone(), found.clone()));
                found
            });
            Arc::new(Link {
                request,
                imports,
                outcome,
            })
        });
        let mut links = links();
        links.retain(|other| other.request != link.request);
        links.push_front(link.clone());
        links.truncate(KEPT);
        link.outcome.as_ref().cloned().map_err(again)
    }
}
