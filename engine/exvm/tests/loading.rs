//! A schema that is long enough to be parsed and linked on several threads.

use exvm::{Error, Options, SchemaSet, Verdict};
use rayon::prelude::*;

const ENTITIES: usize = 2000;

/// The entity `eN` is on line N + 2.
fn schemas(jobs: usize, rule: impl Fn(usize) -> &'static str) -> (SchemaSet, Options) {
    let entity = |n| {
        format!(
            "ENTITY e{n}; x : REAL; WHERE wr1 : {}; END_ENTITY;\n",
            rule(n)
        )
    };
    let entities: String = (0..ENTITIES).map(entity).collect();
    let mut options = Options::default();
    options.jobs = jobs;
    let text = format!("SCHEMA long;\n{entities}END_SCHEMA;");
    let set = SchemaSet::new().schema_text("long.exp", &text);
    (set.options(&options), options)
}

#[test]
fn mistakes_come_in_the_order_of_the_text() {
    for mistake in ["y > 0", "x >"] {
        let (set, _) = schemas(4, |n| if n % 300 == 7 { mistake } else { "x > 0" });
        let Err(Error::Express(mistakes)) = set.load() else {
            panic!("{mistake} loads")
        };
        let lines = Vec::from_iter(mistakes.iter().map(|mistake| mistake.line as usize));
        assert_eq!(lines, Vec::from_iter((9..ENTITIES).step_by(300)));
    }
}

#[test]
fn callers_on_a_pool_of_their_own_share_one_set_without_deadlock() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("long.stp");
    let file = "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');\
        FILE_SCHEMA(('LONG'));ENDSEC;DATA;#1=E1999(-1.);ENDSEC;END-ISO-10303-21;";
    std::fs::write(&path, file).unwrap();
    for jobs in [1, 2, 8] {
        let (set, options) = schemas(jobs, |_| "x > 0");
        (0..32).into_par_iter().with_max_len(1).for_each(|turn| {
            if turn % 2 == 0 {
                set.load().unwrap();
            }
            let report = set.check_path(&path, &options).unwrap();
            assert_eq!(report.verdict, Verdict::Violations);
        });
    }
}
