//! Types and roles written in short, however far the TYPEOF or ROLESOF is from the test.

use crate::support::{Folder, Run};

const HELPERS: &str = "
FUNCTION types_of(x : GENERIC) : SET OF STRING; RETURN (TYPEOF(x)); END_FUNCTION;
FUNCTION same(x : GENERIC : t) : GENERIC : t; RETURN (x); END_FUNCTION;
FUNCTION has(all : AGGREGATE OF GENERIC; one : GENERIC) : LOGICAL; RETURN (one IN all); END_FUNCTION;
FUNCTION holds(all : SET OF STRING; one : STRING) : LOGICAL; RETURN (VALUE_IN(all, one)); END_FUNCTION;
FUNCTION rank(name : STRING) : INTEGER;
  CASE name OF 'Jar' : RETURN (1); 'thing' : RETURN (2); OTHERWISE : RETURN (0); END_CASE;
END_FUNCTION;
FUNCTION leaves(x : thing) : SET OF STRING; RETURN (['shelf', 'jar'] * TYPEOF(x)); END_FUNCTION;
PROCEDURE fill(x : thing; VAR all : SET OF STRING); all := TYPEOF(x); END_PROCEDURE;
ENTITY typed SUBTYPE OF (shelf); DERIVE types : SET OF STRING := TYPEOF(SELF); END_ENTITY;";

/// Runs a `main` with these statements, both plain and optimised.
fn run(statements: &str) -> Run {
    let folder = Folder::new();
    let main = format!(
        "FUNCTION main : GENERIC; LOCAL t : SET OF STRING := []; s : STRING; END_LOCAL;\n\
         {statements} END_FUNCTION;{HELPERS}"
    );
    folder.write("s.exp", main);
    let run = folder.shop(&["run", "s.exp"]);
    let plain = folder.shop(&["run", "s.exp", "--no-optimize"]);
    assert_eq!((&run.out, &run.err), (&plain.out, &plain.err));
    run
}

#[track_caller]
fn assert_all_true(cases: &[&str]) {
    for statements in cases {
        assert_eq!(run(statements).clean(), "TRUE\n", "{statements}");
    }
}

#[test]
fn a_short_name_is_found_wherever_the_names_were_kept() {
    assert_all_true(&[
        "t := TYPEOF(#4); RETURN (('jar' IN t) AND NOT ('shelf' IN t) AND ('SHOP.JAR' IN t));",
        "t := TYPEOF(#4); s := 'Thing'; RETURN (s IN t);",
        "t := TYPEOF(1.5); RETURN (('real' IN t) AND has(t, 'number') AND NOT has(t, 'jar'));",
        "t := TYPEOF(#4); RETURN ((['jar'] <= t) AND (t = ['thing', 'jar']));",
        "t := TYPEOF(#4); RETURN (SIZEOF(t * ['jar', 'shelf']) + SIZEOF(t - 'thing') = 2);",
        "REPEAT i := 1 TO 5; t := t + TYPEOF(thing[i]); END_REPEAT; RETURN (['jar', 'shelf'] <= t);",
        "RETURN ('shelf' IN TYPEOF(#4) + TYPEOF(#1));",
        "RETURN (SIZEOF(QUERY(n <* TYPEOF(#4) | n IN ['jar', 'shelf'])) = 1);",
        "RETURN (('jar' IN types_of(#4)) AND ('jar' IN same(TYPEOF(#4))) AND ('shelf' IN #1.types));",
        "RETURN (has(TYPEOF(#4), 'jar') AND holds(TYPEOF(#4), 'jar') AND VALUE_IN(TYPEOF(#4), 'jar'));",
        "RETURN (has(leaves(#4), 'jar') AND NOT has(leaves(#4), 'shelf'));",
        "fill(#4, t); RETURN ('jar' IN t);",
        "t := TYPEOF(#4); RETURN (rank(t[1]) + rank(t[2]) = 3);",
        "t := ROLESOF(#2); RETURN (('jar.stands_on' IN t) AND has(t, 'Jar.Stands_On'));",
        "s := 'jar.stands_on'; RETURN (s IN ROLESOF(#2));",
    ]);
}

#[test]
fn other_strings_are_compared_as_they_are() {
    assert_all_true(&[
        "RETURN (has(['jar', 'jam'], 'jar') AND has(['jar', 'jam'], 'jam'));",
        "RETURN (NOT has(['SHOP.JAR'], 'jar') AND NOT has(['STRING'], 'string'));",
        "RETURN ((rank('Jar') = 1) AND (rank('jar') = 0) AND (rank('jam') = 0));",
        "t := TYPEOF(#4); t := ['jam']; RETURN (('jam' IN t) AND NOT ('jar' IN t));",
        "t := TYPEOF(#4) + #4.name; RETURN ('jam' IN t);",
        "t := TYPEOF(#4); RETURN ((t[1][1] = 'S') AND (t[1] >= 'A') AND (t[1] LIKE 'SHOP.*'));",
        "t := TYPEOF(#4); s := t[1] + '!'; RETURN (s <> 'nothing');",
        "RETURN (same(6) * same(7) - same(2) = 40);",
    ]);
}

#[test]
fn a_misspelt_name_is_never_silently_absent() {
    for statements in [
        "t := TYPEOF(#4); RETURN ('jarr' IN t);",
        "RETURN (QUERY(j <* jar | FALSE AND ('jarr' IN types_of(j))));",
        "RETURN ('jarr' IN #1.types);",
        "RETURN (QUERY(n <* TYPEOF(#4) | n = 'jarr'));",
    ] {
        let run = run(statements);
        assert!(run.err.contains("^^^^^^"), "{run:?}");
        run.fails_with("did you mean `jar`?");
    }
    run("RETURN (has(TYPEOF(#4), 'jarr'));").fails_with("did you mean `jar`?");
    run("RETURN (has(ROLESOF(#2), 'jar.stand_on'));").fails_with("did you mean `stands_on`?");
}

#[test]
fn named_results_and_columns_keep_their_names() {
    let folder = Folder::new();
    let input = "t := TYPEOF(#4)\n['jar' IN t, 'shelf' IN t]\nt := TYPEOF('a')\n'string' IN t\n\
        r := ROLESOF(#2)\n'jar.stands_on' IN r\nw := 'LIST'\nw = 'list'\n";
    let run = folder.pipe(&["repl", "shop.stp", "--schema", "shop.exp"], input);
    assert_eq!(run.clean(), "TRUE\nFALSE\nTRUE\nTRUE\nFALSE\n");
    let run = folder.shop(&["query", "TYPEOF(#4) - 'thing'", "--columns", "SELF = 'jar'"]);
    assert_eq!(run.clean(), "SELF = 'jar'\nTRUE\n");
}

#[test]
fn a_rule_that_keeps_its_types_is_judged_and_explained() {
    let folder = Folder::new();
    let rule = "ENTITY ours SUBTYPE OF (thing); WHERE has(TYPEOF(SELF), 'shelf'); END_ENTITY;";
    folder.write("p.exp", format!("{rule}{HELPERS}"));
    let run = folder.shop(&[
        "check", "--rules", "p.exp", "--select", "ours", "--format", "json",
    ]);
    let findings = run.json()["files"][0]["findings"].clone();
    let instances = findings.as_array().unwrap().iter().map(|f| &f["instance"]);
    assert_eq!(Vec::from_iter(instances), [4, 5]);
    assert!(
        findings[0].to_string().contains("to be in all"),
        "{findings}"
    );
}
