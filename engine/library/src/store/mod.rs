//! The user's schema library, and the catalogue of published schemas that fills it.

mod add;
mod index;

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use exvm_diagnostics::Error;

use self::index::Change;
use crate::catalogue::{Catalogue, Edition, Family};
use crate::{built_in, download};

pub(crate) use self::index::{Entry, Index};

/// The schemas that the user keeps, so that a model finds its own by FILE_SCHEMA.
///
/// Any number of threads and processes may use one library at once. A change that fails leaves it as it was.
#[derive(Clone, Debug)]
pub struct Library {
    store: Option<PathBuf>,
    pub(crate) search_path: Vec<PathBuf>,
    catalogue: Option<PathBuf>,
    mirror: Option<String>,
}

/// A schema file that is in the library, or that can be fetched.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LibraryEntry {
    /// What to call it in `SchemaSet::schema` and [`Library::remove`].
    pub name: String,
    /// What it is, if it is a published schema that the catalogue knows.
    pub title: Option<String>,
    /// Whose copy of that published schema it is, and whether it is edited or a draft.
    pub copy: Option<String>,
    /// The schemas that it provides, in lower case.
    pub schemas: Vec<String>,
    /// The library's copy; `None` if it has yet to be fetched.
    pub path: Option<PathBuf>,
    /// The path or URL that it came from, or would come from.
    pub origin: String,
    /// A table of short names is kept with it.
    pub short_names: bool,
}

impl Library {
    /// The library that the `exvm` command uses: the one in `EXVM_HOME` or else in the user's data folder,
    /// under `EXVM_SCHEMA_PATH`, `EXVM_CATALOGUE` and `EXVM_MIRROR`. Nothing is read yet.
    pub fn from_env() -> Self {
        let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
        let home = variable("EXVM_HOME").map(PathBuf::from);
        let home = home.or_else(|| Some(dirs::data_dir()?.join("exvm")));
        let search_path = variable("EXVM_SCHEMA_PATH").unwrap_or_default();
        let search_path = env::split_paths(&search_path);
        Self {
            store: home.and_then(|home| Self::at(home).store),
            search_path: search_path.filter(|path| path != Path::new("")).collect(),
            catalogue: variable("EXVM_CATALOGUE").map(PathBuf::from),
            mirror: variable("EXVM_MIRROR").map(|url| url.to_string_lossy().into_owned()),
        }
    }

    /// The library in a folder such as `EXVM_HOME` would name, whatever the environment says.
    /// The folder is made when something is added.
    pub fn at(home: impl AsRef<Path>) -> Self {
        Self {
            store: Some(home.as_ref().join("schemas")),
            ..Self::empty()
        }
    }

    /// A library that holds nothing, and to which nothing can be added.
    pub fn empty() -> Self {
        Self {
            store: None,
            search_path: Vec::new(),
            catalogue: None,
            mirror: None,
        }
    }

    /// The folder that holds its files, if it has one.
    pub fn folder(&self) -> Option<&Path> {
        self.store.as_deref()
    }

    /// The folders that are searched before it.
    pub fn search_path(&self) -> &[PathBuf] {
        &self.search_path
    }

    /// What it holds, by name, and then what else can be fetched.
    pub fn list(&self) -> Result<Vec<LibraryEntry>, Error> {
        let (catalogue, held) = (self.catalogue()?, self.index()?.entries);
        let mut list: Vec<_> = held
            .iter()
            .map(|entry| self.describe(entry, &catalogue))
            .collect();
        list.sort_by(|one, other| one.name.cmp(&other.name));
        let lacking = catalogue.editions().filter(|(_, edition)| {
            held.iter()
                .all(|entry| !entry.published || entry.name != edition.name)
        });
        list.extend(lacking.filter_map(|(family, edition)| {
            Some(LibraryEntry {
                name: edition.name.clone(),
                title: Some(edition.title.clone()),
                copy: edition.copy.clone(),
                schemas: vec![family.name.clone()],
                path: None,
                origin: without_password(&self.url(edition)?),
                short_names: false,
            })
        }));
        Ok(list)
    }

    /// The names of the built-in schemas, which need no library. The first is all of them together.
    pub fn built_in_schemas() -> Vec<&'static str> {
        [built_in::UMBRELLA]
            .into_iter()
            .chain(built_in::schema_names())
            .collect()
    }

    /// The names of the built-in rule packs.
    pub fn built_in_packs() -> Vec<&'static str> {
        built_in::pack_names().collect()
    }

    /// Downloads a published schema, unless the library holds it. `name` is that of an edition, or of
    /// a schema, whose newest edition is then taken. Downloading needs the `fetch` feature.
    pub fn fetch(&self, name: &str) -> Result<LibraryEntry, Error> {
        let (catalogue, name) = (self.catalogue()?, name.to_ascii_lowercase());
        let Some((family, edition)) = catalogue.newest_called(&name) else {
            return Err(Error::NoSchema(format!(
                "the catalogue has nothing to fetch for `{name}`{}; `exvm schema list` shows what it has",
                suggestion(&name, catalogue.names())
            )));
        };
        Ok(self.describe(&self.fetch_edition(family, edition)?, &catalogue))
    }

    pub(crate) fn fetch_edition(&self, family: &Family, edition: &Edition) -> Result<Entry, Error> {
        let (store, name) = (self.store()?, &edition.name);
        let mut held = self.index()?.entries.into_iter();
        if let Some(entry) =
            held.find(|entry| entry.published && entry.name == *name && entry.is_intact(store))
        {
            return Ok(entry);
        }
        let by_hand = "if you have the file, run `exvm schema add FILE`";
        let url = self.url(edition).ok_or_else(|| {
            Error::NoSchema(format!(
                "the catalogue has no address for {name}; {by_hand}"
            ))
        })?;
        let bytes = download::download(&url, edition).map_err(|cause| {
            let url = without_password(&url);
            Error::NoSchema(format!(
                "cannot fetch {name} from {url}: {cause}; the library is unchanged; {by_hand}"
            ))
        })?;
        let entry = Entry::new(
            name.clone(),
            true,
            vec![family.name.clone()],
            &bytes,
            without_password(&url),
        );
        let mut change = Change::begin(store)?;
        change.insert(entry.clone(), &bytes)?;
        change.commit()?;
        Ok(entry)
    }

    /// Deletes the library's copy of a schema. `name` is that of an entry, or of a schema that only one entry has.
    pub fn remove(&self, name: &str) -> Result<LibraryEntry, Error> {
        let (catalogue, name) = (self.catalogue()?, name.to_ascii_lowercase());
        let entries = self.index()?.entries;
        let families = catalogue.called(&name);
        let is_meant = |schema: &String| {
            *schema == name || families.iter().any(|family| family.name == *schema)
        };
        let meant: Vec<&Entry> = match entries.iter().find(|entry| entry.name == name) {
            Some(entry) => vec![entry],
            None => entries
                .iter()
                .filter(|entry| entry.schemas.iter().any(is_meant))
                .collect(),
        };
        match meant[..] {
            [] => Err(Error::NoSchema(format!(
                "the library has no `{name}`{}; `exvm schema list` shows what it has",
                suggestion(&name, entries.iter().map(|entry| entry.name.as_str()))
            ))),
            [entry] => {
                let removed = self.describe(entry, &catalogue);
                let mut change = Change::begin(self.store()?)?;
                change.remove(&entry.name);
                change.commit().map(|()| removed)
            }
            _ => {
                let names: Vec<&str> = meant.iter().map(|entry| entry.name.as_str()).collect();
                Err(Error::Usage(format!(
                    "`{name}` may mean {}; name the one to remove",
                    names.join(" or ")
                )))
            }
        }
    }

    pub(crate) fn catalogue(&self) -> Result<Arc<Catalogue>, Error> {
        match &self.catalogue {
            Some(path) => Catalogue::with_file(path),
            None => Ok(Catalogue::built_in()),
        }
    }

    pub(crate) fn index(&self) -> Result<Index, Error> {
        self.folder().map_or(Ok(Index::empty()), Index::read)
    }

    pub(crate) fn path_of(&self, file: impl AsRef<Path>) -> PathBuf {
        self.folder().unwrap_or(Path::new("")).join(file)
    }

    fn store(&self) -> Result<&Path, Error> {
        self.folder().ok_or_else(|| {
            Error::Usage("the library has no folder; set EXVM_HOME to one".to_owned())
        })
    }

    /// With a mirror, the catalogue's own address is never tried.
    fn url(&self, edition: &Edition) -> Option<String> {
        let own = edition.url.as_ref()?;
        Some(match &self.mirror {
            Some(mirror) => format!("{}/{}.exp", mirror.trim_end_matches('/'), edition.name),
            None => own.clone(),
        })
    }

    fn describe(&self, entry: &Entry, catalogue: &Catalogue) -> LibraryEntry {
        let edition = catalogue.edition(&entry.name).filter(|_| entry.published);
        LibraryEntry {
            name: entry.name.clone(),
            title: edition.map(|(_, edition)| edition.title.clone()),
            copy: edition.and_then(|(_, edition)| edition.copy.clone()),
            schemas: entry.schemas.clone(),
            path: Some(self.path_of(&entry.file)),
            origin: entry.origin.clone(),
            short_names: self.path_of(entry.table()).is_file(),
        }
    }
}

/// A URL as it may be shown and stored.
fn without_password(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else {
        return url.to_owned();
    };
    let authority = rest.split('/').next().unwrap_or(rest);
    let host = authority.rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[host..])
}

pub(crate) fn suggestion<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    exvm_diagnostics::nearest(wrong, names)
        .map_or(String::new(), |near| format!(" (did you mean `{near}`?)"))
}
