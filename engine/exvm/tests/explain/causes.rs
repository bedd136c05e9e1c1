//! One shape of rule at a time.

use exvm::{Finding, Kind, Options, Undecided};

use crate::{assert_has, cause, check, load, only_finding, path};

const PARTS: &str = "
    ENTITY part; name : STRING; mass : OPTIONAL REAL; END_ENTITY;
    ENTITY bolt SUBTYPE OF (part); END_ENTITY;
    ENTITY nut SUBTYPE OF (part); END_ENTITY;
    ENTITY glue SUBTYPE OF (part); END_ENTITY;
    ENTITY box; parts : LIST OF part; END_ENTITY;";

const BOXES: &str =
    "#1=BOLT('a',1.); #2=NUT('b',-2.5); #3=GLUE('a',$); #4=BOX((#1)); #5=BOX((#1,#2,#3));";

/// The finding of a shelf with both boxes, under this rule and these functions.
fn shelf(rule: &str, functions: &str) -> Finding {
    let shelf = format!("ENTITY shelf; boxes : LIST OF box; WHERE r : {rule}; END_ENTITY;");
    only_finding(
        &format!("{PARTS}\n{shelf}\n{functions}"),
        &format!("{BOXES} #9=SHELF((#4,#5));"),
    )
}

/// The same, where each box must pass a function with this body.
fn each_box(body: &str) -> Finding {
    let function = format!("FUNCTION fits(b : box) : LOGICAL; {body} END_FUNCTION;");
    shelf("SIZEOF(QUERY(b <* boxes | NOT fits(b))) = 0", &function)
}

#[test]
fn nested_queries_lead_to_the_innermost_member() {
    let finding = shelf(
        "SIZEOF(QUERY(b <* boxes | NOT (SIZEOF(QUERY(p <* b.parts | p.mass < 0.0)) = 0))) = 0",
        "",
    );
    assert_eq!(finding.culprits, [2]);
    assert_eq!(path(&finding), ["9.boxes>5", "5.parts>2"]);
    assert_eq!(
        cause(&finding).detail,
        "expected p.mass to be at least 0.0, found -2.5"
    );
    assert_has(&finding.message, &["p.mass < 0.0", "-2.5"]);
    assert_eq!(finding.explanation.unwrap().rule_line, 8);
}

#[test]
fn a_tagged_remark_is_the_message() {
    let finding = shelf(
        "SIZEOF(boxes) = 1 (*\"shelf.r\" A shelf holds\n one box. *)",
        "",
    );
    assert_eq!(finding.message, "A shelf holds one box.");
    assert_has(&cause(&finding).detail, &["exactly 1", "found 2"]);
}

#[test]
fn tests_of_types_are_joined_and_lose_the_schema() {
    let finding = shelf(
        "('S.BOLT' IN TYPEOF(boxes[2].parts[3])) OR ('S.' + 'NUT' IN TYPEOF(boxes[2].parts[3]))",
        "",
    );
    assert_eq!(finding.culprits, [3]);
    assert_eq!(
        cause(&finding).detail,
        "expected one of bolt, nut, found glue"
    );
    assert_has(&cause(&finding).test, &["('BOLT' IN", "('NUT' IN"]);
}

#[test]
fn a_premise_is_not_blamed() {
    let finding = shelf(
        "NOT EXISTS(boxes) OR ('S.GLUE' IN TYPEOF(boxes[1])) OR (boxes[2].parts[2].mass > 0.0)",
        "",
    );
    assert_eq!(finding.culprits, [2]);
}

#[test]
fn an_early_return_is_due_to_its_condition() {
    let finding = each_box(
        "REPEAT i := 1 TO SIZEOF(b.parts); IF b.parts[i].mass < 0.0 THEN RETURN (FALSE); END_IF; END_REPEAT; RETURN (TRUE);",
    );
    assert_eq!(finding.culprits, [2]);
    assert_has(&finding.message, &["in fits", "-2.5", "i is 2"]);
}

#[test]
fn a_returned_variable_is_due_to_the_assignment_that_changed_it() {
    for statement in [
        "ok := ok AND (b.parts[i].name <> 'b');",
        "IF b.parts[i].name = 'b' THEN ok := FALSE; END_IF;",
    ] {
        let finding = each_box(&format!(
            "LOCAL ok : LOGICAL := TRUE; END_LOCAL; REPEAT i := 1 TO SIZEOF(b.parts); {statement} END_REPEAT; RETURN (ok);"
        ));
        assert_eq!(finding.culprits, [2], "{statement}");
    }
}

#[test]
fn falling_through_is_due_to_the_exit_that_came_nearest() {
    let finding = each_box(
        "IF 'S.GLUE' IN TYPEOF(b) THEN RETURN (TRUE); END_IF;
         IF 'S.BOX' IN TYPEOF(b) THEN IF SIZEOF(b.parts) <= 2 THEN RETURN (TRUE); END_IF; END_IF;
         RETURN (FALSE);",
    );
    assert_eq!(finding.culprits, [5]);
    assert_has(&cause(&finding).detail, &["at most 2", "found 3"]);
}

#[test]
fn a_count_that_must_be_whole_blames_those_left_out() {
    let finding = each_box(
        "LOCAL n : INTEGER; END_LOCAL; n := SIZEOF(QUERY(p <* b.parts | NOT ('S.GLUE' IN TYPEOF(p)))); RETURN (n = SIZEOF(b.parts));",
    );
    assert_eq!(finding.culprits, [3]);
}

#[test]
fn a_set_that_stays_small_names_the_repeated_value() {
    let finding = each_box(
        "LOCAL names : SET OF STRING := []; END_LOCAL;
         REPEAT i := 1 TO SIZEOF(b.parts); names := names + b.parts[i].name; END_REPEAT;
         RETURN (SIZEOF(names) = SIZEOF(b.parts));",
    );
    assert_eq!(finding.culprits, [3, 1]);
    assert_has(&cause(&finding).detail, &["'a'", "#1"]);
}

#[test]
fn a_search_that_finds_nothing_shows_its_nearest_miss() {
    let finding = shelf("SIZEOF(QUERY(p <* boxes[1].parts | p.name = 'A')) > 0", "");
    assert_eq!(finding.culprits, [4]);
    assert_has(
        &cause(&finding).detail,
        &["at least 1", "#1", "to be 'A', found 'a'"],
    );
}

#[test]
fn a_derived_logical_is_looked_into() {
    let schema = format!(
        "{PARTS} ENTITY tag; item : part; DERIVE sound : LOGICAL := item.mass > 0.0; WHERE sound; END_ENTITY;"
    );
    assert_eq!(
        only_finding(&schema, &format!("{BOXES} #9=TAG(#2);")).culprits,
        [2]
    );
}

#[test]
fn usedin_gives_a_reversed_step() {
    let schema = "ENTITY pin; WHERE SIZEOF(QUERY(w <* USEDIN(SELF, 'S.WIRE.ENDS') | w.gauge > 9)) = 0; END_ENTITY;
        ENTITY wire; ends : SET OF pin; gauge : INTEGER; END_ENTITY;";
    let finding = only_finding(schema, "#1=PIN(); #2=WIRE((#1),3); #3=WIRE((#1),12);");
    assert_eq!(finding.culprits, [3]);
    assert_eq!(path(&finding), ["1<ends.3"]);
}

#[test]
fn the_path_is_the_one_that_the_rule_took() {
    let schema = format!(
        "{PARTS} ENTITY kit; spare, main : part; case_of : box; WHERE a : main.mass > 0.0; b : case_of.parts[2].mass > 0.0; END_ENTITY;"
    );
    let report = check(&schema, &format!("{BOXES} #9=KIT(#2,#2,#5);"));
    assert_eq!(path(&report.findings[0]), ["9.main>2"]);
    assert_eq!(path(&report.findings[1]), ["9.case_of>5", "5.parts>2"]);
}

#[test]
fn a_global_rule_names_all_at_fault() {
    let schema = format!(
        "{PARTS} RULE heavy FOR (part); WHERE SIZEOF(QUERY(p <* part | p.mass < 30.0)) = 0; END_RULE;"
    );
    let data: String = (1..=40)
        .map(|id| format!("#{id}=PART('',{id}.);"))
        .collect();
    let finding = only_finding(&schema, &data);
    assert_eq!(finding.culprits, Vec::from_iter(1..30));
    let explanation = finding.explanation.unwrap();
    assert_eq!(
        explanation.causes.len() as u64 + explanation.more_causes,
        29
    );
}

#[test]
fn a_global_rule_with_statements_names_the_instance() {
    let rule = "RULE light FOR (part); LOCAL bad : LOGICAL := FALSE; END_LOCAL;
        REPEAT i := 1 TO SIZEOF(part); IF part[i].mass < 0.0 THEN bad := TRUE; END_IF; END_REPEAT;
        WHERE bad = FALSE; END_RULE;";
    assert_eq!(
        only_finding(&format!("{PARTS} {rule}"), BOXES).culprits,
        [2]
    );
}

#[test]
fn unique_names_both_holders_and_the_values() {
    let finding = only_finding(
        "ENTITY e; a : STRING; b : INTEGER; UNIQUE a, b; END_ENTITY;",
        "#1=E('x',7); #2=E('y',7); #3=E('x',7);",
    );
    assert_eq!(finding.culprits, [1, 3]);
    assert_has(&finding.message, &["#1", "#3", "a = 'x'", "b = 7"]);
}

#[test]
fn inverse_says_what_was_expected_and_found() {
    let schema = "ENTITY pin; INVERSE wires : SET [1:2] OF wire FOR at; END_ENTITY; ENTITY wire; at : pin; END_ENTITY;";
    let report = check(
        schema,
        "#1=PIN(); #2=PIN(); #3=WIRE(#2); #4=WIRE(#2); #5=WIRE(#2);",
    );
    assert_has(
        &report.findings[0].message,
        &["1 to 2 wire.at", "found none"],
    );
    assert_has(&report.findings[1].message, &["found 3", "#3", "#5"]);
    assert_eq!(report.findings[0].culprits, [1]);
    assert_eq!(report.findings[1].culprits, [3, 4, 5]);
}

#[test]
fn the_rule_of_a_type_names_the_attribute_and_the_value() {
    let schema = "TYPE size = REAL; WHERE {0.0 < SELF <= 9.0}; END_TYPE; ENTITY e; width : size; marks : LIST OF size; END_ENTITY;";
    let finding = only_finding(schema, "#1=E(1.,(2.,11.5,3.));");
    assert_eq!(finding.culprits, [1]);
    assert_has(&finding.message, &["in marks", "found 11.5"]);
}

#[test]
fn rules_without_a_verdict_blame_nobody() {
    let (schema, model) = load(
        "ENTITY e; a : OPTIONAL REAL; b : REAL; WHERE a > 0.0; 1.0 / b > 0.0; END_ENTITY;",
        "#1=E($,0.);",
    );
    let mut options = Options::default();
    options.undecided = Undecided::List;
    let findings = schema.check_with(&model, &options).unwrap().findings;
    assert_has(
        &findings[0].message,
        &["undecided", "expected a ", "found ?"],
    );
    assert_eq!(
        (findings[1].kind, &*findings[1].message),
        (Kind::NotEvaluated, "not evaluated: division by zero")
    );
    assert!(findings.iter().all(|finding| finding.culprits.is_empty()));
}

#[test]
fn excerpts_have_keys_and_names_and_no_escapes() {
    let schema = "ENTITY e; Code, Note, Name : STRING; UNIQUE Code; WHERE Name = 'ok'; END_ENTITY;";
    let report = check(schema, "#1=E('k1','n',\n  '\\X\\1B[2Jx');");
    let excerpt = &report.excerpts[&1];
    assert_eq!(excerpt.text, "#1=E('k1','n','\\X\\1B[2Jx');");
    let labels = [("Code", "k1"), ("Name", "\\u{1b}[2Jx")]
        .map(|(key, value)| (key.to_owned(), value.to_owned()));
    assert_eq!(excerpt.labels, labels);
    assert_has(&report.findings[0].message, &["found '\\u{1b}[2Jx'"]);
}

#[test]
fn a_global_rule_names_its_culprit_however_it_is_worded() {
    let declarations = "ENTITY style; base : OPTIONAL style; END_ENTITY; ENTITY item; look : style; END_ENTITY;
        RULE used FOR (style); LOCAL all : SET OF GENERIC := []; END_LOCAL; all := all + style; WHERE wr1 : are_used(all); END_RULE;
        FUNCTION are_used(these : SET OF GENERIC) : BOOLEAN;
          LOCAL users : BAG OF GENERIC; found : BOOLEAN; END_LOCAL;
          REPEAT i := 1 TO SIZEOF(these);
            users := USEDIN(these[i], '');
            IF EXISTS(users) THEN
              found := FALSE;
              REPEAT j := 1 TO SIZEOF(users);
                IF NOT ('S.STYLE' IN TYPEOF(users[j])) OR are_used([users[j]]) THEN found := TRUE; END_IF;
              END_REPEAT;
              IF NOT found THEN RETURN (FALSE); END_IF;
            END_IF;
          END_REPEAT;
          RETURN (TRUE);
        END_FUNCTION;";
    let finding = only_finding(
        declarations,
        "#1=STYLE($);#2=STYLE(#1);#3=STYLE($);#4=ITEM(#3);",
    );
    assert_eq!(finding.culprits, [2]);
    assert_has(&finding.message, &["nothing refers to #2"]);
}

#[test]
fn a_not_without_brackets_is_explained() {
    let (schema, model) = load(
        "ENTITY q; END_ENTITY; ENTITY e; a : q; WHERE w : NOT 'S.Q' IN TYPEOF(a); END_ENTITY;",
        "#1=Q();#2=E(#1);",
    );
    assert_has(
        &schema
            .explain(&model, Some(2), None, &Default::default())
            .unwrap(),
        &["NOT applies to 'Q' alone", "brackets"],
    );
    let lint = schema.lint().unwrap().to_string();
    assert_has(&lint, &["misplaced-not", "NOT ('S.Q' IN TYPEOF(a))"]);
}

#[test]
fn a_tag_in_iso_s_form_is_the_message() {
    let declarations = "ENTITY e; n : INTEGER; UNIQUE ur1 : n; WHERE wr1 : n > 0; END_ENTITY;
        (*\"s.e.wr:WR1\" It is positive. *) (*\"s.e.ur:UR1\" It is unique. *) (*\"s.e.ip:WR1\" Not this. *)";
    let findings = check(declarations, "#1=E(1);#2=E(1);#3=E(0);").findings;
    assert_eq!(
        Vec::from_iter(findings.iter().map(|finding| &*finding.message)),
        ["It is unique.", "It is positive."]
    );
}
