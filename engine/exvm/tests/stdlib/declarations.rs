//! Names and attribute order are facts of the standard, so ours must be ISO's.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use exvm::Schema;
use exvm_syntax::{Arena, DEFAULT_MAX_NESTING, Span, ast, parse_file};

use crate::support::{corpus, files, read, repository};

const PROTOCOLS: [&str; 4] = ["ap203e1", "ap203e2", "ap214e3", "ap242e4"];

#[derive(Default)]
struct Declared {
    entities: BTreeMap<String, Entity>,
    types: BTreeSet<String>,
    remarks: BTreeSet<String>,
}

#[derive(Default)]
struct Entity {
    supertypes: Vec<String>,
    /// In order, without redeclarations.
    attributes: Vec<String>,
    optional: BTreeSet<String>,
    labels: Vec<String>,
}

fn declared(path: &Path) -> Declared {
    let text = read(path);
    let name = |span: Span| text[span.start as usize..span.end as usize].to_lowercase();
    let arena = Arena::default();
    let file = parse_file(&arena, &text, DEFAULT_MAX_NESTING).file;
    let mut found = Declared::default();
    let tags = file.remarks.iter().map(|remark| name(remark.tag));
    found.remarks.extend(tags);
    for declaration in &file.schemas[0].body.declarations {
        match declaration {
            ast::Declaration::Type(declared) => drop(found.types.insert(name(declared.name))),
            ast::Declaration::Entity(declared) => {
                let entity = found.entities.entry(name(declared.name)).or_default();
                entity.supertypes = declared.supertypes.iter().copied().map(name).collect();
                let labels = declared.rules.iter().filter_map(|rule| rule.label);
                entity.labels = labels.map(name).collect();
                for group in declared.explicit {
                    let own = group.names.iter().filter(|own| own.group.is_none());
                    let own = own.map(|own| name(own.name));
                    entity.attributes.extend(own.clone());
                    entity.optional.extend(own.filter(|_| group.optional));
                }
            }
            _ => {}
        }
    }
    found
}

fn built_in_files(extension: &str) -> Vec<PathBuf> {
    let folders =
        ["aic", "helpers", "resources"].map(|it| repository().join("stdlib-schemas").join(it));
    folders
        .map(|folder| files(folder, |name| name.ends_with(extension)))
        .concat()
}

fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

#[test]
fn each_schema_loads_by_name_without_a_warning() {
    for path in built_in_files(".exp") {
        let schema = exvm::SchemaSet::new().schema(stem(&path)).load().unwrap();
        assert_eq!(schema.name(), stem(&path));
        assert!(schema.warnings().is_empty(), "{:?}", schema.warnings());
    }
    assert!(Schema::built_in().unwrap().warnings().is_empty());
}

#[test]
fn each_rule_says_what_it_demands() {
    for path in built_in_files(".exp") {
        let ours = declared(&path);
        for (name, entity) in &ours.entities {
            for label in &entity.labels {
                let tag = format!("{name}.{label}");
                assert!(ours.remarks.contains(&tag), "{tag} has no remark");
            }
        }
    }
}

#[test]
fn schemas_with_an_iso_name_declare_what_iso_does() {
    let Some(corpus) = corpus() else { return };
    let mut compared = 0;
    for path in built_in_files(".exp") {
        let schema = stem(&path);
        if !schema.ends_with("_schema") && !schema.starts_with("aic_") {
            continue;
        }
        let ours = declared(&path);
        let iso = declared(&corpus.join(format!("schemas/smrl/{schema}.exp")));
        for (name, entity) in &ours.entities {
            let theirs = iso.entities.get(name);
            let theirs = theirs.unwrap_or_else(|| panic!("ISO's {schema} has no {name}"));
            assert_eq!(entity.supertypes, theirs.supertypes, "{name}");
            assert_eq!(entity.attributes, theirs.attributes, "{name}");
            compared += 1;
        }
        // Only earlier editions of AP242 have this type.
        let extra = ours.types.difference(&iso.types);
        let extra =
            Vec::from_iter(extra.filter(|&name| name != "list_item_defined_transformation"));
        assert!(extra.is_empty(), "ISO's {schema} has no {extra:?}");
    }
    assert!(compared > 300, "only {compared} entities");
}

#[test]
fn entities_read_the_instances_of_every_protocol() {
    let Some(corpus) = corpus() else { return };
    let long_form = |name| declared(&corpus.join(format!("schemas/long/{name}.exp")));
    let protocols = PROTOCOLS.map(long_form);
    for path in built_in_files(".exp") {
        if ["aic_", "informal", "solids"]
            .iter()
            .any(|it| stem(&path).starts_with(it))
        {
            continue;
        }
        for (name, entity) in &declared(&path).entities {
            let official = protocols.iter().filter_map(|all| all.entities.get(name));
            assert!(official.clone().count() > 0, "no protocol has {name}");
            for theirs in official {
                assert_eq!(entity.attributes, theirs.attributes, "{name}");
                assert!(entity.optional.is_superset(&theirs.optional), "{name}");
                let supertypes = |entity: &Entity| BTreeSet::from_iter(entity.supertypes.clone());
                assert_eq!(supertypes(entity), supertypes(theirs), "{name}");
            }
        }
    }
}

#[test]
fn short_names_are_the_published_ones() {
    let Some(corpus) = corpus() else { return };
    let pairs = |path: &PathBuf| -> Vec<String> {
        let text = read(path).to_uppercase().replace(' ', "");
        let lines = text.lines().filter(|line| !line.starts_with('#'));
        lines.map(|line| line.trim().to_owned()).collect()
    };
    let tables = files(corpus.join("schemas/names"), |name| name.ends_with(".sn"));
    let published: BTreeSet<String> = tables.iter().flat_map(pairs).collect();
    let ours: Vec<String> = built_in_files(".sn").iter().flat_map(pairs).collect();
    assert!(ours.contains(&"MANIFOLD_SURFACE_SHAPE_REPRESENTATION,MSSR".to_owned()));
    for pair in ours {
        assert!(published.contains(&pair), "{pair}");
    }
}
