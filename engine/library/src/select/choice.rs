//! Decides which file governs, and puts into words why.

use std::path::Path;

use exvm_diagnostics::{BUILT_IN_PREFIX, Error, Source};
use exvm_model::Model;

use super::editions::{self, Pick};
use super::search::{Candidate, Place, Search};
use crate::built_in;
use crate::catalogue::{Catalogue, Edition, Family, arcs};
use crate::files::Files;
use crate::store::suggestion;

/// One schema that FILE_SCHEMA names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Wanted {
    pub name: String,
    pub identifier: Vec<i64>,
}

impl Wanted {
    pub fn by(model: &Model) -> Vec<Self> {
        let mut wanted: Vec<Self> = Vec::new();
        for schema in model.schema_names() {
            let name = tidy(&schema.name).to_owned();
            let identifier = arcs(schema.object_identifier.as_deref().unwrap_or(""));
            match wanted.last_mut() {
                // Some writers give the identifier a string of its own.
                Some(last) if name.is_empty() && last.identifier.is_empty() => {
                    last.identifier = identifier
                }
                _ if name.is_empty() => {}
                _ => wanted.push(Self { name, identifier }),
            }
        }
        wanted
    }
}

/// Some writers end the name with a dot.
pub(crate) fn tidy(name: &str) -> &str {
    name.trim_end_matches(['.', ' '])
}

/// Who picked the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Picker {
    /// The user gave the file, or its folder.
    UserByPath,
    UserByName,
    Exvm,
}

pub(crate) struct Choice {
    pub source: Source,
    /// Chooses among several schemas in the source.
    pub preferred: Vec<String>,
    pub picker: Picker,
    pub reason: String,
    /// The schema or edition that the file names, if this one is taken for want of it.
    pub stands_in_for: Option<String>,
}

pub(crate) struct Chooser<'a> {
    pub search: &'a mut Search,
    pub catalogue: &'a Catalogue,
    pub wanted: &'a [Wanted],
    pub fetch: bool,
}

/// The file that a look-up found, and what the report should say of its edition.
struct Found {
    candidate: Candidate,
    schema: String,
    remark: String,
    stands_in_for: Option<String>,
}

impl Found {
    fn plain(candidate: Candidate, schema: &str) -> Self {
        Self {
            candidate,
            schema: schema.to_owned(),
            remark: String::new(),
            stands_in_for: None,
        }
    }
}

const LIBRARY: &[Place] = &[Place::SearchPath, Place::Store];
const EVERYWHERE: &[Place] = &[Place::Given, Place::SearchPath, Place::Store];

/// Whether an argument is meant as a path, be there such a file or not.
pub(crate) fn is_path(files: &dyn Files, spec: &Path) -> bool {
    let name = spec.to_string_lossy();
    files.exists(spec) || (name.contains(['/', '\\', '.']) && !name.starts_with(BUILT_IN_PREFIX))
}

impl Chooser<'_> {
    pub fn given(&self, source: Source) -> Choice {
        let own = self.wanted.iter().flat_map(|wanted| {
            let family = self.catalogue.family(&wanted.name);
            [Some(&wanted.name), family.map(|family| &family.name)]
        });
        Choice {
            reason: format!("given as {}", source.name),
            source,
            preferred: own.flatten().cloned().collect(),
            picker: Picker::UserByPath,
            stands_in_for: None,
        }
    }

    /// A name from the catalogue, the library or the built-in schemas, or that of any schema in reach.
    pub fn named(&mut self, name: &str) -> Result<Choice, Error> {
        let by_name = |source: Source, picker| Choice {
            reason: format!("given by name, found in {}", source.name),
            source,
            preferred: vec![name.to_owned()],
            picker,
            stands_in_for: None,
        };
        let bare = name.strip_prefix(BUILT_IN_PREFIX);
        if bare.is_none() && name != built_in::UMBRELLA {
            if let Some(source) = self.search.in_given_files(name) {
                return Ok(by_name(source, Picker::UserByPath));
            }
            if let Some(found) = self.look_up_name(name)? {
                return self.take(found, "given by name", Picker::UserByName);
            }
        }
        match built_in::find(bare.unwrap_or(name)) {
            Some(source) => Ok(Choice {
                reason: "built in, given by name".to_owned(),
                ..by_name(source, Picker::UserByName)
            }),
            None => Err(self.unknown_name(name)?),
        }
    }

    fn look_up_name(&mut self, name: &str) -> Result<Option<Found>, Error> {
        let catalogue = self.catalogue;
        let mut families = catalogue.called(name);
        if let Some((family, edition)) = catalogue.edition(name) {
            // The name of a sole edition may also be that of its family.
            let is_family = family.name == name || family.short.as_deref() == Some(name);
            if !is_family {
                return self.look_up_edition(family, edition);
            }
        }
        // Of the families that share a short name, the model's own is meant, or else the newest.
        let mut own = self
            .wanted
            .iter()
            .filter_map(|wanted| catalogue.family(&wanted.name));
        if let Some(own) = own.find(|own| families.iter().any(|called| called.name == own.name)) {
            families = vec![own];
        }
        let mut found = None;
        for (age, family) in families.iter().rev().enumerate() {
            if found.is_none() {
                found = self.look_up(EVERYWHERE, &family.name, self.fetch && age == 0)?;
            }
        }
        if found.is_none() {
            found = self.look_up(EVERYWHERE, name, false)?;
        }
        // Within the library, the name of an entry means that very entry.
        if found
            .as_ref()
            .is_none_or(|found| found.candidate.place == Place::Store)
        {
            let mut entries = self.search.entries()?.iter();
            if let Some(entry) = entries
                .find(|entry| entry.name == name && !entry.published)
                .cloned()
            {
                found = Some(Found::plain(self.search.stored(&entry), name));
            }
        }
        Ok(found)
    }

    fn look_up_edition(
        &mut self,
        family: &Family,
        edition: &Edition,
    ) -> Result<Option<Found>, Error> {
        let found = |candidate| Found::plain(candidate, &family.name);
        for &place in EVERYWHERE {
            let mut candidates = self.search.candidates(place, &family.name)?.into_iter();
            if let Some(copy) = candidates.find(|one| one.edition.as_ref() == Some(&edition.name)) {
                return Ok(Some(found(copy)));
            }
        }
        let fetched = self.fetch.then(|| self.search.fetch(family, edition));
        Ok(fetched.transpose()?.map(found))
    }

    fn unknown_name(&mut self, name: &str) -> Result<Error, Error> {
        let catalogue = self.catalogue;
        if catalogue
            .newest_called(name)
            .is_some_and(|(_, edition)| edition.url.is_some())
        {
            let own = self.wanted.iter().find_map(|wanted| {
                let family = catalogue.family(&wanted.name)?;
                family
                    .to_fetch(&wanted.identifier)
                    .filter(|_| family.short.as_deref() == Some(name))
            });
            let edition = own.map_or(name, |edition| &edition.name);
            return Ok(Error::NoSchema(format!(
                "{name} is not in the library; run `exvm schema fetch {edition}`, or `exvm schema add FILE` if you have it"
            )));
        }
        let entries = self.search.entries()?.iter();
        let stored = entries.flat_map(|entry| entry.schemas.iter().chain([&entry.name]));
        let mut known: Vec<&str> = stored
            .map(String::as_str)
            .chain(catalogue.names())
            .collect();
        for name in built_in::schema_names().chain(built_in::pack_names()) {
            known.push(name);
        }
        Ok(Error::NoSchema(format!(
            "`{name}` is neither a file nor a known schema{}; `exvm schema list` shows the names",
            suggestion(name, known)
        )))
    }

    /// The schema that FILE_SCHEMA names, in the given folders if there are any and else in the library.
    pub fn for_file(&mut self) -> Result<Choice, Error> {
        let in_folders = !self.search.folders.is_empty();
        let places = if in_folders { &[Place::Given] } else { LIBRARY };
        let fetch = self.fetch && !in_folders;
        let catalogue = self.catalogue;
        for Wanted { name, .. } in self.wanted {
            let own = catalogue.family(name);
            if let Some(family) = own
                && let Some(found) = self.look_up(places, &family.name, fetch)?
            {
                return self.take(found, "named by FILE_SCHEMA", Picker::Exvm);
            }
            if let Some(found) = self.look_up(places, name, false)? {
                return self.take(found, "named by FILE_SCHEMA", Picker::Exvm);
            }
            if let Some(family) = catalogue.nearest_family(name)
                && let Some(mut found) = self.look_up(places, &family.name, fetch)?
            {
                let name = name.to_uppercase();
                let mut how = format!("the nearest to {name}, which may differ from it");
                if let Some(edition) = own.and_then(|own| own.to_fetch(&[])) {
                    how += &format!(" (`exvm schema fetch {}`)", edition.name);
                }
                found.stands_in_for = Some(name);
                return self.take(found, &how, Picker::Exvm);
            }
            // What a protocol's file names after it only adds to it.
            if !in_folders && own.is_some() {
                break;
            }
        }
        if in_folders {
            Err(self.not_in_folders())
        } else {
            self.stand_in()
        }
    }

    fn look_up(
        &mut self,
        places: &[Place],
        schema: &str,
        fetch: bool,
    ) -> Result<Option<Found>, Error> {
        let catalogue = self.catalogue;
        let family = catalogue
            .family(schema)
            .filter(|family| family.name == schema);
        let is_own = |wanted: &&Wanted| {
            wanted.name == schema
                || catalogue
                    .family(&wanted.name)
                    .is_some_and(|own| own.name == schema)
        };
        let identifier = self
            .wanted
            .iter()
            .find(is_own)
            .map_or(&[][..], |wanted| &wanted.identifier);
        let mut pick = None;
        for &place in places {
            if pick.is_none() {
                let candidates = self.search.candidates(place, schema)?;
                pick = editions::pick(self.search, &candidates, family, schema, identifier);
            }
        }
        if fetch
            && let Some(family) = family
            && let Some(edition) = family.to_fetch(identifier)
        {
            let identified = family
                .identified(identifier)
                .is_some_and(|at| family.editions[at].name == edition.name);
            // The user's own files and folders are never overruled.
            let can_do_better = |pick: &Pick| {
                identified
                    && !pick.identified
                    && pick.candidate.place == Place::Store
                    && pick.candidate.edition.is_some()
            };
            if pick.as_ref().is_none_or(can_do_better) {
                let candidate = self.search.fetch(family, edition)?;
                pick = Some(Pick {
                    candidate,
                    identified,
                    contested: false,
                    is_stand_in: !identifier.is_empty()
                        && !identified
                        && family.has_several_versions(),
                });
            }
        }
        let edition = || {
            let arcs = Vec::from_iter(identifier.iter().map(i64::to_string));
            format!("the edition {{ {} }}", arcs.join(" "))
        };
        Ok(pick.map(|pick| Found {
            stands_in_for: pick.is_stand_in.then(edition),
            remark: remark(&pick, family, identifier),
            candidate: pick.candidate,
            schema: schema.to_owned(),
        }))
    }

    fn take(&mut self, found: Found, how: &str, picker: Picker) -> Result<Choice, Error> {
        let Found {
            candidate,
            schema,
            remark,
            stands_in_for,
        } = found;
        let source = self.search.open(&candidate)?;
        let edition = candidate
            .edition
            .as_ref()
            .map_or(String::new(), |edition| format!(" ({edition})"));
        let origin = match (&candidate.entry, candidate.place) {
            (Some(entry), _) => format!("{entry} from the library"),
            (None, Place::Given) => format!("{}{edition}", source.name),
            (None, _) => format!("{}{edition} from EXVM_SCHEMA_PATH", source.name),
        };
        let mut choice = self.given(source);
        choice.preferred.insert(0, schema);
        choice.stands_in_for = stands_in_for;
        choice.reason = format!("{origin}, {how}{remark}");
        if candidate.place != Place::Given {
            choice.picker = picker;
        }
        Ok(choice)
    }

    fn stand_in(&self) -> Result<Choice, Error> {
        let choice = |source, reason| Choice {
            source,
            preferred: Vec::new(),
            picker: Picker::Exvm,
            reason,
            stands_in_for: None,
        };
        let is_step = |wanted: &&Wanted| {
            self.catalogue
                .is_step_protocol(&wanted.name, &wanted.identifier)
        };
        if let Some(wanted) = self.wanted.iter().find(is_step) {
            let (name, advice) = (wanted.name.to_uppercase(), self.advice(wanted));
            let reason =
                format!("the built-in schemas stand in for {name}; for the whole schema, {advice}");
            return Ok(choice(built_in::umbrella(), reason));
        }
        if let Some(source) = self
            .wanted
            .iter()
            .find_map(|wanted| built_in::find(&wanted.name))
        {
            return Ok(choice(source, "built in, named by FILE_SCHEMA".to_owned()));
        }
        let Some(wanted) = self.wanted.first() else {
            return Err(unnamed());
        };
        let mut missing = self
            .search
            .library
            .search_path
            .iter()
            .filter(|path| !self.search.files.exists(path));
        let missing = missing.next().map_or(String::new(), |path| {
            format!(
                " (EXVM_SCHEMA_PATH names {}, which does not exist)",
                path.display()
            )
        });
        Err(Error::NoSchema(format!(
            "the library has no schema for {}{missing}; {}",
            self.wanted_names(),
            self.advice(wanted)
        )))
    }

    fn advice(&self, wanted: &Wanted) -> String {
        let own = self.catalogue.family(&wanted.name);
        let family = own.or_else(|| self.catalogue.nearest_family(&wanted.name));
        let Some((family, edition)) =
            family.and_then(|family| Some((family, family.to_fetch(&wanted.identifier)?)))
        else {
            return "give its .exp file with --schema FILE, or keep it with `exvm schema add FILE`"
                .to_owned();
        };
        let is_newest = |short: &&String| {
            self.catalogue
                .newest_called(short)
                .is_some_and(|(_, newest)| newest.name == edition.name)
        };
        let name = family
            .short
            .as_ref()
            .filter(is_newest)
            .unwrap_or(&edition.name);
        let nearest = if own.is_none() { " (the nearest)" } else { "" };
        format!(
            "run `exvm schema fetch {name}`{nearest}, check with --fetch, or give --schema FILE"
        )
    }

    fn not_in_folders(&self) -> Error {
        if self.wanted.is_empty() {
            return unnamed();
        }
        let folders = self
            .search
            .folders
            .iter()
            .map(|folder| folder.display().to_string());
        Error::NoSchema(format!(
            "no schema in {} is {}; give the one that should govern with --schema FILE",
            folders.collect::<Vec<_>>().join(" or "),
            self.wanted_names()
        ))
    }

    fn wanted_names(&self) -> String {
        let names = self.wanted.iter().map(|wanted| wanted.name.to_uppercase());
        names.collect::<Vec<_>>().join(" or ")
    }
}

fn unnamed() -> Error {
    Error::NoSchema(format!(
        "the file's header names no schema in FILE_SCHEMA; give one with --schema FILE, or use --schema {} for a STEP file",
        built_in::UMBRELLA
    ))
}

/// Says how sure the edition is.
fn remark(pick: &Pick, family: Option<&Family>, identifier: &[i64]) -> String {
    let named =
        family.and_then(|family| Some(&family.editions[family.identified(identifier)?].name));
    let has_editions =
        pick.candidate.edition.is_some() && family.is_some_and(|family| family.editions.len() > 1);
    match named {
        _ if pick.identified => "; the object identifier names this edition".to_owned(),
        Some(name) if pick.candidate.edition.is_some() => {
            format!(
                "; this edition is assumed, though the object identifier names {name} (`exvm schema fetch {name}`)"
            )
        }
        _ if !pick.contested && !has_editions && !pick.is_stand_in => String::new(),
        _ if identifier.is_empty() => {
            "; this edition is assumed, as no object identifier names one".to_owned()
        }
        _ => "; this edition is assumed, as the object identifier names none that is at hand"
            .to_owned(),
    }
}
