//! Schemas and their imports are found through `Files` alone.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use exvm_check::Governing;
use exvm_library::{Files, Given, Library, Offer, Selector};
use exvm_model::ReadOptions;

const FOLDER: &str = "nowhere";
const TEXTS: [(&str, &str); 2] = [
    ("a.exp", "SCHEMA harbour; USE FROM fleet; END_SCHEMA;"),
    (
        "b.exp",
        "SCHEMA fleet; ENTITY boat; END_ENTITY; END_SCHEMA;",
    ),
];

#[derive(Debug)]
struct Memory;

fn text(path: &Path) -> Option<&'static str> {
    Some(
        TEXTS
            .iter()
            .find(|(name, _)| path == Path::new(FOLDER).join(name))?
            .1,
    )
}

impl Files for Memory {
    fn read(&self, path: &Path, most: u64) -> io::Result<Vec<u8>> {
        Ok(text(path)
            .ok_or(io::ErrorKind::NotFound)?
            .bytes()
            .take(most as usize)
            .collect())
    }

    fn exists(&self, path: &Path) -> bool {
        self.is_file(path) || self.is_folder(path)
    }

    fn size(&self, path: &Path) -> Option<u64> {
        Some(text(path)?.len() as u64)
    }

    fn folder(&self, path: &Path) -> Option<PathBuf> {
        path.ends_with(FOLDER).then(|| FOLDER.into())
    }

    fn list(&self, _: &Path) -> Vec<OsString> {
        TEXTS.iter().map(|(name, _)| name.into()).collect()
    }
}

#[test]
fn a_model_finds_its_schema_in_a_folder_that_is_on_no_disk() {
    let file = "ISO-10303-21;HEADER;FILE_SCHEMA(('HARBOUR'));ENDSEC;DATA;#1=BOAT();ENDSEC;END-ISO-10303-21;";
    let model = exvm_model::read(file.into(), &ReadOptions::default()).unwrap();
    let offer = Offer {
        schemas: vec![Given::Spec(FOLDER.into())],
        library: Some(Library::empty()),
        ..Offer::default()
    };
    let schema = Selector::new(offer, &Memory).for_model(&model).unwrap();
    assert_eq!(schema.name(), "harbour");
    assert!(schema.dictionary().lookup("boat").is_some());
}
