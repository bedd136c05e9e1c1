//! What each pass makes of one function of `golden/shop.exp`. `EXVM_BLESS=1` rewrites the golden files.

use std::path::Path;
use std::{env, fs};

use exvm_diagnostics::Source;
use exvm_ir::{Analyses, Context, Pass};
use exvm_schema::{Item, Linked, Request, RuleKind};

fn link(text: &str) -> Linked {
    let source = Source {
        name: "test.exp".into(),
        text: text.into(),
    };
    exvm_schema::link(&Request::new(source), &mut |_: &str, _: &Source| None)
}

fn listing(schema: &str, name: &str, after: Pass) -> String {
    let Linked {
        dictionary, errors, ..
    } = link(schema);
    assert_eq!(errors, []);
    let routine = match dictionary.lookup(name) {
        Some(Item::Routine(routine)) => routine,
        Some(Item::Global(rule))
            if let RuleKind::Global(routine) = dictionary[dictionary[rule].rules[0]].kind =>
        {
            routine
        }
        other => panic!("{name} is {other:?}"),
    };
    let context = Context {
        dictionary: &dictionary,
        analyses: &Analyses::new(&dictionary),
    };
    context.optimise(routine, after).to_text(&dictionary, name)
}

/// What the pass is there to bring in.
fn mark(pass: Pass) -> &'static str {
    match pass {
        Pass::Lower => "convert as SET OF kit(usedin(",
        Pass::Normalise => "select first 1",
        Pass::Fuse => "if(test TRUE(equal(p.revision, 1)), test TRUE(less(9.0, p.weight)), FALSE)",
        Pass::EarlyExit => "select first 3",
        Pass::Order => "return(if(has_type",
        Pass::Paths => "without its path (s)",
        Pass::Chains => "one turn (at), remembered",
        Pass::Gather => "put(used_in shelf.stock(member), put(helper 1(member)",
        Pass::Sources => "used_extent part",
        Pass::Join => "hash(hash(0, q.revision), q.code)",
        Pass::Hubs => "for one instance (hub), remembered",
        Pass::Constants => "constant (), remembered",
        Pass::Share => "= sizeof(used_in every role(k))",
    }
}

#[test]
fn each_pass_matches_its_golden_file() {
    let schema = include_str!("golden/shop.exp");
    for (index, &pass) in Pass::ALL.iter().enumerate() {
        let name = format!("show_{}", pass.name().replace('-', "_"));
        let before = index.checked_sub(1).map_or(String::new(), |earlier| {
            listing(schema, &name, Pass::ALL[earlier])
        });
        let after = listing(schema, &name, pass);
        assert!(
            after.contains(mark(pass)) && !before.contains(mark(pass)),
            "{before}{after}"
        );
        let text = format!("-- before\n{before}-- after\n{after}");
        let path =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/golden/{}.ir", pass.name()));
        if env::var_os("EXVM_BLESS").is_some() {
            fs::write(&path, &text).unwrap();
        }
        assert_eq!(
            text,
            fs::read_to_string(&path).unwrap(),
            "{}",
            path.display()
        );
    }
}

#[test]
fn wordings_of_one_search_have_one_normal_form() {
    let normal_form = |body: &str| {
        let schema = format!("SCHEMA s; ENTITY p; w : REAL; END_ENTITY; ENTITY k; END_ENTITY;
            FUNCTION heavy(x : p) : LOGICAL; RETURN (x.w > 9.0); END_FUNCTION;
            FUNCTION f(x : k) : BOOLEAN;
              LOCAL all : BAG OF p := USEDIN(x, ''); flag : BOOLEAN := FALSE; n : INTEGER := 0; END_LOCAL;
              {body}
            END_FUNCTION; END_SCHEMA;");
        listing(&schema, "f", Pass::Order)
    };
    let first = normal_form("RETURN (SIZEOF(QUERY(member <* all | member.w > 9.0)) > 0);");
    for body in [
        "RETURN (NOT (0 = SIZEOF(QUERY(member <* all | 9.0 < member.w))));",
        "RETURN (SIZEOF(QUERY(member <* all | heavy(member))) >= 1);",
        "REPEAT i := 1 TO HIINDEX(all); IF all[i].w > 9.0 THEN RETURN (TRUE); END_IF; END_REPEAT; RETURN (FALSE);",
        "REPEAT i := 1 TO SIZEOF(all); IF heavy(all[i]) THEN flag := TRUE; ESCAPE; END_IF; END_REPEAT; RETURN (flag);",
        "REPEAT i := 1 TO SIZEOF(all); IF heavy(all[i]) THEN n := n + 1; END_IF; END_REPEAT; RETURN (n <> 0);",
        "REPEAT i := 0 TO SIZEOF(all) - 1; IF heavy(all[i + 1]) THEN RETURN (TRUE); END_IF; END_REPEAT; RETURN (FALSE);",
        "REPEAT i := 1 TO SIZEOF(all); IF heavy(all[SIZEOF(all) + 1 - i]) THEN RETURN (TRUE); END_IF; END_REPEAT; RETURN (FALSE);",
        "n := LOINDEX(all); REPEAT WHILE n <= HIINDEX(all); IF heavy(all[n]) THEN RETURN (TRUE); END_IF; n := n + 1; END_REPEAT; RETURN (FALSE);",
        "n := SIZEOF(all); REPEAT WHILE n >= 1; IF heavy(all[n]) THEN RETURN (TRUE); END_IF; n := n - 1; END_REPEAT; RETURN (FALSE);",
        "IF SIZEOF(all) > 0 THEN n := 1; REPEAT UNTIL n > SIZEOF(all); IF heavy(all[n]) THEN RETURN (TRUE); END_IF; n := n + 1; END_REPEAT; END_IF; RETURN (FALSE);",
    ] {
        assert_eq!(normal_form(body), first, "{body}");
    }
}
