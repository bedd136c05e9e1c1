use exvm_diagnostics::Severity;
use exvm_model::{Cell, Model, Param, ReadOptions, ShapeState, read};

/// Seven lines, so that the first instance is on line 8.
pub const HEAD: &str = "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n\
    FILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('SHOP'));\nENDSEC;\nDATA;\n";
pub const TAIL: &str = "\nENDSEC;\nEND-ISO-10303-21;\n";

pub fn file(data: impl AsRef<[u8]>) -> Vec<u8> {
    [HEAD.as_bytes(), data.as_ref(), TAIL.as_bytes()].concat()
}

pub fn load(bytes: impl Into<Vec<u8>>) -> Model {
    read(bytes.into(), &ReadOptions::default()).unwrap()
}

pub fn model(data: impl AsRef<[u8]>) -> Model {
    load(file(data))
}

#[track_caller]
pub fn clean(data: impl AsRef<[u8]>) -> Model {
    let model = model(data);
    assert_eq!(model.problems(), []);
    model
}

/// Asserts that there is exactly one problem, and what it is.
#[track_caller]
pub fn only(model: &Model, severity: Severity, line: u32, instance: Option<u64>, words: &str) {
    let [problem] = model.problems() else {
        panic!("wanted {words:?} alone: {model:#?}")
    };
    assert!(
        problem.cause.to_string().contains(words),
        "wanted {words:?}: {problem:?}"
    );
    let found = (problem.cause.severity(), problem.line, problem.instance);
    assert_eq!(found, (severity, line, instance), "{problem:?}");
}

pub fn has_error(model: &Model) -> bool {
    model
        .problems()
        .iter()
        .any(|problem| problem.cause.severity() == Severity::Error)
}

pub fn show(model: &Model, cell: Cell) -> String {
    match model.get(cell) {
        Param::Unset => "$".into(),
        Param::Derived => "*".into(),
        Param::Integer(value) => value.to_string(),
        Param::Real(value) => format!("{value:?}"),
        Param::String(text) => format!("<{}>", model.text(text)),
        Param::Binary(bits) => format!("%{}", model.text(bits)),
        Param::Enumeration(item) => format!(".{}.", model.keyword(item)),
        Param::Reference(index) => format!("#{}", model.id(index)),
        Param::Dangling(id) => format!("?{id}"),
        Param::External => "external".into(),
        Param::Constant(name) => model.name(name),
        Param::List(list) => show_all(model, model.list(list)),
        Param::Typed(name, value) => format!("{}({})", model.keyword(name), show(model, value)),
        Param::Invalid => "invalid".into(),
    }
}

pub fn show_all(model: &Model, cells: &[Cell]) -> String {
    let members: Vec<_> = cells.iter().map(|&cell| show(model, cell)).collect();
    format!("({})", members.join(","))
}

/// Each instance in a notation like Part 21's, with strings decoded in angle brackets.
pub fn instances(model: &Model) -> Vec<String> {
    let instance = |index| {
        let shape = &model.shapes()[model.shape_of(index) as usize];
        let mut params = model.params(index);
        let mut text = String::new();
        for part in &shape.parts {
            text += model.keyword(part.keyword);
            text += &show_all(model, params.split_off(..part.count as usize).unwrap());
        }
        assert!(params.is_empty());
        let id = model.id(index);
        match shape.state {
            ShapeState::Read if shape.complex => format!("#{id}=({text})"),
            ShapeState::Read => format!("#{id}={text}"),
            ShapeState::Broken => format!("#{id}=broken {text}"),
            ShapeState::External => format!("#{id}=external{text}"),
        }
    };
    (0..model.len() as u32).map(instance).collect()
}

/// All that can be seen of a model, numbering included.
pub fn everything(model: &Model) -> String {
    let shapes = (0..).zip(model.shapes());
    let shapes: Vec<_> = shapes
        .map(|(i, shape)| (shape, model.instances_of_shape(i)))
        .collect();
    let details = |i| {
        (
            model.line(i),
            model.source(i),
            model.users(i),
            model.index_of(model.id(i)),
        )
    };
    let details: Vec<_> = (0..model.len() as u32).map(details).collect();
    let rest = (
        model.sections(),
        model.problems(),
        model.is_truncated(),
        model.schema_names(),
    );
    format!("{:?}", (instances(model), shapes, details, rest))
}
