use crate::user::{User, assert_says, findings, sha256};

const STORE: &str = "SCHEMA store; ENTITY item; END_ENTITY; ENTITY glass SUBTYPE OF (item); END_ENTITY;
    ENTITY box; holds : item; END_ENTITY; ENTITY sign; shelf : shelf; END_ENTITY;
    ENTITY shelf; top : box; width : REAL; WHERE wide : width > 5.0; narrow : width < 0.0; END_ENTITY; END_SCHEMA;";
const DATA: &str = "#1=GLASS();#2=BOX(#1);#3=SHELF(#2,-1.);";

fn user_with_fault(condition: &str) -> User {
    let mut user = User::new();
    user.write("store.exp", STORE);
    user.catalogue(&format!(
        "[[schema]]\nname = 'store'\n[[schema.edition]]\nname = 'store1'\nsha256 = '{}'\n\
         [[fault]]\nrules = ['shelf.wide']\neditions = ['store1']\nreason = 'its limit is in inches'\n{condition}",
        sha256(STORE)
    ));
    user.succeed(&["schema", "add", "store.exp"]);
    user
}

#[test]
fn a_known_fault_is_an_error_only_if_the_user_gave_the_file() {
    let user = user_with_fault("");
    for (options, code, severity) in [
        (&[][..], 0, "warning"),
        (&["--schema", "store1"], 0, "warning"),
        (&["--strict"], 1, "error"),
        (&["--schema", "store.exp"], 1, "error"),
        (&["--schema", "."], 1, "error"),
    ] {
        let (found, report) = user.check("'STORE'", DATA, options);
        let finding = findings(&report, "shelf.wide")[0];
        assert_eq!(
            (found, &finding["severity"]),
            (code, &severity.into()),
            "{options:?}"
        );
        assert_says(
            &finding["message"],
            "the schema is at fault (known in store1): its limit is in inches",
        );
    }
}

#[test]
fn other_rules_other_editions_and_replaced_rules_are_not_excused() {
    let user = user_with_fault("");
    let is_plain_error = |rule, data, options: &[&str]| {
        let (_, report) = user.check("'STORE'", data, options);
        let finding = findings(&report, rule)[0];
        finding["severity"] == "error" && !finding["message"].to_string().contains("at fault")
    };
    assert!(is_plain_error(
        "shelf.narrow",
        "#1=GLASS();#2=BOX(#1);#3=SHELF(#2,1.);",
        &[]
    ));
    user.write("pack/mend.exp", "SCHEMA mend; ENTITY shelf; top : box; width : REAL; WHERE wide : width > 0.0; END_ENTITY; END_SCHEMA;");
    assert!(is_plain_error(
        "shelf.wide",
        DATA,
        &["--rules", "pack/mend.exp"]
    ));
    user.write("later.exp", STORE.replace("5.0", "0.0"));
    user.succeed(&["schema", "add", "later.exp"]);
    assert!(is_plain_error("shelf.wide", DATA, &["--schema", "later"]));
    assert!(!is_plain_error("shelf.wide", DATA, &[]));
}

#[test]
fn a_fault_excuses_only_the_instances_on_which_it_can_show() {
    let data = format!("{DATA}#4=ITEM();#5=BOX(#4);#6=SHELF(#5,-1.);#7=SIGN(#6);");
    for (condition, severities) in [
        ("through = ['glass']", ["warning", "error"]),
        ("used_by = ['sign']", ["error", "warning"]),
    ] {
        let (_, report) = user_with_fault(condition).check("'STORE'", &data, &[]);
        let found: Vec<_> = findings(&report, "shelf.wide")
            .iter()
            .map(|finding| finding["severity"].clone())
            .collect();
        assert_eq!(found, severities, "{condition}");
    }
}
