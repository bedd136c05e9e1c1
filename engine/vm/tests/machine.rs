//! The machine by itself. The semantics of EXPRESS are tested by the cases in `conformance/language/`.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use exvm_diagnostics::Source;
use exvm_model::ReadOptions;
use exvm_schema::{Item, Linked, Request};
use exvm_vm::{Binding, Fault, Limits, Machine, Population, Program, Settings, Value};

const SCHEMA: &str = "SCHEMA s;
FUNCTION fibonacci(n : INTEGER) : INTEGER;
  IF n < 2 THEN RETURN (n); END_IF;
  RETURN (fibonacci(n - 1) + fibonacci(n - 2));
END_FUNCTION;
FUNCTION share(n : INTEGER) : INTEGER; RETURN (60 DIV n); END_FUNCTION;
FUNCTION spin(n : INTEGER) : INTEGER; REPEAT WHILE n > 0; ; END_REPEAT; RETURN (n); END_FUNCTION;
END_SCHEMA;";

fn link(text: &str) -> Linked {
    let source = Source {
        name: "test.exp".into(),
        text: text.into(),
    };
    exvm_schema::link(&Request::new(source), &mut |_: &str, _: &Source| None)
}

fn population() -> Population {
    let file = "ISO-10303-21;HEADER;FILE_SCHEMA(('S'));ENDSEC;DATA;ENDSEC;END-ISO-10303-21;";
    let model = exvm_model::read(file.into(), &ReadOptions::default()).unwrap();
    Population::bind(
        Arc::new(Program::new(link(SCHEMA).dictionary)),
        Arc::new(model),
        &Binding::default(),
    )
}

fn call(machine: &mut Machine, name: &str, argument: i64) -> Result<Option<i64>, Fault> {
    let Some(Item::Routine(routine)) = machine.dictionary.lookup(name) else {
        panic!("no {name}")
    };
    Ok(machine.call(routine, &[Value::integer(argument)])?.whole())
}

fn settings(optimize: bool) -> Settings {
    Settings {
        optimize,
        limits: Limits {
            steps: Some(10_000),
            ..Limits::default()
        },
        ..Settings::default()
    }
}

#[test]
fn a_machine_goes_on_after_a_fault() {
    let population = population();
    for settings in [false, true].map(settings) {
        let machine = &mut Machine::new(&population, &settings);
        assert_eq!(call(machine, "share", 0), Err(Fault::DivisionByZero));
        assert_eq!(call(machine, "spin", 1), Err(Fault::Steps(10_000)));
        assert_eq!(call(machine, "share", 7), Ok(Some(8)));
    }
}

#[test]
fn only_optimised_code_remembers_calls() {
    let population = population();
    let fortieth = |optimize| {
        call(
            &mut Machine::new(&population, &settings(optimize)),
            "fibonacci",
            40,
        )
    };
    assert_eq!(fortieth(true), Ok(Some(102_334_155)));
    assert_eq!(fortieth(false), Err(Fault::Steps(10_000)));
}

#[test]
fn cancelling_stops_an_endless_loop() {
    let (population, settings) = (population(), Settings::default());
    settings.cancel.store(true, Ordering::Relaxed);
    assert_eq!(
        call(&mut Machine::new(&population, &settings), "spin", 1),
        Err(Fault::Cancelled)
    );
}

#[test]
fn a_profile_goes_by_the_clock_that_it_is_given() {
    static HOURS: AtomicU64 = AtomicU64::new(0);
    let clock = || Duration::from_secs(3600 * HOURS.fetch_add(1, Ordering::Relaxed));
    let (population, settings) = (
        population(),
        Settings {
            clock: Some(clock),
            ..settings(false)
        },
    );
    let mut machine = Machine::new(&population, &settings);
    call(&mut machine, "share", 2).unwrap();
    let [timing] = &machine.timings()[..] else {
        panic!("{:?}", machine.timings())
    };
    assert_eq!((&*timing.name, timing.calls), ("share", 1));
    assert!(timing.time >= Duration::from_secs(3600));
}
