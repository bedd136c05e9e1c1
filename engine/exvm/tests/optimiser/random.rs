//! Random expressions over random populations.

use std::fmt::Write;

use fastrand::Rng;

use crate::{graph_schema, model, options};

const NODES: u32 = 12;

fn population(rng: &mut Rng) -> String {
    // With no backward references there is no cycle, and the memoised rewrites run to the end.
    let backward = [0.0, 0.0, 0.1, 0.4][rng.usize(..4)];
    let other = |rng: &mut Rng, from: u32| match rng.f32() < backward {
        true => Some(format!("#{}", rng.u32(1..=NODES))),
        false => (from < NODES).then(|| format!("#{}", rng.u32(from + 1..=NODES))),
    };
    let maybe = |rng: &mut Rng, value: Option<String>| {
        value.filter(|_| rng.u8(..5) > 0).unwrap_or("$".into())
    };
    let mut data = String::new();
    for id in 1..=NODES {
        let below: Vec<String> = (0..rng.u8(..3)).filter_map(|_| other(rng, id)).collect();
        let attributes = [
            Some(rng.i32(-1..4).to_string()),
            None,
            Some(pick(rng, &["'a'", "'b'", "''"]).into()),
            other(rng, id),
            Some(format!("({})", below.join(","))),
            Some(pick(rng, &["(1,$,0)", "(2,2,1)", "($,$,$)"]).into()),
            Some(pick(rng, &["WIDTH(1.)", "HEIGHT(1.)", "WIDTH(2.)", "#1", "#99"]).into()),
        ];
        let mut attributes = attributes.map(|attribute| maybe(rng, attribute));
        attributes[1] = pick(rng, &[".T.", ".T.", ".F.", ".U."]).into();
        let attributes = attributes.join(",");
        match pick(rng, &["NODE", "RED", "ROUND", ""]) {
            "" => writeln!(data, "#{id}=(NODE({attributes})RED()ROUND());"),
            entity => writeln!(data, "#{id}={entity}({attributes});"),
        }
        .unwrap();
        let (entity, upper) = (pick(rng, &["LINK", "FIRM_LINK"]), other(rng, id));
        writeln!(data, "#{}={entity}(#{id},{});", id + 20, maybe(rng, upper)).unwrap();
        let owner = rng.u32(61..=60 + NODES);
        writeln!(
            data,
            "#{}=ALBUM((#{}),#{owner});#{}=OWNER();",
            id + 40,
            rng.u32(1..=NODES),
            id + 60
        )
        .unwrap();
    }
    data
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// In a template, `N` is a node, `S` an aggregate of nodes, `I` an integer and `L` a logical, each
/// after a `%`. `%V` declares a QUERY variable, `%v` is the latest one, and `%.` ends its scope.
fn templates(kind: char, is_leaf: bool) -> &'static [&'static str] {
    match (kind, is_leaf) {
        ('N', true) => &["%u", "%u", "%u", "%v", "%v", "%v", "#1", "#7", "#12", "?"],
        ('N', false) => &[
            "%u",
            "%v",
            "NVL(%N, #3)",
            "NVL(%N, ?).next",
            "NVL(%S, ?)[%I]",
            "NVL(%N, ?)\\red",
        ],
        ('S', true) => &["node", "node", "node", "red", "[]", "?"],
        ('S', false) => &[
            "node",
            "NVL(%N, ?).below",
            "NVL(%N, ?).above",
            "USEDIN(%N, 'S.NODE.NEXT')",
            "[%N, %N]",
            "(%S + %S)",
            "(%S * %S)",
            "(%S - %N)",
            "ancestors([], %N)",
            "ancestors([%N], %N)",
            "distinct(%S)",
            "QUERY(%V <* %S | %!%L)%.",
            "QUERY(%V <* node | %!%L)%.",
            "QUERY(%V <* node | %!%L AND %L)%.",
        ],
        ('I', true) => &["0", "1", "2", "NVL(%v, ?).n", "NVL(%u, ?).n", "?"],
        ('I', false) => &[
            "NVL(%N, ?).n",
            "NVL(%N, ?).rank",
            "SIZEOF(%S)",
            "(%I + %I)",
            "(6 DIV %I)",
            "weight(%S, %N)",
            "SIZEOF(['S.RED', 'S.ROUND', 'S.RED', 'S.EXTENT'] * TYPEOF(%N))",
            "SIZEOF(albums_of(%N))",
            "SIZEOF(QUERY(k <* NVL(%N, ?).slots | k > %I))",
            "SIZEOF(QUERY(o <* owner | owns(o, %N) AND %L))",
            "SIZEOF(QUERY(k <* link | loop_free(k, [k.lower], 'S.LINK')))",
            "SIZEOF(QUERY(k <* link | loop_free(k, [%N], 'S.FIRM_LINK')))",
        ],
        (_, true) => &[
            "NVL(%v, ?).flag",
            "UNKNOWN",
            "TRUE",
            "(%v :=: %u)",
            "(%v = %u)",
            "('S.RED' IN TYPEOF(%v))",
        ],
        (_, false) => &[
            "(%L AND %L)",
            "(%L OR %L)",
            "(%L XOR %L)",
            "(NOT %L)",
            "(%I < %I)",
            "(%I = %I)",
            "(%N :=: %N)",
            "(%N = %N)",
            "(%N IN %S)",
            "(%u IN NVL(%v, ?).below)",
            "(NVL(%v, ?).next :=: %u)",
            "(NVL(%v, ?).n = NVL(%u, ?).n)",
            "(NVL(%v, ?).size = NVL(%u, ?).size)",
            "(NVL(%v, ?).size :=: NVL(%u, ?).size)",
            "(NVL(%v, ?).below = NVL(%u, ?).below)",
            "(NVL(%v, ?).tag IN [NVL(%u, ?).tag, 'b'])",
            "(SIZEOF(NVL(%v, ?).below * %S) > 0)",
            "(SIZEOF(USEDIN(%v, 'S.NODE.NEXT')) > 0)",
            "(SIZEOF(QUERY(%V <* %S | %!%L)%.) = 0)",
            "(SIZEOF(QUERY(%V <* node | %!%L)%.) <= 1)",
            "(SIZEOF(QUERY(%V <* node | %!%L)%.) >= 2)",
            "has_one_of(%v, ['S.RED', 'S.ROUND'])",
            "('S.WIDTH' IN TYPEOF(NVL(%N, ?).size))",
            "(#45 IN albums_of(%N))",
            "(albums_of(%N)[1] :=: #43)",
            "{0 <= %I < 3}",
        ],
    }
}

struct Generator {
    rng: Rng,
    declared: Vec<usize>,
    in_scope: Vec<usize>,
    count: usize,
}

impl Generator {
    fn expand(&mut self, template: &str, depth: usize, out: &mut String) {
        let mut parts = template.split('%');
        out.push_str(parts.next().unwrap());
        for part in parts {
            match part.chars().next().unwrap() {
                'V' => {
                    self.count += 1;
                    self.declared.push(self.count);
                    write!(out, "v{}", self.count).unwrap();
                }
                // The source of a QUERY is done, and its variable comes into scope.
                '!' => self.in_scope.extend(self.declared.pop()),
                '.' => _ = self.in_scope.pop(),
                which @ ('v' | 'u') => {
                    match self.in_scope.iter().rev().nth(usize::from(which == 'u')) {
                        Some(variable) => write!(out, "v{variable}").unwrap(),
                        None => out.push_str("#2"),
                    }
                }
                kind => {
                    let template = pick(&mut self.rng, templates(kind, depth == 0));
                    self.expand(template, depth.saturating_sub(1), out);
                }
            }
            out.push_str(&part[1..]);
        }
    }
}

#[test]
fn optimised_and_plain_code_agree() {
    let seeds: u64 = std::env::var("EXVM_SEEDS").map_or(60, |seeds| seeds.parse().unwrap());
    let schema = graph_schema();
    let (mut compared, mut values) = (0, std::collections::HashSet::new());
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let data = population(&mut rng);
        let [plain, optimised] = [false, true].map(|optimize| {
            let steps = if optimize { 2_000_000 } else { 200_000 };
            schema
                .bind(Some(&model(&data)), &options(optimize, steps))
                .unwrap()
        });
        for _ in 0..60 {
            let mut generator = Generator {
                rng: rng.fork(),
                declared: Vec::new(),
                in_scope: Vec::new(),
                count: 0,
            };
            let nested = "QUERY(%V <* node | %!SIZEOF(QUERY(%V <* node | %!%L)%.) = 1)%.";
            let mut expression = String::new();
            generator.expand(
                pick(
                    &mut rng,
                    &[
                        "%S",
                        "%I",
                        "%L",
                        "QUERY(%V <* node | %!%L)%.",
                        nested,
                        nested,
                    ],
                ),
                rng.usize(1..4),
                &mut expression,
            );
            let run = |bound: &exvm::BoundModel| match bound.query(&expression, &[]) {
                Ok(answer) => Some(answer.to_string()),
                Err(exvm::Error::NotEvaluated(fault)) => {
                    fault.contains("division by zero").then_some(fault)
                }
                Err(error) => panic!("{expression}\n{error}"),
            };
            // Where plain code meets a cycle or a limit, optimised code may do better.
            if let Some(expected) = run(&plain) {
                assert_eq!(
                    run(&optimised).as_ref(),
                    Some(&expected),
                    "seed {seed}: {expression}\n{data}"
                );
                compared += 1;
                values.insert(expected);
            }
        }
    }
    assert!(
        compared > seeds * 45,
        "only {compared} expressions were compared"
    );
    assert!(values.len() > 100, "only {} different values", values.len());
}
