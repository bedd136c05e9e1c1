//! A schema, a backquote and the lines of a DATA section are compiled and checked without a panic
//! or a hang, and optimised code agrees with plain code on each rule that both evaluate.
#![no_main]

use std::sync::Arc;

use exvm_check::rules::{Progress, Request, Results, run_rules};
use exvm_check::validate;
use exvm_model::{Model, ReadOptions};
use exvm_vm::{Binding, Limits, Population, Program, Settings};

const HEAD: &str = "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');\
    FILE_NAME('','',(''),(''),'','','');FILE_SCHEMA(('S'));ENDSEC;DATA;\n";

fn run(program: &Arc<Program>, model: &Arc<Model>, optimize: bool) -> Results {
    let settings = Settings {
        optimize,
        limits: Limits {
            steps: Some(2000),
            depth: 100,
            memory: 1 << 20,
            nesting: 50,
        },
        ..Settings::default()
    };
    program.compile_all(optimize);
    let binding = Binding::default();
    let mut population = Population::bind(program.clone(), model.clone(), &binding);
    validate(&mut population, &settings, &|_, _, _, _| false);
    let request = Request {
        settings: &settings,
        selected: &vec![true; program.dictionary().rules.len()],
        list_undecided: true,
        progress: &Progress::default(),
    };
    run_rules(&population, &request).expect("nothing cancels it")
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exvm_fuzz::on_engine_thread(|| {
        let text = String::from_utf8_lossy(bytes);
        let (schema, data) = text.split_once('`').unwrap_or((&text, ""));
        let Some(dictionary) = exvm_fuzz::link(schema) else {
            return;
        };
        let file = format!("{HEAD}{data}\nENDSEC;END-ISO-10303-21;");
        let Ok(model) = exvm_model::read(file.into(), &ReadOptions::default()) else {
            return;
        };
        let (program, model) = (Arc::new(Program::new(dictionary)), Arc::new(model));
        let [fast, plain] = [true, false].map(|optimize| run(&program, &model, optimize).counts);
        assert_eq!(fast.len(), plain.len());
        for (fast, plain) in fast.iter().zip(&plain) {
            if fast.1.not_evaluated + plain.1.not_evaluated == 0 {
                assert_eq!(fast, plain);
            }
        }
    });
});
