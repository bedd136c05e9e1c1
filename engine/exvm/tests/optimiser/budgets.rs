//! The limits give the same verdict however many threads share the work.

use exvm::Schema;

use crate::{model, options};

/// The rule of `summit` is within its budget only if the results of the other rule are remembered.
const SCHEMA: &str = "SCHEMA s;
ENTITY stone; below : OPTIONAL stone; WHERE grounded : height(SELF) > 0; END_ENTITY;
ENTITY summit; top : stone; WHERE low : height(top) < 10; END_ENTITY;
FUNCTION height(s : stone) : INTEGER;
  LOCAL n : INTEGER := 0; END_LOCAL;
  REPEAT WHILE n < 50; n := n + 1; END_REPEAT;
  IF EXISTS(s.below) THEN RETURN (height(s.below) + n DIV 50); END_IF;
  RETURN (1);
END_FUNCTION;
END_SCHEMA;";

#[test]
fn findings_do_not_depend_on_which_thread_remembered_what() {
    let stones = (2..=9000).map(|id| format!("#{id}=STONE(#{});", id - 1));
    let data = format!(
        "#1=STONE($);{}#9001=SUMMIT(#9000);",
        String::from_iter(stones)
    );
    let (schema, model) = (Schema::from_text(SCHEMA).unwrap(), model(&data));
    let findings = |jobs| {
        let mut options = options(true, 20_000);
        options.jobs = jobs;
        let report = schema.check_with(&model, &options).unwrap();
        Vec::from_iter(
            report
                .findings
                .into_iter()
                .map(|it| (it.rule, it.instance, it.code)),
        )
    };
    let alone = findings(1);
    assert_eq!(alone.len(), 1, "only the summit is out of reach: {alone:?}");
    for jobs in [2, 3, 8] {
        assert_eq!(findings(jobs), alone, "{jobs} threads");
    }
}
