//! What is known about published schemas. All of it is data: see `catalogue.toml`.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use exvm_check::KnownFault;
use exvm_diagnostics::Error;
use globset::Glob;
use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::files::{Disk, Files};

const VERSION: u32 = 1;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Catalogue {
    version: u32,
    #[serde(default)]
    step: StepPatterns,
    #[serde(default, rename = "schema")]
    families: Vec<Family>,
    #[serde(default, rename = "fault")]
    pub faults: Vec<KnownFault>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct StepPatterns {
    names: Vec<String>,
    identifiers: Vec<String>,
    except: Vec<String>,
}

/// The editions that share one schema name.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Family {
    pub name: String,
    /// What users call it. Several families may share it.
    pub short: Option<String>,
    /// The built-in schemas can stand in for it.
    #[serde(default)]
    step: bool,
    #[serde(default)]
    aliases: Vec<String>,
    #[serde(default)]
    nearest_for: Vec<String>,
    /// The oldest first.
    #[serde(default, rename = "edition")]
    pub editions: Vec<Edition>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Edition {
    pub name: String,
    #[serde(default)]
    pub title: String,
    /// Whose copy it is, and how it differs from what was published.
    pub copy: Option<String>,
    /// How the object identifiers of this edition start.
    #[serde(default)]
    identifiers: Vec<String>,
    pub url: Option<String>,
    pub sha256: String,
    fingerprint: Option<String>,
}

pub(crate) fn sha256(bytes: &[u8]) -> String {
    hexadecimal(&Sha256::digest(bytes))
}

fn hexadecimal(digest: &[u8]) -> String {
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A hash that survives a change of line ends, indentation or encoding.
fn fingerprint(text: &str) -> String {
    let (mut hasher, mut kept) = (Sha256::new(), [0; 4096]);
    for part in text.as_bytes().chunks(kept.len()) {
        // A branch for each byte would take longer than the hash.
        let mut count = 0;
        for &byte in part {
            kept[count % 4096] = byte;
            count += usize::from(byte.is_ascii_graphic());
        }
        hasher.update(&kept[..count]);
    }
    hexadecimal(&hasher.finalize())
}

/// The numbers of an object identifier, written as `1 0 10303 214` or `iso standard 10303 part(214)`.
pub(crate) fn arcs(identifier: &str) -> Vec<i64> {
    let arc = |word: &str| match word.to_ascii_lowercase().as_str() {
        "iso" => Some(1),
        "standard" => Some(0),
        number => number.parse().ok(),
    };
    let words = identifier.split(|c: char| c.is_whitespace() || "{},)".contains(c));
    words
        .filter_map(|word| arc(word.rsplit('(').next()?))
        .collect()
}

fn matches(patterns: &[String], name: &str) -> bool {
    patterns.iter().any(|pattern| {
        // Compiling a pattern costs far more than this test.
        let literal = pattern.split(['*', '?', '[', '{']).next().unwrap_or("");
        name.starts_with(literal)
            && Glob::new(pattern).is_ok_and(|glob| glob.compile_matcher().is_match(name))
    })
}

impl Catalogue {
    pub fn built_in() -> Arc<Self> {
        static BUILT_IN: LazyLock<Arc<Catalogue>> = LazyLock::new(|| {
            let parsed = Catalogue::parse(include_str!("../catalogue.toml"));
            Arc::new(parsed.expect("the built-in catalogue is valid"))
        });
        BUILT_IN.clone()
    }

    /// The built-in catalogue with a user's file laid over it.
    pub fn with_file(path: &Path) -> Result<Arc<Self>, Error> {
        let own = Self::parse(&Disk.text(path)?)
            .map_err(|cause| Error::Usage(format!("the catalogue {}: {cause}", path.display())))?;
        let mut all = Self::clone(&Self::built_in());
        all.families
            .retain(|family| own.families.iter().all(|own| own.name != family.name));
        all.families.extend(own.families);
        all.faults.extend(own.faults);
        all.step.names.extend(own.step.names);
        all.step.identifiers.extend(own.step.identifiers);
        all.step.except.extend(own.step.except);
        Ok(Arc::new(all))
    }

    fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let parsed = toml::from_str::<Self>(text);
        let version = match &parsed {
            Ok(catalogue) => catalogue.version,
            Err(_) => toml::from_str(text).map_or(VERSION, |only: Versioned| only.version),
        };
        if version > VERSION {
            return Err(format!(
                "it has version {version}, and this exvm reads up to {VERSION}; upgrade exvm"
            ));
        }
        let mut catalogue = parsed.map_err(|error| {
            let before = &text.as_bytes()[..error.span().map_or(0, |span| span.start)];
            let line = before.iter().filter(|&&byte| byte == b'\n').count() + 1;
            format!("line {line}: {}", error.message())
        })?;
        catalogue.fold_case();
        for (_, Edition { name, sha256, .. }) in catalogue.editions() {
            if sha256.len() != 64 || !sha256.bytes().all(|byte| byte.is_ascii_hexdigit()) {
                return Err(format!(
                    "the sha256 of `{name}` is not 64 hexadecimal digits"
                ));
            }
        }
        Ok(catalogue)
    }

    fn fold_case(&mut self) {
        let mut words: Vec<&mut String> = self.step.names.iter_mut().collect();
        words.extend(&mut self.step.except);
        for family in &mut self.families {
            words.push(&mut family.name);
            words.extend(&mut family.short);
            words.extend(family.aliases.iter_mut().chain(&mut family.nearest_for));
            for edition in &mut family.editions {
                words.extend([&mut edition.name, &mut edition.sha256]);
                words.extend(&mut edition.fingerprint);
            }
        }
        for fault in &mut self.faults {
            words.extend(fault.rules.iter_mut().chain(&mut fault.editions));
        }
        words
            .into_iter()
            .for_each(|word| word.make_ascii_lowercase());
    }

    pub fn editions(&self) -> impl Iterator<Item = (&Family, &Edition)> {
        let families = self.families.iter();
        families.flat_map(|family| family.editions.iter().map(move |edition| (family, edition)))
    }

    pub fn edition(&self, name: &str) -> Option<(&Family, &Edition)> {
        self.editions()
            .filter(|(_, edition)| edition.name == name)
            .last()
    }

    /// The edition that a text is a copy of.
    pub fn recognise(&self, text: &str) -> Option<(&Family, &Edition)> {
        let loose = fingerprint(text);
        let exact = LazyLock::new(|| sha256(text.as_bytes()));
        self.editions().find(|(_, known)| match &known.fingerprint {
            Some(fingerprint) => *fingerprint == loose,
            None => known.sha256 == *exact,
        })
    }

    /// The family that has this schema name or alias.
    pub fn family(&self, name: &str) -> Option<&Family> {
        let is_alias = |family: &&Family| family.aliases.iter().any(|alias| alias == name);
        let named = self.families.iter().find(|family| family.name == name);
        named.or_else(|| self.families.iter().rfind(is_alias))
    }

    /// The family that comes nearest to a draft, or to a release that has no entry.
    pub fn nearest_family(&self, name: &str) -> Option<&Family> {
        let mut families = self.families.iter();
        families.rfind(|family| matches(&family.nearest_for, name))
    }

    /// Whether a name is that of a published schema, of a draft of one, or of one that is no STEP protocol.
    pub fn knows(&self, name: &str) -> bool {
        self.family(name)
            .or_else(|| self.nearest_family(name))
            .is_some()
            || matches(&self.step.except, name)
    }

    /// The families that a user may mean by a short name, a schema name or an alias, oldest first.
    pub fn called(&self, name: &str) -> Vec<&Family> {
        let is_short = |family: &&Family| family.short.as_deref() == Some(name);
        let families: Vec<&Family> = self.families.iter().filter(is_short).collect();
        match families.is_empty() {
            true => self.family(name).into_iter().collect(),
            false => families,
        }
    }

    /// The edition that a user means by a name: that edition, or the newest of its family.
    pub fn newest_called(&self, name: &str) -> Option<(&Family, &Edition)> {
        self.edition(name).or_else(|| {
            let mut families = self.called(name).into_iter().rev();
            families.find_map(|family| Some((family, family.editions.last()?)))
        })
    }

    /// The names that are worth suggesting.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let offered = self.editions().filter(|(_, edition)| edition.url.is_some());
        offered
            .flat_map(|(family, edition)| {
                [
                    family.short.as_ref(),
                    Some(&edition.name),
                    Some(&family.name),
                ]
            })
            .flatten()
            .map(String::as_str)
    }

    /// Whether the built-in schemas can stand in for the schema of this name and object identifier.
    pub fn is_step_protocol(&self, name: &str, identifier: &[i64]) -> bool {
        if let Some(family) = self.family(name).or_else(|| self.nearest_family(name)) {
            return family.step;
        }
        let step = &self.step;
        (starts_with_any(identifier, &step.identifiers) || matches(&step.names, name))
            && !matches(&step.except, name)
    }
}

fn starts_with_any(identifier: &[i64], starts: &[String]) -> bool {
    let mut starts = starts.iter().map(|start| arcs(start));
    starts.any(|start| !start.is_empty() && identifier.starts_with(&start))
}

impl Family {
    /// The position of the edition that an object identifier names.
    pub fn identified(&self, identifier: &[i64]) -> Option<usize> {
        let mut editions = self.editions.iter();
        editions.position(|edition| starts_with_any(identifier, &edition.identifiers))
    }

    /// Whether an object identifier could name a text other than a given one of its editions.
    pub fn has_several_versions(&self) -> bool {
        self.editions.len() > 1
            || self
                .editions
                .iter()
                .any(|edition| !edition.identifiers.is_empty())
    }

    /// The edition to download for a file with this object identifier.
    pub fn to_fetch(&self, identifier: &[i64]) -> Option<&Edition> {
        let identified = self.identified(identifier).map(|at| &self.editions[at]);
        let mut candidates = identified.into_iter().chain(self.editions.iter().rev());
        candidates.find(|edition| edition.url.is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_notations_of_an_identifier_give_the_same_arcs() {
        let words = "{ iso standard 10303 part(214) version(3) object(1)design-schema(1) }";
        assert_eq!(arcs(words), [1, 0, 10303, 214, 3, 1, 1]);
        assert_eq!(arcs("1 2 10303 214 -1  1"), [1, 2, 10303, 214, -1, 1]);
    }

    #[test]
    fn the_built_in_catalogue_is_consistent() {
        let catalogue = Catalogue::built_in();
        for (_, edition) in catalogue.editions() {
            let namesakes = catalogue
                .editions()
                .filter(|(_, other)| other.name == edition.name);
            assert_eq!(namesakes.count(), 1, "{}", edition.name);
            if let Some(url) = &edition.url {
                let is_commit =
                    |part: &str| part.len() == 40 && part.bytes().all(|b| b.is_ascii_hexdigit());
                assert!(
                    url.starts_with("https://") && url.split('/').any(is_commit),
                    "{url}"
                );
            }
        }
        for fault in &catalogue.faults {
            for edition in &fault.editions {
                assert!(catalogue.edition(edition).is_some(), "{edition}");
            }
        }
    }
}
