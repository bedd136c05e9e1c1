//! Every published schema links and compiles, but for those that `faulty-schemas.tsv` lists.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use exvm_diagnostics::Source;
use exvm_schema::Request;
use exvm_vm::Program;

use crate::corpus::{self, own_table, read_text, relative};
use crate::{assert_none, files_under};

/// Messages by the file that they are about.
type Faults = BTreeMap<String, Vec<String>>;

#[derive(Clone)]
struct File {
    source: Source,
    schemas: Vec<String>,
    imports: Vec<String>,
}

fn read_folder(root: &Path, folder: &str) -> Vec<File> {
    let schemas = root.join("schemas");
    let read = |path: &Path| {
        let text = read_text(path);
        let arena = exvm_syntax::Arena::default();
        let parsed = exvm_syntax::parse_file(&arena, &text, exvm_syntax::DEFAULT_MAX_NESTING);
        assert!(parsed.errors.is_empty(), "{}", path.display());
        let name = |span: exvm_syntax::Span| span.of(&text).to_ascii_lowercase();
        let declared = parsed.file.schemas.iter();
        let interfaces = declared.clone().flat_map(|schema| &schema.body.interfaces);
        File {
            schemas: declared.map(|schema| name(schema.name)).collect(),
            imports: interfaces.map(|import| name(import.schema)).collect(),
            source: Source {
                name: relative(&schemas, path).into(),
                text: text.as_str().into(),
            },
        }
    };
    let paths = files_under(&schemas.join(folder), &["exp"]);
    assert!(!paths.is_empty());
    paths.iter().map(|path| read(path)).collect()
}

/// Links every schema of `files` at once, and compiles the result in both modes.
/// Imports come from `files` if they can, and else from the last file of `library` that has them.
fn link_and_compile(files: &[&File], library: &[&File]) -> Faults {
    let mut holders = HashMap::new();
    for file in library.iter().chain(files) {
        holders.extend(file.schemas.iter().map(|name| (&**name, &file.source)));
    }
    let names = files.iter().flat_map(|file| &file.schemas);
    let imports: String = names
        .map(|name| format!("REFERENCE FROM {name};"))
        .collect();
    let request = Request::new(Source {
        name: "everything".into(),
        text: format!("SCHEMA everything; {imports} END_SCHEMA;").into(),
    });
    let mut find = |name: &str, _: &Source| holders.get(name).map(|&source| source.clone());
    let mut faults = Faults::new();
    let exvm_schema::Linked {
        dictionary, errors, ..
    } = exvm_schema::link(&request, &mut find);
    match errors.is_empty() {
        true => {
            let routines = dictionary.routines.len();
            let program = Program::new(dictionary);
            for optimize in [false, true] {
                assert!(program.compile_all(optimize) >= routines);
            }
        }
        false => {
            for error in errors {
                let file = &dictionary.sources[error.source.unwrap().index()].name;
                let messages = faults.entry(file.to_string()).or_default();
                messages.push(error.message.to_lowercase());
            }
        }
    }
    faults
}

fn compare_with_table(folder: &str, mut faults: Faults) {
    let mut failures = Vec::new();
    for row in own_table("faulty-schemas.tsv") {
        let (file, name) = (&row["file"], &row["name"]);
        if file.starts_with(folder) {
            let messages = faults.remove(file).unwrap_or_default();
            if !messages.iter().any(|message| message.contains(name)) {
                failures.push(format!("{file}: no error about `{name}`: {messages:?}"));
            }
        }
    }
    for (file, messages) in faults {
        failures.push(format!("{file} does not load: {}", messages[0]));
    }
    assert_none(&failures);
}

/// Runs `test` on the corpus, with a stack as deep as that of the engine's own threads.
fn with_corpus(test: fn(&Path)) {
    if let Some(root) = corpus::root() {
        let thread = std::thread::Builder::new().stack_size(8 << 20);
        if let Err(panic) = thread.spawn(move || test(&root)).unwrap().join() {
            std::panic::resume_unwind(panic);
        }
    }
}

/// Of each part, the file that comes last.
fn one_edition<'f>(files: impl Iterator<Item = &'f File>) -> Vec<&'f File> {
    let part = |file: &File| {
        let name = file.source.name.trim_start_matches("by-part/");
        let number = name.split(char::is_alphabetic).next().unwrap();
        number.trim_end_matches('.').to_owned()
    };
    let last: BTreeMap<_, _> = files.map(|file| (part(file), file)).collect();
    last.into_values().collect()
}

/// Links each file with the latest editions of the other parts, or failing that with their first.
fn link_each(root: &Path, folder: &str) {
    let parts = read_folder(root, "by-part");
    let (latest, first) = (one_edition(parts.iter()), one_edition(parts.iter().rev()));
    let mut faults = Faults::new();
    for file in read_folder(root, folder) {
        let links_with = |library| link_and_compile(&[&file], library).is_empty();
        if links_with(&latest) || links_with(&first) {
            continue;
        }
        // One at a time, so that the sound schemas of a faulty file are compiled too.
        let library = [&latest[..], &[&file]].concat();
        for name in &file.schemas {
            let one = File {
                schemas: vec![name.clone()],
                ..file.clone()
            };
            faults.extend(link_and_compile(&[&one], &library));
        }
    }
    compare_with_table(folder, faults);
}

#[test]
fn long_forms_link_and_compile() {
    with_corpus(|root| link_each(root, "long"));
}

#[test]
fn older_editions_link_and_compile() {
    with_corpus(|root| link_each(root, "by-part"));
}

#[test]
fn modules_link_and_compile() {
    with_corpus(|root| {
        let files = read_folder(root, "smrl");
        let (mut sound, mut faults): (Vec<&File>, _) = (files.iter().collect(), Faults::new());
        loop {
            let found = link_and_compile(&sound, &[]);
            if found.is_empty() {
                break;
            }
            let before = sound.len();
            sound.retain(|file| !found.contains_key(&*file.source.name));
            assert!(sound.len() < before, "{found:?}");
            drop_orphans(&mut sound);
            faults.extend(found);
        }
        println!("{} of {} modules compile", sound.len(), files.len());
        compare_with_table("smrl", faults);
    });
}

/// Removes the files that import, at any remove, a schema that is not among them.
fn drop_orphans(files: &mut Vec<&File>) {
    loop {
        let present: BTreeSet<&String> = files.iter().flat_map(|file| &file.schemas).collect();
        let before = files.len();
        files.retain(|file| file.imports.iter().all(|name| present.contains(name)));
        if files.len() == before {
            return;
        }
    }
}
