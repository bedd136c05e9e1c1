use crate::support::{check, part21};

const ENDLESS: &str = "REPEAT WHILE TRUE; n := 1; END_REPEAT;";
const BUDGETS: &str = "--max-steps 1000000 --max-memory 1M --max-depth 1000";

/// `item.tried` runs these statements. `item.other` fails where `n` is 1.
fn schema(statements: &str) -> String {
    format!(
        "ENTITY item; n : INTEGER; WHERE tried : f(n); other : n > 1; END_ENTITY;
        FUNCTION f(n : INTEGER) : LOGICAL;
          LOCAL words : STRING := 'ab'; xs, ys : LIST OF GENERIC := [1]; END_LOCAL;
          {statements} RETURN (TRUE);
        END_FUNCTION;"
    )
}

#[test]
fn a_runaway_names_its_limit_and_the_other_rule_runs() {
    let forever = |statement| format!("REPEAT WHILE TRUE; {statement}; END_REPEAT;");
    for (statements, flag) in [
        (ENDLESS.to_owned(), "--max-steps"),
        ("RETURN (f(n + 1));".to_owned(), "--max-depth"),
        ("xs := [0 : 2000000000];".to_owned(), "--max-memory"),
        (forever("words := words + words"), "--max-memory"),
        (forever("xs := xs + xs"), "--max-memory"),
        (forever("xs := [xs]"), "--max-nesting"),
        (
            "REPEAT i := 1 TO 80; xs := [xs, xs]; ys := [ys, ys]; END_REPEAT; RETURN (xs = ys);"
                .to_owned(),
            "--max-steps",
        ),
    ] {
        for mode in ["", "--no-optimize"] {
            let flags = format!("{BUDGETS} {mode}");
            let outcome = check(&schema(&statements), part21("#1=ITEM(1);"), &flags);
            assert!(outcome.text.contains(flag), "{statements} {}", outcome.text);
            assert_eq!(outcome.count("item.tried", "not_evaluated"), 1);
            assert_eq!(outcome.count("item.other", "violated"), 1);
        }
    }
}

#[test]
fn like_does_not_backtrack() {
    let (text, pattern) = ("a".repeat(500), "*a".repeat(50));
    let schema = schema(&format!("RETURN ('{text}' LIKE '{pattern}b');"));
    let outcome = check(&schema, part21("#1=ITEM(1);"), "");
    assert_eq!(outcome.count("item.tried", "violated"), 1);
}

#[test]
fn a_rule_may_run_away_on_every_instance() {
    let data: String = (1..=5000).map(|n| format!("#{n}=ITEM({n});\n")).collect();
    let outcome = check(&schema(ENDLESS), part21(&data), BUDGETS);
    assert_eq!(outcome.count("item.tried", "not_evaluated"), 5000);
    assert_eq!(outcome.count("item.other", "holds"), 4999);
}

/// A Part 509 example whose arc lies on the first of `links` replicas. The last copies `end`.
fn replicas(links: u32, end: u32) -> String {
    let link = |id| {
        let parent = if id == 999 + links { end } else { id + 1 };
        format!("#{id}=CURVE_REPLICA('',#{parent},#11);\n")
    };
    let chain: String = (1000..1000 + links).map(link).collect();
    include_str!("../../../../examples/errata/509-wr12-point-replica.stp")
        .replace(
            "POINT_REPLICA('',#2,#11)",
            "CARTESIAN_POINT('',(-10.,0.,0.))",
        )
        .replace("#22,#10,.F.", "#22,#1000,.F.")
        .replace("#99=", &(chain + "#99="))
}

#[test]
fn a_chain_100_000_deep_is_followed() {
    let outcome = check("", replicas(100_000, 10), "");
    assert_eq!(outcome.report["verdict"], "conforms", "{}", outcome.text);
    assert_eq!(outcome.count("curve_replica.wr2", "holds"), 100_000);
    let curves = "manifold_surface_shape_representation.wr10";
    assert_eq!(outcome.count(curves, "holds"), 1);
}

const LINKS: &str = "
    ENTITY part; END_ENTITY;
    ENTITY copy SUBTYPE OF (part); original : part; WHERE no_loop : avoids(original, SELF); END_ENTITY;
    FUNCTION avoids(here : part; start : part) : BOOLEAN;
      IF NOT ('S.COPY' IN TYPEOF(here)) THEN RETURN (TRUE); END_IF;
      IF start :=: here THEN RETURN (FALSE); END_IF;
      RETURN (avoids(here.original, start));
    END_FUNCTION;
    RULE further FOR (copy); WHERE
      pairs : SIZEOF(QUERY(a <* copy | NOT avoids(a, a.original))) = SIZEOF(copy) - 1;
    END_RULE;";

#[test]
fn a_search_from_every_link_does_not_walk_the_chain_each_time() {
    // Each link lies on the one before, so that walking it anew would soon pass the budget.
    let links = (2..=5000).map(|id| format!("#{id}=COPY(#{});\n", id - 1));
    let model = part21(&format!("#1=PART();{}", links.collect::<String>()));
    let outcome = check(LINKS, &model, "--max-steps 100 --select copy.*");
    assert_eq!(outcome.count("copy.no_loop", "holds"), 4999);
}

#[test]
fn a_search_finds_what_lies_onward_and_what_lies_in_a_loop() {
    let chain = "#1=PART();#2=COPY(#1);#3=COPY(#2);#4=COPY(#3);";
    let looped = format!("{chain}#5=COPY(#6);#6=COPY(#5);#7=COPY(#7);#8=COPY(#5);");
    for mode in ["", "--no-optimize"] {
        assert_eq!(
            check(LINKS, part21(chain), mode).count("further.pairs", "holds"),
            1
        );
        let outcome = check(LINKS, part21(&looped), mode);
        let counts =
            ["holds", "violated", "not_evaluated"].map(|kind| outcome.count("copy.no_loop", kind));
        assert_eq!(counts, [3, 3, 1]);
        assert!(
            outcome.text.contains("`avoids` depends on itself"),
            "{}",
            outcome.text
        );
    }
}

#[test]
fn a_cyclic_replica_is_a_violation() {
    let outcome = check("", replicas(3, 1000), BUDGETS);
    assert_eq!(outcome.count("curve_replica.wr2", "violated"), 3);
}
