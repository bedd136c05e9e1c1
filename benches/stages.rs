//! Each stage on its own. `EXVM_BENCH_SCHEMA` and `EXVM_BENCH_FILE` name the inputs; by default
//! they are a built-in AIC and one of the examples.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fs};

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use exvm_check::rules::{Progress, Request as Rules, run_rules};
use exvm_diagnostics::Source;
use exvm_model::ReadOptions;
use exvm_schema::{Dictionary, Request};
use exvm_vm::{Binding, Population, Program, Settings};

fn input(variable: &str, default: &str) -> PathBuf {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    root.join(env::var_os(variable).unwrap_or(default.into()))
}

fn source(path: &Path) -> Option<Source> {
    let text = exvm_model::decode_text(fs::read(path).ok()?, None).ok()?;
    Some(Source {
        name: path.to_string_lossy().into(),
        text: text.into(),
    })
}

/// Imports are the files that are named after them, in these folders beside the schema.
const FOLDERS: [&str; 3] = ["", "../resources/", "../helpers/"];

fn link(path: &Path, schema: &Source) -> Dictionary {
    let mut beside = |name: &str, _: &Source| {
        FOLDERS
            .iter()
            .find_map(|folder| source(&path.with_file_name(format!("{folder}{name}.exp"))))
    };
    let linked = exvm_schema::link(&Request::new(schema.clone()), &mut beside);
    assert_eq!(linked.errors, []);
    linked.dictionary
}

fn schema_stages(criterion: &mut Criterion, path: &Path, schema: &Source) {
    let mut group = criterion.benchmark_group("schema");
    group.throughput(Throughput::Bytes(schema.text.len() as u64));
    group.bench_function("lex", |bench| {
        bench.iter(|| exvm_syntax::tokens(&schema.text).count())
    });
    group.bench_function("parse", |bench| {
        bench.iter(|| {
            let arena = exvm_syntax::Arena::default();
            exvm_syntax::parse_file(&arena, &schema.text, exvm_syntax::DEFAULT_MAX_NESTING).errors
        });
    });
    group.bench_function("parse and link", |bench| bench.iter(|| link(path, schema)));
    group.bench_function("compile", |bench| {
        let linked = || Program::new(link(path, schema));
        bench.iter_batched_ref(
            linked,
            |program| program.compile_all(true),
            BatchSize::PerIteration,
        );
    });
}

fn model_stages(criterion: &mut Criterion, program: &Arc<Program>, bytes: &[u8]) {
    let read = |bytes| {
        exvm_model::read(bytes, &ReadOptions::default()).expect("the file should be Part 21")
    };
    let mut group = criterion.benchmark_group("model");
    group.throughput(Throughput::Bytes(bytes.len() as u64));
    group.bench_function("read", |bench| {
        bench.iter_batched(|| bytes.to_vec(), read, BatchSize::LargeInput)
    });

    let (model, settings) = (Arc::new(read(bytes.to_vec())), Settings::default());
    let binding = Binding {
        partial: true,
        ..Binding::default()
    };
    let validate = || {
        let mut population = Population::bind(program.clone(), model.clone(), &binding);
        exvm_check::validate(&mut population, &settings, &|_, _, _, _| false);
        population
    };
    group.bench_function("validate", |bench| bench.iter(validate));

    let (population, selected) = (validate(), vec![true; program.dictionary().rules.len()]);
    let request = Rules {
        settings: &settings,
        selected: &selected,
        list_undecided: false,
        progress: &Progress::default(),
    };
    group.bench_function("evaluate", |bench| {
        bench.iter(|| run_rules(black_box(&population), &request))
    });
}

fn stages(criterion: &mut Criterion) {
    let path = input(
        "EXVM_BENCH_SCHEMA",
        "stdlib-schemas/aic/aic_manifold_surface.exp",
    );
    let schema = source(&path).expect("the schema should be readable");
    let bytes = fs::read(input("EXVM_BENCH_FILE", "examples/models/trolley.stp"))
        .expect("the file should be readable");
    schema_stages(criterion, &path, &schema);
    model_stages(
        criterion,
        &Arc::new(Program::new(link(&path, &schema))),
        &bytes,
    );
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20);
    targets = stages
}
criterion_main!(benches);
