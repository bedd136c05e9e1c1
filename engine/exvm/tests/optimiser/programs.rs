//! Random programs over random populations: optimised code gives what plain code gives.

use std::collections::HashSet;

use exvm::{BoundModel, Error, Report, Schema};
use fastrand::Rng;

use crate::generator::{population, program, query};
use crate::reword::{Tally, reword};
use crate::{graph_schema, model, options, seeds};

const ERROR: &str = "error: ";

/// `None` for a limit of the machine, which optimised code may avoid.
fn answer(bound: &BoundModel, expression: &str) -> Option<String> {
    match bound.query(expression, &[]) {
        Ok(answer) => Some(answer.to_string()),
        Err(Error::NotEvaluated(fault)) => ["limit", "cycle", "overflow"]
            .iter()
            .all(|word| !fault.contains(word))
            .then(|| format!("{ERROR}{fault}")),
        Err(error) => panic!("{expression}\n{error}"),
    }
}

fn load(text: &str) -> Schema {
    Schema::from_text(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[test]
fn walks_agree_on_random_graphs() {
    let (schema, mut values) = (graph_schema(), HashSet::new());
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let (size, mut data) = (rng.u64(2..30), String::new());
        for id in 1..=size {
            // Most references lead one way, so that some graphs have no cycle.
            let mut other = || match rng.u8(..12) {
                0 => format!("#{}", rng.u64(1..=size)),
                _ if id == 1 => "#99".to_owned(),
                _ => format!("#{}", rng.u64(id.saturating_sub(3).max(1)..id)),
            };
            let [next, below, upper] = [(); 3].map(|()| other());
            let (n, flag) = (rng.u8(..9), ["T", "T", "F", "U"][rng.usize(..4)]);
            data += &format!(
                "#{id}=NODE({n},.{flag}.,$,{next},({below}),$,$);#{}=LINK(#{id},{upper});",
                100 + id
            );
            data += &format!(
                "#{}=LINK(#{id},{});",
                200 + id,
                if n < 3 { &below } else { "#99" }
            );
        }
        let model = model(&format!("{data}#99=NODE(0,.T.,$,$,(),$,$);"));
        let [plain, optimised] = [(false, 20_000), (true, 2_000_000)].map(|(optimize, steps)| {
            schema
                .bind(Some(&model), &options(optimize, steps))
                .unwrap()
        });
        for expression in [
            "QUERY(k <* link | loop_free(k, [k.lower], 'S.LINK'))",
            "QUERY(k <* link | spare_siblings(k) > 1)",
            "QUERY(x <* node | meets_loop(x, []))",
            "QUERY(x <* node | last_of(x).n < x.n)",
            "QUERY(x <* node | is_below_itself(x))",
        ] {
            if let Some(expected) = answer(&plain, expression) {
                assert_eq!(
                    answer(&optimised, expression).as_ref(),
                    Some(&expected),
                    "{expression}\n{data}"
                );
                values.insert((expression, expected));
            }
        }
    }
    assert!(values.len() > 250, "only {} different values", values.len());
}

#[test]
fn optimised_and_plain_code_agree() {
    let (mut compared, mut values, mut listings) = (0, HashSet::new(), String::new());
    for seed in seeds(120) {
        let mut rng = Rng::with_seed(seed);
        let mut text = program(&mut rng);
        if seed % 3 == 0 {
            text = reword(&text, seed, &mut Tally::new());
        }
        let (schema, data) = (load(&text), population(&mut rng));
        let [plain, optimised] = [(false, 20_000), (true, 2_000_000)].map(|(optimize, steps)| {
            schema
                .bind(Some(&model(&data)), &options(optimize, steps))
                .unwrap()
        });
        for _ in 0..40 {
            let expression = query(&mut rng);
            if let Some(expected) = answer(&plain, &expression) {
                // Code that meets both an error and a limit has no value, whichever comes first.
                let found = answer(&optimised, &expression)
                    .or(expected.starts_with(ERROR).then(|| expected.clone()));
                assert_eq!(
                    found.as_ref(),
                    Some(&expected),
                    "seed {seed}: {expression}\n{text}\n{data}"
                );
                compared += 1;
                values.extend((values.len() < 1000).then_some(expected));
            }
        }
        if listings.len() < 1 << 22 {
            listings += &schema.disassemble(None, &options(true, 0)).unwrap();
        }
    }
    assert!(
        compared > seeds(120).count() * 20,
        "only {compared} expressions were compared"
    );
    assert!(values.len() > 100, "only {} different values", values.len());
    for pass in [
        "(without its path)",
        "(gather)",
        "(matches)",
        "(index)",
        "(constant)",
        "Positions",
        "UsedExtent",
        "Alike",
    ] {
        assert!(listings.contains(pass), "no program had {pass}");
    }
}

/// The instances of each rule that it violates.
fn violations(report: &Report) -> HashSet<(String, Option<u64>)> {
    let violations = report
        .findings
        .iter()
        .filter(|it| matches!(it.kind, exvm::Kind::Where | exvm::Kind::Global));
    violations
        .map(|it| (it.code.clone(), it.instance))
        .collect()
}

/// Rare seeds fail because a rule reads, say, the second member of an extent: see "Partial checks" in the manual.
#[test]
fn a_violation_stands_whatever_an_unknown_instance_is() {
    let mut certain = 0;
    for seed in seeds(60) {
        let mut rng = Rng::with_seed(seed);
        // Which members a loop over part of a SET meets depends on an order that EXPRESS leaves open.
        let text = program(&mut rng)
            .replace("+ 9 UNTIL", "+ 99 UNTIL")
            .replace(") - 1; ALIAS", "); ALIAS")
            .replace("k := i TO", "k := 1 TO");
        let (schema, data) = (load(&text), population(&mut rng));
        let hidden = data
            .replacen("=RED(", "=MYSTERY(", 1)
            .replacen("=FIRM_LINK(", "=MYSTERY(", 1);
        let check = |data: &str, optimize| {
            schema
                .check_with(&model(data), &options(optimize, 20_000))
                .unwrap()
        };
        let whole = check(&data, true);
        let stopped = whole
            .findings
            .iter()
            .filter(|it| it.kind == exvm::Kind::NotEvaluated);
        let allowed = &violations(&whole)
            | &stopped
                .map(|it| (it.rule.clone().unwrap(), it.instance))
                .collect();
        for optimize in [true, false] {
            for violation in violations(&check(&hidden, optimize)) {
                assert!(
                    allowed.contains(&violation) || whole.rules[&violation.0].not_evaluated > 0,
                    "seed {seed}: {violation:?}\n{text}\n{hidden}"
                );
                certain += 1;
            }
        }
    }
    assert!(certain > 100, "only {certain} violations");
}
