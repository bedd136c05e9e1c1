//! A program written against release 0.1.0 of the `exvm` crate. It must compile and pass as it is.

// A later release may deprecate what it uses, and a later clippy may dislike it.
#![allow(deprecated, clippy::all)]

use std::fs;
use std::path::{Path, PathBuf};

use exvm::{
    Aggregation, Answer, Baseline, BaselineFilter, BoundModel, Control, Diagnostic, Error, Finding,
    Instance, Kind, Library, LibraryEntry, Limits, Lint, Model, ModelBuilder, Options, Parameter,
    Report, ReportFormat, ReportStyle, ReportWriter, Schema, SchemaSet, Severity, Table, Undecided,
    Value, Verdict,
};
use serde_json::json;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const BAD: [&str; 3] = ["crate.wide", "crate.wide", "stack.light"];

/// A path in this folder, wherever the crate lies in the repository.
fn here(name: &str) -> PathBuf {
    let above = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
    let mut folders = above.map(|root| root.join("conformance/released"));
    folders.find(|folder| folder.is_dir()).unwrap().join(name)
}

fn input(name: &str) -> PathBuf {
    here("inputs").join(name)
}

fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("released-{name}"));
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn set() -> SchemaSet {
    SchemaSet::new().library(Library::empty())
}

fn yard() -> Schema {
    set().schema(input("yard.exp")).load().unwrap()
}

fn model(name: &str) -> Model {
    Model::from_path(input(name)).unwrap()
}

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

fn check(name: &str, change: impl FnOnce(&mut Options)) -> Report {
    yard().check_with(&model(name), &options(change)).unwrap()
}

fn bound(name: &str) -> BoundModel {
    let model = model(name);
    yard().bind(Some(&model), &Options::default()).unwrap()
}

fn rules(report: &Report) -> Vec<&str> {
    let findings = report.findings.iter();
    findings.filter_map(|each| each.rule.as_deref()).collect()
}

/// Every field of the report on `bad.stp`, checked with `profile` set.
fn assert_is_bad(report: &Report) {
    assert!(report.path.ends_with("bad.stp") && !report.schema_reason.is_empty());
    assert_eq!(report.schema.as_deref(), Some("yard"));
    assert_eq!(report.verdict, Verdict::Violations);
    assert_eq!((report.instances, report.unchecked_instances), (4, 0));
    assert!(!report.partial && report.error.is_none() && report.suppressed == 0);
    assert!(report.unchecked_types.is_empty() && report.schema_warnings.is_empty());
    assert_eq!(rules(report), BAD);

    let wide = report.rules["crate.wide"];
    let counts = [
        wide.holds,
        wide.violated,
        wide.undecided,
        wide.not_evaluated,
    ];
    assert_eq!(counts, [0, 2, 0, 0]);
    let excerpt = &report.excerpts[&3];
    assert_eq!((excerpt.line, excerpt.entity.as_str()), (10, "CRATE"));
    assert_eq!(excerpt.text, "#3=CRATE('B',200.,-2.,.OAK.);");
    assert_eq!(excerpt.labels, [("code".to_owned(), "B".to_owned())]);
    let mut profile = report.profile.iter();
    let timing = profile.find(|each| each.name == "crate.wide").unwrap();
    assert!(timing.is_rule && timing.calls == 2 && timing.seconds >= 0.0);

    let last: &Finding = &report.findings[2];
    assert_eq!((last.severity, last.kind), (Severity::Error, Kind::Where));
    assert_eq!((last.instance, last.line), (Some(4), Some(11)));
    assert!(last.culprits == [3] && !last.message.is_empty());
    let why = last.explanation.as_ref().unwrap();
    assert!(why.rule_path.ends_with("yard.exp") && why.rule_text.contains("light"));
    assert_eq!((why.rule_line, why.more_causes), (24, 0));
    let cause = &why.causes[0];
    assert!(cause.instance == Some(3) && !cause.test.is_empty() && !cause.detail.is_empty());
    let step = &cause.path[0];
    assert_eq!((step.from, step.to, step.reversed), (4, 3, false));
    assert_eq!(step.attribute, "crates");
}

#[test]
fn a_report() -> Outcome {
    let report = check("bad.stp", |options| options.profile = true);
    assert_is_bad(&report);
    assert!(!report.elapsed.is_zero());
    assert_is_bad(&serde_json::from_value(serde_json::to_value(&report)?)?);

    let failed = Report::failed("part.stp", &Error::Cancelled);
    assert!(failed.verdict == Verdict::Failed && failed.error.is_some());
    let verdicts = [
        Verdict::Conforms,
        Verdict::Incomplete,
        Verdict::Violations,
        Verdict::Failed,
    ];
    assert!(verdicts.is_sorted() && Severity::Error < Severity::Note);
    assert_eq!(verdicts.map(Verdict::exit_code), [0, 3, 1, 2]);
    assert_eq!(Verdict::Incomplete.as_str(), "incomplete");
    assert_eq!(Severity::Warning.to_string(), "warning");
    assert_eq!(Kind::NotEvaluated.as_str(), "not_evaluated");
    Ok(())
}

/// Whether `new` has all that `old` has. Later releases may add fields.
fn covers(new: &serde_json::Value, old: &serde_json::Value) -> bool {
    use serde_json::Value::{Array, Object};
    match (new, old) {
        (Object(_), Object(old)) => old.iter().all(|(key, old)| covers(&new[key], old)),
        (Array(new), Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| covers(new, old))
        }
        _ => new == old,
    }
}

#[test]
fn a_stored_report() -> Outcome {
    let text = fs::read(here("stored/report-v1.json"))?;
    let mut stored: serde_json::Value = serde_json::from_slice(&text)?;
    let reports: Vec<Report> = serde_json::from_value(stored["files"].clone())?;
    assert_is_bad(&reports[0]);
    for (report, entry) in reports.iter().zip(stored["files"].as_array_mut().unwrap()) {
        // The writer adds the counts; they are no part of a `Report`.
        entry.as_object_mut().unwrap().remove("counts");
        assert!(covers(&serde_json::to_value(report)?, entry), "{entry}");
    }
    Ok(())
}

#[test]
fn writing_reports() -> Outcome {
    use ReportFormat::{Html, Json, Junit, Sarif, Text};
    let report = check("bad.stp", |_| {});
    let names = ["text", "json", "sarif", "junit", "html"];
    for (name, format) in names.into_iter().zip([Text, Json, Sarif, Junit, Html]) {
        assert_eq!(name.parse::<ReportFormat>()?, format);
        assert!(report.render(format)?.contains("stack.light"));
    }
    let mut style = ReportStyle::default();
    style.color = true;
    assert!(report.render(style)?.contains("\x1b["));

    (style.format, style.limit) = (Json, Some(1));
    let mut writer = ReportWriter::new(Vec::new(), style)?;
    writer.add(&report)?;
    writer.add(&Report::failed("part.stp", &Error::Cancelled))?;
    let written = serde_json::from_slice(&writer.finish()?)?;
    let files = json!([{"counts": {"errors": 3, "omitted": 1}}, {"verdict": "failed"}]);
    assert!(covers(&written, &json!({"version": 1, "files": files})));
    Ok(())
}

#[test]
fn options_of_a_check() -> Outcome {
    let selected = check("bad.stp", |options| options.select.push("stack".into()));
    assert_eq!(rules(&selected), ["stack.light"]);
    let ignored = check("bad.stp", |options| options.ignore = vec!["*.wide".into()]);
    assert_eq!(ignored.ignored_rules, ["crate.wide"]);
    let plain = check("bad.stp", |o| (o.jobs, o.optimize) = (1, false));
    assert_eq!(rules(&plain), BAD);
    let strict = check("faulty/utf-16.stp", |options| options.strict = true);
    assert_eq!(strict.verdict, Verdict::Violations);
    for (undecided, findings, verdict) in [
        (Undecided::Count, 0, Verdict::Conforms),
        (Undecided::List, 1, Verdict::Conforms),
        (Undecided::Error, 1, Verdict::Violations),
    ] {
        let report = check("good.stp", |options| options.undecided = undecided);
        assert_eq!((report.findings.len(), report.verdict), (findings, verdict));
    }

    let control = Control::default();
    let watched = options(|options| options.control = control.clone());
    yard().check_with(&model("good.stp"), &watched)?;
    let (done, total) = control.progress();
    assert!(done == total && total > 0 && !control.is_cancelled());
    control.cancel();
    let cancelled = yard().check_with(&model("good.stp"), &watched);
    assert!(control.is_cancelled() && matches!(cancelled, Err(Error::Cancelled)));
    Ok(())
}

#[test]
fn limits() {
    let limited = |change: fn(&mut Limits)| {
        options(|options| {
            options.optimize = false;
            change(&mut options.limits);
        })
    };
    let read = |change| Model::from_path_with(input("good.stp"), &limited(change));
    assert!(read(|limits| limits.unpacked_size = Some(1 << 20)).is_ok());
    let large = read(|limits| limits.file_size = Some(100));
    let deep = read(|limits| limits.nesting = Some(0));
    assert!(matches!(large, Err(Error::Limit(_))) && matches!(deep, Err(Error::Limit(_))));

    let good = bound("good.stp");
    for (expression, options) in [
        ("triangle(1000)", limited(|limits| limits.steps = Some(10))),
        ("triangle(1000)", limited(|limits| limits.depth = Some(10))),
        ("[0 : 1000000]", limited(|limits| limits.memory = Some(999))),
    ] {
        assert!(good.query(expression, &[]).is_ok());
        let answer = good.with_options(&options).query(expression, &[]);
        assert!(matches!(answer, Err(Error::NotEvaluated(_))));
    }
}

#[test]
fn errors() {
    let Err(Error::Io { path, source }) = Model::from_path("missing.stp") else {
        panic!("no Io error");
    };
    assert!(path == Path::new("missing.stp") && source.kind() == std::io::ErrorKind::NotFound);
    let html = Model::from_bytes("<html>");
    assert!(matches!(html, Err(Error::NotPart21(_))));
    let unknown = set().for_model(&model("good.stp"));
    assert!(matches!(unknown, Err(Error::NoSchema(_))));
    assert!(matches!("?".parse::<ReportFormat>(), Err(Error::Usage(_))));

    let text = "SCHEMA s;\nENTITY shelf; next : shelv; END_ENTITY; END_SCHEMA;";
    let Err(Error::Express(mistakes)) = set().schema_text("s.exp", text).load() else {
        panic!("no Express error");
    };
    let first: &Diagnostic = &mistakes[0];
    assert_eq!((&*first.path, first.line, first.column), ("s.exp", 2, 22));
    assert!(first.help.is_some() && first.to_string().contains(&first.message));
}

#[test]
fn models() -> Outcome {
    let bytes = fs::read(input("good.stp"))?;
    let read = Model::from_reader(&bytes[..], "given name", &Options::default())?;
    assert_eq!((read.name(), read.len()), ("given name", 4));
    assert!(!read.is_empty() && read.schema_names().eq(["yard"]));
    let report = yard().check(&Model::from_bytes(bytes)?)?;
    assert_eq!(report.verdict, Verdict::Conforms);

    let encoded = options(|options| options.encoding = Some("shift_jis".into()));
    let japanese = Model::from_path_with(input("shift-jis.stp"), &encoded)?;
    let answer = yard().query(&japanese, "#2.text", &encoded)?;
    assert_eq!(answer.value, Value::String("倉庫の入口".into()));
    Ok(())
}

#[test]
fn building_a_model() -> Outcome {
    let mut builder = ModelBuilder::new("yard");
    let oak = || Parameter::Value(Value::Enumeration("oak".into()));
    builder.add("gate", [])?;
    let unset = Value::Indeterminate.into();
    let id = builder.add("crate", ["A".into(), (-1.0).into(), unset, oak()])?;
    let crates = Parameter::List(vec![Value::Instance(id).into()]);
    builder.set(10, "stack", ["north".into(), crates])?;
    let stamp = Parameter::Typed("label".into(), Box::new("x".into()));
    builder.add("tag", ["abcd".into(), oak(), stamp])?;
    builder.add_complex([("sign", vec![]), ("lamp", vec![]), ("flag", vec![])])?;
    let report = yard().check(&builder.build()?)?;
    assert_eq!((report.instances, report.findings.len()), (5, 1));
    assert_eq!(rules(&report), ["mass.positive"]);
    assert_eq!(report.findings[0].instance, Some(id));

    builder.set(20, "gauge", [Parameter::Derived])?;
    assert!(builder.to_part21().contains("#20=GAUGE(*);"));
    Ok(())
}

#[test]
fn schemas() -> Outcome {
    let (defaults, bad) = (Options::default(), model("bad.stp"));
    let schema = Schema::from_path(input("yard.exp"))?;
    assert!(schema.name() == "yard" && schema.warnings().is_empty());
    assert_eq!(Schema::built_in()?.name(), "built_in");
    let (name, text) = schema.sources().next().unwrap();
    let again = set().schema_text(name, text).options(&defaults).load()?;
    for schema in [again, Schema::from_text(&schema.long_form()?)?] {
        assert_eq!(rules(&schema.check(&bad)?), BAD);
    }
    assert!(schema.describe(Some("crate"))?.contains("weight"));
    assert!(!schema.disassemble(Some("triangle"), &defaults)?.is_empty());
    let explained = schema.explain(&bad, Some(4), Some("light"), &defaults)?;
    assert!(explained.contains("#3"));
    #[cfg(feature = "diagram")]
    {
        use exvm::DiagramFormat::{Dot, Svg};
        assert!(schema.diagram(None, Svg)?.contains("<svg"));
        assert!(schema.diagram(Some("crate"), Dot)?.contains("digraph"));
    }

    let (good, pack) = (input("good.stp"), fs::read_to_string(input("pack.exp"))?);
    let yard = || set().schema(input("yard.exp")).fetch(false);
    for set in [
        yard().rules(input("pack.exp")),
        yard().rules_text("pack.exp", &pack),
    ] {
        let report = set.check_path(&good, &defaults)?;
        assert_eq!(rules(&report), ["small_crate.small"]);
        let model = set.read(&good, &defaults)?;
        assert_eq!(
            rules(&set.for_model(&model)?.check(&model)?),
            rules(&report)
        );
    }
    Ok(())
}

#[test]
fn lint() -> Outcome {
    let doubtful = set().schema(input("doubtful.exp"));
    assert_eq!(doubtful.load()?.warnings()[0].line, 4);
    let lint: Lint = doubtful.lint()?;
    assert!(lint.loads() && lint == doubtful.load()?.lint()?);
    let code: &'static str = "impossible-attribute";
    let found = lint.findings.iter().find(|each| each.code == code).unwrap();
    assert_eq!((found.line, found.column), (4, 18));
    assert_eq!(found.schema.as_deref(), Some("doubtful"));
    assert_eq!(found.rule.as_deref(), Some("cage.alive"));
    assert!(found.severity == Severity::Warning && found.path.ends_with("doubtful.exp"));
    assert!(found.help.is_some() && found.to_string().contains(&found.message));
    assert_eq!(serde_json::to_value(found)?["code"], code);
    for text in [lint.to_string(), lint.to_json(), lint.to_sarif()] {
        assert!(text.contains(code));
    }
    assert!(!set().schema_text("s.exp", "SCHEMA s; ?").lint()?.loads());
    Ok(())
}

#[test]
fn values() -> Outcome {
    let good = bound("good.stp");
    let list = Value::Aggregate(Aggregation::List, vec![Value::Integer(1)]);
    assert_eq!(list, vec![1].into());
    for (expression, value, json) in [
        ("?", Value::default(), json!(null)),
        ("TRUE", Value::Boolean(true), json!(true)),
        ("UNKNOWN", Value::Unknown, json!({"logical": "unknown"})),
        ("12", 12.into(), json!(12)),
        ("1.5", Value::Real(1.5), json!(1.5)),
        ("'it''s'", "it's".to_owned().into(), json!("it's")),
        (
            "%101",
            Value::Binary("101".into()),
            json!({"binary": "101"}),
        ),
        ("#2", Value::Instance(2), json!({"instance": 2})),
        ("[1]", list, json!([1])),
    ] {
        let answer: Answer = good.query(expression, &[])?;
        assert!(answer.value == value && answer.warnings.is_empty());
        assert_eq!(format!("{value:#}"), expression);
        assert_eq!(serde_json::to_value(&value)?, json);
        assert_eq!(good.query("x", &[("x", value.clone())])?.value, value);
    }
    let Value::Constructed(made) = good.query("note('a')", &[])?.value else {
        panic!("not constructed");
    };
    assert!(made.entities == ["note"] && made.attributes == [("text".into(), "a".into())]);
    Ok(())
}

#[test]
fn queries_and_scripts() -> Outcome {
    let good = bound("good.stp");
    assert_eq!((good.schema().name(), good.model().len()), ("yard", 4));
    let wanted = [("wanted", "B".into())];
    let answer = good.query("QUERY(c <* crate | c.code = wanted)", &wanted)?;
    assert!(matches!(
        answer.value,
        Value::Aggregate(Aggregation::Set, _)
    ));
    assert_eq!(answer.value.members(), Some(&[Value::Instance(3)][..]));
    assert_eq!(answer.to_string().trim(), "#3");
    let table: Table = good.columns(&answer, "SELF, half")?;
    assert!(table.columns == ["SELF", "half"] && table.warnings.is_empty());
    assert_eq!(table.rows, [[Value::Instance(3), 10.0.into()]]);

    let scripted = good.with_script("script", fs::read(input("script.exp"))?)?;
    assert_eq!(scripted.run(&[("least", "15"), ("except", "A")])?, answer);
    let empty = yard().bind(None, &Options::default())?;
    assert_eq!(empty.query("SIZEOF(crate)", &[])?.value, 0.into());
    let bare = BoundModel::without_schema(good.model(), &Options::default())?;
    assert_eq!(bare.query("#3.attribute_1", &[])?.value, "B".into());

    assert!(good.completions("SIZEOF(cra").contains(&"crate".to_owned()));
    assert!(exvm::is_incomplete("SIZEOF(") && !exvm::is_incomplete("1"));
    assert!(!exvm::printable("a\x1b[2J").contains('\x1b'));
    Ok(())
}

#[test]
fn instances() -> Outcome {
    let good = bound("good.stp");
    assert!(good.instances().len() == 4 && good.instance(99).is_none());
    assert!(
        good.instances_of("CRATE")?
            .iter()
            .map(Instance::id)
            .eq([2, 3])
    );
    let second: Instance = good.instance(3).unwrap();
    assert_eq!((second.line(), second.entities()), (10, vec!["crate"]));
    assert_eq!(second.text(), "#3=CRATE('B',20.,$,.OAK.);");
    let names = ["code", "weight", "width", "wood", "half", "held_by"];
    assert_eq!(second.attribute_names(), names);
    assert_eq!(second.attribute("WOOD")?, Value::Enumeration("oak".into()));
    assert_eq!(second.attribute("width")?, Value::Indeterminate);
    assert!(second.attribute("colour").is_err() && good.instances_of("barrel").is_err());
    let (user, attribute) = second.users()[0];
    assert_eq!((user.id(), attribute), (4, Some("crates")));
    Ok(())
}

#[test]
fn baselines() -> Outcome {
    let report = check("faulty/rules.stp", |options| options.fingerprints = true);
    let (mut fresh, path) = (Baseline::new(), scratch("baseline").join("known.json"));
    fresh.add(&report)?;
    fresh.write(fs::File::create(&path)?)?;
    assert_eq!(Baseline::from_path(path)?, fresh);

    let stored = Baseline::from_path(here("stored/baseline-v1.json"))?;
    for baseline in [fresh, stored] {
        let mut report = report.clone();
        let mut filter: BaselineFilter = baseline.filter([&report.path]);
        filter.apply(&mut report)?;
        assert_eq!((report.verdict, report.suppressed), (Verdict::Conforms, 8));
    }
    Ok(())
}

#[test]
fn libraries() -> Outcome {
    let home = scratch("library");
    let library = Library::at(&home);
    assert_eq!(library.folder(), Some(&*home.join("schemas")));
    assert!(library.search_path().is_empty() && Library::empty().folder().is_none());
    let added: LibraryEntry = library.add(input("yard.exp"))?.remove(0)?;
    assert!(added.name == "yard" && added.schemas == ["yard"] && added.title.is_none());
    assert!(added.short_names && added.origin.ends_with("yard.exp") && added.path.is_some());
    assert_eq!(library.list()?[0], added);

    for library in [library.clone(), Library::at(here("stored/library"))] {
        let set = SchemaSet::new().library(library);
        let report = set.check_path(input("short.stp"), &Options::default())?;
        assert_eq!(rules(&report), ["crate.wide"]);
    }
    assert_eq!(library.remove("yard")?.name, "yard");
    assert!(library.list()?.iter().all(|entry| entry.path.is_none()));
    assert!(library.fetch("no_such_schema").is_err());
    assert_eq!(Library::built_in_schemas()[0], "built_in");
    assert!(Library::built_in_packs().contains(&"informal"));
    let _: fn() -> Library = Library::from_env;
    Ok(())
}

#[test]
fn threads() {
    fn shared<T: Send + Sync + 'static>() {}
    shared::<(Schema, SchemaSet, Model, ModelBuilder, BoundModel, Library)>();
    shared::<(Report, Baseline, BaselineFilter, Lint, Answer, Table)>();
    shared::<(Options, Control, Error, Instance<'static>)>();

    let (schema, bad) = (yard(), model("bad.stp"));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(rules(&schema.check(&bad).unwrap()), BAD));
        }
    });
}
