//! Any bytes are read without a panic, and the same in parallel pieces as in one.
#![no_main]

use exvm_model::{Cell, Model, Param, ReadOptions, read_in_chunks};

fn show(model: &Model, cells: &[Cell]) -> String {
    let one = |&cell: &Cell| match model.get(cell) {
        Param::List(list) => show(model, model.list(list)),
        Param::Typed(keyword, inner) => model.keyword(keyword).to_owned() + &show(model, &[inner]),
        Param::Enumeration(keyword) => format!(".{}.", model.keyword(keyword)),
        Param::String(text) | Param::Binary(text) => format!("{:?}", model.text(text)),
        other => format!("{other:?}"),
    };
    format!("({})", cells.iter().map(one).collect::<Vec<_>>().join(","))
}

fn everything(model: Model) -> String {
    let instance = |index| {
        let place = (model.id(index), model.line(index), model.source(index));
        let shape = &model.shapes()[model.shape_of(index) as usize];
        let params = show(&model, model.params(index));
        format!("{place:?} {shape:?} {params} {:?}", model.users(index))
    };
    let instances: Vec<String> = (0..model.len() as u32).map(instance).collect();
    let rest = (model.sections(), model.is_truncated());
    format!("{model:?} {instances:?} {rest:?}")
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exvm_fuzz::on_engine_thread(|| {
        let options = ReadOptions {
            max_unpacked_bytes: 1 << 16,
            ..ReadOptions::default()
        };
        let read = |size| read_in_chunks(bytes.to_vec(), &options, size).map(everything);
        assert_eq!(read(1 + bytes.len() % 61), read(usize::MAX));
    });
});
