//! Schemas and models.

use exvm::{Error, Model, SchemaSet};

use crate::boundary::{ExvmErrorOut, ExvmText, array, required};
use crate::options::{ExvmOptions, or_default};

/// The schemas and rules on offer. Each is compiled once, for any number of models and threads.
pub struct ExvmSchemas(pub(crate) SchemaSet);

/// The contents of one Part 21 file.
pub struct ExvmModel(pub(crate) Model);

/// With nothing added, each model gets the schema that it names from the user's library, or else
/// the built-in schemas. Schemas load under the limits of `options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_schemas_new(options: Option<&ExvmOptions>) -> Box<ExvmSchemas> {
    Box::new(ExvmSchemas(SchemaSet::new().options(&or_default(options))))
}

fn add(
    schemas: Option<&mut ExvmSchemas>,
    name: ExvmText,
    text: Option<ExvmText>,
    with: fn(SchemaSet, &str, Option<&str>) -> SchemaSet,
) -> Result<(), Error> {
    let (set, name) = (&mut required(schemas, "schemas")?.0, name.get("name")?);
    let text = text.as_ref().map(|text| text.get("text")).transpose()?;
    *set = with(std::mem::take(set), name, text);
    Ok(())
}

fn with_schema(set: SchemaSet, name: &str, text: Option<&str>) -> SchemaSet {
    match text {
        Some(text) => set.schema_text(name, text),
        None => set.schema(name),
    }
}

fn with_rules(set: SchemaSet, name: &str, text: Option<&str>) -> SchemaSet {
    match text {
        Some(text) => set.rules_text(name, text),
        None => set.rules(name),
    }
}

/// As `--schema`: adds a file, a folder or a schema's name. The first file or name governs.
/// Add everything before the first use. Mistakes in a schema are reported when it is loaded.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_schemas_add(
    schemas: Option<&mut ExvmSchemas>,
    name: ExvmText,
    error: ExvmErrorOut,
) -> bool {
    error
        .guard(|| add(schemas, name, None, with_schema))
        .is_some()
}

/// Adds EXPRESS text as though it were a file called `name`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_schemas_add_text(
    schemas: Option<&mut ExvmSchemas>,
    name: ExvmText,
    text: ExvmText,
    error: ExvmErrorOut,
) -> bool {
    error
        .guard(|| add(schemas, name, Some(text), with_schema))
        .is_some()
}

/// As `--rules`: lays a file of rules, or a built-in pack, over the governing schema.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_schemas_add_rules(
    schemas: Option<&mut ExvmSchemas>,
    name: ExvmText,
    error: ExvmErrorOut,
) -> bool {
    error
        .guard(|| add(schemas, name, None, with_rules))
        .is_some()
}

/// Lays EXPRESS text over the governing schema as though it were a file called `name`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_schemas_add_rules_text(
    schemas: Option<&mut ExvmSchemas>,
    name: ExvmText,
    text: ExvmText,
    error: ExvmErrorOut,
) -> bool {
    error
        .guard(|| add(schemas, name, Some(text), with_rules))
        .is_some()
}

/// Loads the first schema now, to learn of its mistakes. Otherwise that happens at its first use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_schemas_load(
    schemas: Option<&ExvmSchemas>,
    error: ExvmErrorOut,
) -> bool {
    error
        .guard(|| required(schemas, "schemas")?.0.load())
        .is_some()
}

/// Releases schemas.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_schemas_free(_schemas: Option<Box<ExvmSchemas>>) {}

/// Reads a file, plain or packed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_model_from_path(
    path: ExvmText,
    options: Option<&ExvmOptions>,
    error: ExvmErrorOut,
) -> Option<Box<ExvmModel>> {
    error
        .guard(|| Model::from_path_with(path.get("path")?, &or_default(options)))
        .map(ExvmModel)
        .map(Box::new)
}

/// Reads a copy of the bytes of a file. Reports call it `name`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_model_from_bytes(
    bytes: *const u8,
    length: usize,
    name: ExvmText,
    options: Option<&ExvmOptions>,
    error: ExvmErrorOut,
) -> Option<Box<ExvmModel>> {
    let read = || {
        // SAFETY: the caller promises `length` bytes.
        let bytes = unsafe { array(bytes, length, "bytes") }?;
        Model::from_reader(bytes, name.get("name")?, &or_default(options))
    };
    error.guard(read).map(ExvmModel).map(Box::new)
}

/// The number of instances.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_model_size(model: Option<&ExvmModel>) -> usize {
    model.map_or(0, |model| model.0.len())
}

/// Releases a model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_model_free(_model: Option<Box<ExvmModel>>) {}
