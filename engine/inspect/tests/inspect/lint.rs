use exvm_inspect::lint::{Finding, lint};

use crate::{assert_has, linked};

const ZOO: &str = "
TYPE mood = ENUMERATION OF (calm, wild); END_TYPE;
TYPE size = ENUMERATION OF (small, large); END_TYPE;
TYPE mass = REAL; END_TYPE;
TYPE count = INTEGER; END_TYPE;
TYPE thing = SELECT (animal, mass); END_TYPE;
TYPE anything = EXTENSIBLE SELECT (animal); END_TYPE;
ENTITY animal SUPERTYPE OF (ONEOF (cat, dog)); name : STRING; temper : mood; END_ENTITY;
ENTITY cat SUBTYPE OF (animal); lives : INTEGER; END_ENTITY;
ENTITY lion SUBTYPE OF (cat); END_ENTITY;
ENTITY dog SUBTYPE OF (animal); tricks : SET OF STRING; END_ENTITY;
ENTITY pet SUBTYPE OF (animal); END_ENTITY;
ENTITY cage; inmate : animal; label : OPTIONAL STRING; END_ENTITY;
FUNCTION purrs(c : cat) : BOOLEAN; RETURN (c.lives > 0); END_FUNCTION;
FUNCTION stub(a : animal) : BOOLEAN; RETURN (TRUE); END_FUNCTION;
";

fn findings(declarations: &str) -> Vec<Finding> {
    lint(&linked(&format!(
        "SCHEMA zoo; {ZOO} {declarations} END_SCHEMA;"
    )))
}

fn of_rule(rule: &str) -> Vec<Finding> {
    findings(&format!(
        "ENTITY park; cages : SET OF cage; star : animal; tom : cat; spare : OPTIONAL cat;
           prize : thing; extra : anything; n : INTEGER;
         WHERE wr1 : {rule}; END_ENTITY;"
    ))
}

fn codes(findings: &[Finding]) -> String {
    findings
        .iter()
        .map(|finding| finding.diagnostic.code.name())
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn a_name_in_mixed_case_is_remarked_on_but_matches() {
    assert_rules("unknown-type-name", &["'zoo.Cat' IN TYPEOF(star)"]);
    assert!(
        of_rule("'zoo.Cat' IN TYPEOF(star)")[0]
            .diagnostic
            .message
            .contains("upper case")
    );
}

#[track_caller]
fn assert_rules(expected: &str, rules: &[&str]) {
    for rule in rules {
        let found = of_rule(rule);
        assert_eq!(codes(&found), expected, "{rule}\n{found:#?}");
    }
}

#[test]
fn rules_that_depend_on_the_data_are_left_alone() {
    assert_rules(
        "",
        &[
            "'ZOO.CAT' IN TYPEOF(star)",
            "'ZOO.PET' IN TYPEOF(tom)",
            "'ZOO.CAT' IN TYPEOF(spare)",
            "'ZOO.MASS' IN TYPEOF(prize)",
            "'REAL' IN TYPEOF(prize)",
            "'ZOO.CAGE' IN TYPEOF(extra)",
            "'ZOO.' + 'CAT' IN TYPEOF(star)",
            "EXISTS(spare)",
            "star.lives > 0",
            "tom\\pet.name = 'Tom'",
            "star :<>: tom",
            "star.temper = calm",
            "(n < 0) OR (n > 5)",
            "SIZEOF(['ZOO.CAT', 'ZOO.DOG'] * TYPEOF(star)) = 1",
            "SIZEOF(['ZOO.LION', 'ZOO.DOG'] * TYPEOF(tom)) = 1",
            "('ZOO.CAT' IN TYPEOF(star)) AND NOT ('ZOO.DOG' IN TYPEOF(star))",
            "NOT ('ZOO.CAT' IN TYPEOF(star)) OR purrs(star)",
            "SIZEOF(QUERY(c <* cages | c.inmate\\cat.lives = 0)) = 0",
            "SIZEOF(USEDIN(tom, 'zoo.cage.inmate')) = 1",
            "SIZEOF(USEDIN(tom, '')) > 1",
        ],
    );
}

#[test]
fn rules_that_cannot_fail() {
    assert_rules(
        "never-fails",
        &[
            "'ZOO.ANIMAL' IN TYPEOF(tom)",
            "'ZOO.THING' IN TYPEOF(tom)",
            "NOT ('ZOO.DOG' IN TYPEOF(tom))",
            "NOT ('ZOO.CAT' IN TYPEOF(cages))",
            "EXISTS(tom)",
            "SIZEOF(cages) >= 0",
            "n = n",
            "tom.tricks[1] = 'sit'",
            "(star.name <> 'a') OR (star.name <> 'b')",
            "('ZOO.CAT' IN TYPEOF(star)) OR NOT ('ZOO.LION' IN TYPEOF(star))",
            "(n > 0) OR stub(star)",
            "SIZEOF(QUERY(c <* cages | 'ZOO.CAT' IN TYPEOF(c))) = 0",
            "SIZEOF(QUERY(c <* cages | NOT (SIZEOF(c\\dog.tricks) > 0))) = 0",
            "SIZEOF(USEDIN(SELF, 'ZOO.CAGE.INMATE')) = 0",
        ],
    );
}

#[test]
fn rules_that_cannot_hold() {
    assert_rules(
        "always-fails",
        &[
            "'ZOO.DOG' IN TYPEOF(tom)",
            "'ZOO.COUNT' IN TYPEOF(prize)",
            "('ZOO.CAT' IN TYPEOF(star)) AND ('ZOO.DOG' IN TYPEOF(star))",
            "(star.temper = calm) AND (star.temper = wild)",
            "star.temper = 'calm'",
            "star.temper = size.small",
            "tom IN cages",
            "SIZEOF(['ZOO.CAT', 'ZOO.DOG'] * TYPEOF(tom)) = 2",
            // It holds for no cages at all, but fails on every cage.
            "SIZEOF(QUERY(c <* cages | NOT ('ZOO.CAT' IN TYPEOF(c)))) = 0",
        ],
    );
}

#[test]
fn faults_that_do_not_decide_the_rule_have_codes_of_their_own() {
    for (code, part) in [
        ("impossible-type", "'ZOO.DOG' IN TYPEOF(tom)"),
        ("impossible-group", "EXISTS(tom\\dog)"),
        ("impossible-attribute", "EXISTS(tom.tricks)"),
        ("impossible-attribute", "EXISTS(tom.wings)"),
        (
            "impossible-role",
            "SIZEOF(USEDIN(SELF, 'ZOO.CAGE.INMATE')) > 0",
        ),
        ("impossible-argument", "purrs(cages[1])"),
        ("unrelated-comparison", "tom :=: cages[1]"),
        ("unrelated-comparison", "n = 'one'"),
    ] {
        assert_rules(code, &[&format!("(n > 0) OR ({part})")]);
    }
}

#[test]
fn a_forgotten_step_is_named() {
    let found = of_rule(
        "SIZEOF(QUERY(k <* QUERY(c <* cages | 'ZOO.LION' IN TYPEOF(c.inmate)) | k\\cat.lives = 0)) = 0",
    );
    assert_eq!(codes(&found), "never-fails");
    assert_eq!(found[0].rule.as_deref(), Some("park.wr1"));
    assert_has(
        &found[0].diagnostic.message,
        &[
            "`k` is a `cage`, never a `cat`",
            "its `inmate` that is a `lion`",
        ],
    );
    assert_eq!(
        found[0].diagnostic.help.as_deref(),
        Some("did you mean `k.inmate`?")
    );
}

#[test]
fn names_of_nothing_come_with_the_near_miss() {
    for (code, part, meant) in [
        (
            "unknown-type-name",
            "'ZOO.ANIMEL' IN TYPEOF(star)",
            "ZOO.ANIMAL",
        ),
        ("unknown-type-name", "'ZO.CAT' IN TYPEOF(star)", "ZOO.CAT"),
        ("unknown-type-name", "'zoo.cat' IN TYPEOF(star)", "ZOO.CAT"),
        ("unknown-type-name", "'CAT' IN TYPEOF(star)", "ZOO.CAT"),
        (
            "unknown-type-name",
            "'ZOO' + 'CAT' IN TYPEOF(star)",
            "ZOO.CAT",
        ),
        ("unknown-type-name", "'ZOO.REAL' IN TYPEOF(prize)", "REAL"),
        (
            "unknown-type-name",
            "SIZEOF(TYPEOF(star) * ['ZOO.CAT', 'ZOO.DOGG']) = 1",
            "ZOO.DOG",
        ),
        (
            "unknown-role",
            "SIZEOF(USEDIN(tom, 'ZOO.CAGE.INMATES')) > 0",
            "ZOO.CAGE.INMATE",
        ),
        (
            "unknown-role",
            "SIZEOF(USEDIN(tom, 'CAGE.INMATE')) > 0",
            "ZOO.CAGE.INMATE",
        ),
        (
            "unknown-role",
            "'ZOO.CAGES.INMATE' IN ROLESOF(tom)",
            "ZOO.CAGE.INMATE",
        ),
    ] {
        let found = of_rule(&format!("(n > 0) OR ({part})"));
        assert_eq!(codes(&found), code, "{part}");
        assert_eq!(
            found[0].diagnostic.help,
            Some(format!("did you mean '{meant}'?")),
            "{part}"
        );
    }
}

#[test]
fn functions_are_followed_statement_by_statement() {
    for (expected, body) in [
        ("missing-return", "IF a.name = '' THEN RETURN (TRUE); END_IF;"),
        ("missing-return", "REPEAT i := 1 TO n; RETURN (TRUE); END_REPEAT;"),
        ("missing-return", "CASE a.temper OF calm : RETURN (TRUE); END_CASE;"),
        ("missing-return", "REPEAT; IF n > 0 THEN ESCAPE; END_IF; END_REPEAT;"),
        ("", "CASE a.temper OF calm : RETURN (TRUE); wild : RETURN (FALSE); END_CASE;"),
        ("", "REPEAT WHILE TRUE; IF n > 0 THEN RETURN (TRUE); END_IF; END_REPEAT;"),
        ("unused-local", "LOCAL x : INTEGER := 1; END_LOCAL; x := 2; RETURN (n > 0);"),
        ("unknown-type-name", "LOCAL t : SET OF STRING := TYPEOF(a); END_LOCAL; RETURN ('ZOO.COW' IN t);"),
        ("impossible-type", "IF 'ZOO.CAT' IN TYPEOF(a) THEN RETURN (TRUE); END_IF; RETURN ('ZOO.LION' IN TYPEOF(a));"),
        ("impossible-group", "IF 'ZOO.CAT' IN TYPEOF(a) THEN RETURN (EXISTS(a\\dog)); END_IF; RETURN (FALSE);"),
        ("", "RETURN (SIZEOF(QUERY(k <* USEDIN(a, 'ZOO.CAGE.INMATE') | NOT EXISTS(k.inmate))) = 0);"),
        // What a test showed does not outlast an assignment, even one in a later turn of a loop.
        ("", "IF 'ZOO.CAT' IN TYPEOF(a) THEN REPEAT i := 1 TO n; IF EXISTS(a\\dog) THEN RETURN (TRUE); END_IF;
              a := c.inmate; END_REPEAT; END_IF; RETURN (FALSE);"),
    ] {
        let found = findings(&format!("FUNCTION f(a : animal; c : cage; n : INTEGER) : BOOLEAN; {body} END_FUNCTION;"));
        assert_eq!(codes(&found), expected, "{body}\n{found:#?}");
    }
}

#[test]
fn a_global_rule_is_judged_after_its_statements() {
    let rule = |tested: &str| {
        codes(&findings(&format!(
            "RULE no_dogs FOR (cage); LOCAL fine : BOOLEAN := TRUE; END_LOCAL;
               REPEAT i := 1 TO SIZEOF(cage);
                 IF 'ZOO.DOG' IN TYPEOF({tested}) THEN fine := FALSE; END_IF;
               END_REPEAT;
             WHERE wr1 : fine; END_RULE;"
        )))
    };
    assert_eq!(rule("cage[i].inmate"), "");
    assert_eq!(rule("cage[i]"), "never-fails");
}

#[test]
fn a_group_chooses_among_attributes_of_one_name() {
    let found = findings(
        "ENTITY tagged; name : OPTIONAL STRING; END_ENTITY;
         ENTITY stray SUBTYPE OF (tagged, animal); WHERE wr1 : NOT EXISTS(SELF\\tagged.name); END_ENTITY;",
    );
    assert_eq!(found, []);
}

#[test]
fn only_idle_references_are_unused_imports() {
    let found = lint(&linked(&format!(
        "SCHEMA visit; USE FROM zoo (cage); REFERENCE FROM zoo (animal, cat, mass, purrs, stub);
           ENTITY trip; seen : animal; WHERE wr1 : purrs(seen); END_ENTITY; END_SCHEMA;
         SCHEMA zoo; {ZOO} END_SCHEMA;"
    )));
    assert_eq!(codes(&found), "unused-import unused-import");
    assert_has(&found[0].diagnostic.message, &["`mass`"]);
    assert_has(&found[1].diagnostic.message, &["`stub`"]);
}

#[test]
fn an_import_under_a_name_that_is_taken() {
    let found = lint(&linked(&format!(
        "SCHEMA visit; USE FROM zoo (cage); ENTITY cage; END_ENTITY; END_SCHEMA; SCHEMA zoo; {ZOO} END_SCHEMA;"
    )));
    assert_eq!(codes(&found), "name-clash");
}

#[test]
fn a_remark_allows_one_code_on_one_line() {
    let found = findings(
        "ENTITY park; tom : cat; WHERE
           -- allow(unused-local, never-fails)
           wr1 : EXISTS(tom);
           wr2 : EXISTS(tom); -- allow(never-fails)
           wr3 : EXISTS(tom); -- allow(always-fails)
         END_ENTITY;",
    );
    assert_eq!(
        Vec::from_iter(found.iter().map(|finding| finding.rule.as_deref())),
        [Some("park.wr3")]
    );
}
