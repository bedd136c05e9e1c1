//! Links each schema once, whether it succeeds or not.

use std::sync::{Arc, OnceLock};

use exvm_schema::{Pack, Request, Source};

use super::again;
use super::choice::Choice;
use super::imports::Imports;
use super::provenance::{Background, Provenance};
use super::search::Search;
use crate::{Error, Options, Schema, built_in};

#[derive(Debug)]
struct Attempt {
    source: Source,
    preferred: Vec<String>,
    outcome: Result<Schema, Error>,
}

#[derive(Debug, Default)]
pub(super) struct Loaded(Vec<Attempt>);

impl Loaded {
    pub fn get(
        &mut self,
        search: &mut Search,
        choice: &Choice,
        packs: Vec<Pack>,
        options: &Options,
    ) -> Result<Schema, Error> {
        let known = self
            .0
            .iter()
            .position(|attempt| attempt.serves(choice, search));
        let at = known.unwrap_or_else(|| {
            self.0.push(Attempt {
                source: choice.source.clone(),
                preferred: choice.preferred.clone(),
                outcome: link(search, choice, packs, options),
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
        let root = self.outcome.as_ref().ok().map(Schema::name);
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
    options: &Options,
) -> Result<Schema, Error> {
    /// The built-in schemas by themselves are the same for every set.
    static UMBRELLA: OnceLock<Schema> = OnceLock::new();
    let is_umbrella = packs.is_empty()
        && options.limits.nesting.is_none()
        && choice.source == built_in::umbrella();

    let schema = match UMBRELLA.get().filter(|_| is_umbrella) {
        Some(schema) => schema.clone(),
        None => {
            let mut request = Request {
                preferred: choice.preferred.clone(),
                packs,
                ..Request::new(choice.source.clone())
            };
            request.max_nesting = options.limits.nesting.unwrap_or(request.max_nesting);
            let mut imports = Imports {
                search,
                trouble: None,
            };
            let linked = Schema::link(request, &mut imports, options);
            imports.trouble.map_or(linked, Err)?
        }
    };
    if is_umbrella {
        UMBRELLA.get_or_init(|| schema.clone());
    }
    let mut folders = Search::new(search.library.clone());
    folders.folders.clone_from(&search.folders);
    let background = Arc::new(Background::new(search.catalogue()?, Some(folders)));
    Ok(Schema {
        provenance: Arc::new(Provenance {
            background,
            ..Provenance::default()
        }),
        ..schema
    })
}
