//! Finds and parses the files that a governing schema and its packs need.

use exvm_diagnostics::{Diagnostic, Setting, Source, SourceId, SourceText, Span};
use exvm_syntax::{Arena, ast};

use crate::link::{Linker, Unit};
use crate::vet::vet_packs;
use crate::{Dictionary, Purpose, SchemaId};

/// More rules or functions, laid over the governing schema.
///
/// An entity or type that the governing schema has too is that one; its WHERE rules are added,
/// and replace those with the same label.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pack {
    pub source: Source,
    /// It was written for whatever schema governs: it sees all of that schema without importing it,
    /// may write types and roles as a query may, and may add extensions ([`Entity::is_extension`]).
    pub ad_hoc: bool,
}

/// Looks for the file that holds an imported schema.
pub trait Finder {
    /// `name` is in lower case.
    fn find(&mut self, name: &str, importer: &Source) -> Option<Source>;
}

impl<F: FnMut(&str, &Source) -> Option<Source>> Finder for F {
    fn find(&mut self, name: &str, importer: &Source) -> Option<Source> {
        self(name, importer)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub governing: Source,
    /// Chooses among several schemas in that file. Failing these, one that no other imports governs.
    pub preferred: Vec<String>,
    pub packs: Vec<Pack>,
    pub max_nesting: usize,
}

impl Request {
    pub fn new(governing: Source) -> Self {
        let max_nesting = exvm_syntax::DEFAULT_MAX_NESTING;
        Self {
            governing,
            preferred: Vec::new(),
            packs: Vec::new(),
            max_nesting,
        }
    }
}

/// A schema as far as it could be linked.
#[derive(Debug)]
pub struct Linked {
    /// After a mistake it lacks what could not be read, and has `?` for each expression that is at fault.
    pub dictionary: Dictionary,
    /// In the order of the sources. Warnings are in the dictionary.
    pub errors: Vec<Diagnostic>,
}

/// Small enough for the tokens of a piece to stay in the cache, and for their memory to be reused.
const PIECE_BYTES: usize = 24 << 10;

/// Parses and links a schema with all that it imports, on the current rayon pool.
pub fn link(request: &Request, finder: &mut dyn Finder) -> Linked {
    let (arena, texts) = (Arena::default(), typed_arena::Arena::new());
    let mut loader = Loader {
        arena: &arena,
        texts: &texts,
        max_nesting: request.max_nesting,
        sources: Vec::new(),
        files: Vec::new(),
        found: Vec::new(),
        errors: Vec::new(),
    };
    let file = loader.parse(&request.governing);
    let root = loader.choose_root(file, &request.preferred);
    if root.is_none() && loader.errors.is_empty() {
        let error = Diagnostic::error(Span::default(), "this file declares no SCHEMA");
        loader.errors.push(error.in_source(file));
    }
    // Without a schema, what else is wrong would only follow from that.
    let sole_errors = root.is_none().then(|| loader.errors.clone());
    loader.include(file, root, Purpose::Governing);
    loader.follow_imports(0, finder);
    let governing = loader.found.len();
    for pack in &request.packs {
        let file = loader.parse(&pack.source);
        let ast::File { schemas, loose, .. } = &loader.files[file.index()];
        let loose = (!loose.declarations.is_empty()).then_some(None);
        for schema in (0..schemas.len()).map(Some).chain(loose) {
            loader.include(
                file,
                schema,
                Purpose::Pack {
                    ad_hoc: pack.ad_hoc,
                },
            );
        }
    }
    loader.follow_imports(governing, finder);

    let Loader {
        sources,
        files,
        found,
        errors,
        ..
    } = loader;
    let units = found.into_iter().map(|found| {
        let file = &files[found.file.index()];
        let schema = found.schema.map(|index| &file.schemas[index]);
        Unit {
            source: found.file,
            text: &sources[found.file.index()].text,
            schema,
            body: schema.map_or(&file.loose, |schema| &schema.body),
            purpose: found.purpose,
            imports: found.imports,
        }
    });
    let units = Vec::from_iter(units);
    let declarations = units.iter().map(|unit| unit.body.declarations.len());
    let mut dictionary = Dictionary::new(declarations.sum());
    dictionary.sources.clone_from(&sources);
    dictionary.remarks = files.iter().map(|file| file.remarks.clone()).collect();
    let (dictionary, mut errors) =
        Linker::new(dictionary, units, errors, request.max_nesting).run();
    if errors.is_empty() {
        errors = vet_packs(&dictionary);
    }
    Linked {
        dictionary,
        errors: sole_errors.unwrap_or(errors),
    }
}

struct Found {
    file: SourceId,
    /// `None` for the declarations outside any SCHEMA.
    schema: Option<usize>,
    purpose: Purpose,
    imports: Vec<Option<SchemaId>>,
}

struct Loader<'a> {
    arena: &'a Arena,
    /// Keeps the texts that the trees borrow from.
    texts: &'a typed_arena::Arena<SourceText>,
    max_nesting: usize,
    sources: Vec<Source>,
    files: Vec<ast::File<'a>>,
    found: Vec<Found>,
    errors: Vec<Diagnostic>,
}

impl Loader<'_> {
    fn parse(&mut self, source: &Source) -> SourceId {
        if let Some(known) = self.sources.iter().position(|known| known == source) {
            return SourceId::at(known);
        }
        let id = SourceId::at(self.sources.len());
        let text = self.texts.alloc(source.text.clone());
        let parsed =
            exvm_syntax::parse_file_in_pieces(self.arena, text, self.max_nesting, PIECE_BYTES);
        self.errors
            .extend(parsed.errors.into_iter().map(|error| error.in_source(id)));
        self.sources.push(source.clone());
        self.files.push(parsed.file);
        id
    }

    fn position(&self, file: SourceId, name: &str) -> Option<usize> {
        let text = &self.sources[file.index()].text;
        let mut schemas = self.files[file.index()].schemas.iter();
        schemas.position(|schema| schema.name.of(text).eq_ignore_ascii_case(name))
    }

    fn choose_root(&self, file: SourceId, preferred: &[String]) -> Option<usize> {
        if let Some(named) = preferred.iter().find_map(|name| self.position(file, name)) {
            return Some(named);
        }
        let text = &self.sources[file.index()].text;
        let schemas = &self.files[file.index()].schemas;
        let imports = |schema: &ast::Schema| -> Vec<Option<usize>> {
            let interfaces = schema.body.interfaces.iter();
            interfaces
                .map(|interface| self.position(file, interface.schema.of(text)))
                .collect()
        };
        let imported: Vec<usize> = schemas.iter().flat_map(imports).flatten().collect();
        (0..schemas.len()).min_by_key(|index| {
            (
                imported.contains(index),
                imports(&schemas[*index]).contains(&None),
            )
        })
    }

    fn include(&mut self, file: SourceId, schema: Option<usize>, purpose: Purpose) -> SchemaId {
        let known = self
            .found
            .iter()
            .position(|found| found.file == file && found.schema == schema);
        SchemaId::at(known.unwrap_or_else(|| {
            self.found.push(Found {
                file,
                schema,
                purpose,
                imports: Vec::new(),
            });
            self.found.len() - 1
        }))
    }

    fn is_named(&self, index: usize, name: &str) -> bool {
        let Found { file, schema, .. } = self.found[index];
        schema.is_some_and(|schema| {
            let written = self.files[file.index()].schemas[schema].name;
            written
                .of(&self.sources[file.index()].text)
                .eq_ignore_ascii_case(name)
        })
    }

    /// Resolves the imports of the schemas from `first` on, and of those that they bring.
    fn follow_imports(&mut self, first: usize, finder: &mut dyn Finder) {
        let mut next = first;
        while let Some(&Found { file, schema, .. }) = self.found.get(next) {
            let parsed = &self.files[file.index()];
            let body = schema.map_or(&parsed.loose, |schema| &parsed.schemas[schema].body);
            let wanted: Vec<Span> = body
                .interfaces
                .iter()
                .map(|interface| interface.schema)
                .collect();
            for span in wanted {
                let import = self.import(next, span, first, finder);
                self.found[next].imports.push(import);
            }
            next += 1;
        }
    }

    fn import(
        &mut self,
        importer: usize,
        span: Span,
        first: usize,
        finder: &mut dyn Finder,
    ) -> Option<SchemaId> {
        let Found { file, purpose, .. } = self.found[importer];
        let source = self.sources[file.index()].clone();
        let name = span.of(&source.text).to_ascii_lowercase();
        let ad_hoc = purpose == Purpose::Pack { ad_hoc: true };
        if let Some(known) = (first..self.found.len()).find(|&index| self.is_named(index, &name)) {
            return Some(SchemaId::at(known));
        }
        if ad_hoc && self.is_named(0, &name) {
            return None;
        }
        let for_pack = purpose != Purpose::Governing;
        let holder = match self.position(file, &name) {
            Some(_) => Some(file),
            None => finder.find(&name, &source).map(|found| self.parse(&found)),
        };
        if let Some(holder) = holder
            && let Some(schema) = self.position(holder, &name)
        {
            let purpose = if for_pack {
                Purpose::Support
            } else {
                Purpose::Governing
            };
            return Some(self.include(holder, Some(schema), purpose));
        }
        if !ad_hoc {
            let message = format!("the schema `{name}` was not found");
            let mut error = Diagnostic::error(span, message).in_source(file);
            let siblings = self.files[file.index()].schemas.iter();
            error = error.suggest(&name, siblings.map(|schema| schema.name.of(&source.text)));
            error.help.get_or_insert_with(|| {
                format!(
                    "put its file beside this one, or give its file or folder with another {}",
                    Setting::Schema
                )
            });
            self.errors.push(error);
        }
        None
    }
}
