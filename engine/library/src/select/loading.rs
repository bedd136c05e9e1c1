//! Links each schema once, whether it succeeds or not.

use std::sync::{Arc, OnceLock};

use exvm_check::Governing;
use exvm_diagnostics::{Error, Source};
use exvm_schema::{Pack, Request};

use super::again;
use super::choice::Choice;
use super::imports::Imports;
use super::search::Search;
use crate::schema::Background;
use crate::{LoadedSchema, built_in};

#[derive(Debug)]
struct Attempt {
    source: Source,
    preferred: Vec<String>,
    outcome: Result<LoadedSchema, Error>,
}

#[derive(Debug, Default)]
pub(super) struct Loaded(Vec<Attempt>);

impl Loaded {
    pub fn get(
        &mut self,
        search: &mut Search,
        choice: &Choice,
        packs: Vec<Pack>,
        max_nesting: Option<usize>,
    ) -> Result<LoadedSchema, Error> {
        let known = self
            .0
            .iter()
            .position(|attempt| attempt.serves(choice, search));
        let at = known.unwrap_or_else(|| {
            self.0.push(Attempt {
                source: choice.source.clone(),
                preferred: choice.preferred.clone(),
                outcome: link(search, choice, packs, max_nesting),
            });
            self.0.len() - 1
        });
        self.0[at].outcome.as_ref().cloned().map_err(again)
    }
}

impl Attempt {
    /// Whether the choice leads to the same schema of the same file.
    fn serves(&self, choice: &Choice, search: &mut Search) -> bool {
        if self.source.name != choice.source.name {
            return false;
        }
        let root = self.outcome.as_ref().ok().map(LoadedSchema::name);
        // The usual cases, which need no pass over the text.
        if self.preferred == choice.preferred
            || choice
                .preferred
                .first()
                .is_some_and(|name| Some(name.as_str()) == root)
        {
            return true;
        }
        let held = search.names(&self.source);
        let [before, now] = [&self.preferred, &choice.preferred]
            .map(|names| names.iter().find(|name| held.contains(name)));
        held.len() < 2 || before == now || now.is_some_and(|name| Some(name.as_str()) == root)
    }
}

fn link(
    search: &mut Search,
    choice: &Choice,
    packs: Vec<Pack>,
    max_nesting: Option<usize>,
) -> Result<LoadedSchema, Error> {
    /// The built-in schemas by themselves are the same for every set.
    static UMBRELLA: OnceLock<LoadedSchema> = OnceLock::new();
    let is_umbrella =
        packs.is_empty() && max_nesting.is_none() && choice.source == built_in::umbrella();

    let mut schema = match UMBRELLA.get().filter(|_| is_umbrella) {
        Some(schema) => schema.clone(),
        None => {
            let mut request = Request {
                preferred: choice.preferred.clone(),
                packs,
                ..Request::new(choice.source.clone())
            };
            request.max_nesting = max_nesting.unwrap_or(request.max_nesting);
            let mut imports = Imports {
                search,
                trouble: None,
            };
            let linked = LoadedSchema::link(request, &mut imports);
            imports.trouble.map_or(linked, Err)?
        }
    };
    if is_umbrella {
        UMBRELLA.get_or_init(|| schema.clone());
    }
    let mut folders = Search::new(search.library.clone(), search.files);
    folders.folders.clone_from(&search.folders);
    let background = Arc::new(Background::new(search.catalogue()?, Some(folders)));
    schema.background = background;
    Ok(schema)
}
