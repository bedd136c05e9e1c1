use crate::support::{check, part21};

const ITEM: &str = "ENTITY item; n : INTEGER; WHERE big : n > 1; END_ENTITY;";
const DEEP: usize = 100_000;
/// `#1=ITEM(1);` in a file that blanks at its end bring to 1 MiB.
const SWOLLEN: &[u8] = include_bytes!("swollen.stp.gz");

fn nested(open: &str, core: &str, close: &str) -> String {
    [&open.repeat(DEEP), core, &close.repeat(DEEP)].concat()
}

#[test]
fn deep_data_is_refused_until_the_limit_is_raised() {
    for open in ["(", "A("] {
        let model = part21(&format!("#1=ITEM({});", nested(open, "1", ")")));
        check(ITEM, model, "").assert_refused("--max-nesting");
    }
    let lists = format!("{}1{}", "(".repeat(300), ")".repeat(300));
    let model = part21(&format!("#1=ITEM({lists});"));
    let schema = format!(
        "ENTITY item; n : {} INTEGER; END_ENTITY;",
        "LIST OF ".repeat(300)
    );
    check(&schema, &model, "").assert_refused("--max-nesting");
    assert_eq!(check(&schema, &model, "--max-nesting 400").code, 0);
}

#[test]
fn deep_schemas_are_refused() {
    let constant = |value| format!("CONSTANT c : INTEGER := {value}; END_CONSTANT;");
    for declaration in [
        constant(nested("(", "1", ")")),
        constant(nested("[", "1", "]")),
        constant(nested("1 + ", "1", "")),
        constant(nested("", "c", "[1]")),
        format!("TYPE t = {}; END_TYPE;", nested("LIST OF ", "REAL", "")),
        format!(
            "PROCEDURE p; {} END_PROCEDURE;",
            nested("IF TRUE THEN ", ";", "END_IF;")
        ),
    ] {
        check(&(declaration + ITEM), part21(""), "").assert_refused("--max-nesting");
    }
}

#[test]
fn long_chains_of_declarations_are_refused() {
    let types = |n| format!("TYPE t{n} = t{}; END_TYPE;\n", n + 1);
    let types = (0..3000).map(types).collect::<String>() + "TYPE t3000 = REAL; END_TYPE;";
    let outcome = check(&(types + ITEM), part21(""), "");
    outcome.assert_refused("--max-nesting");
    assert!(!outcome.text.contains("`t1`"), "{}", outcome.text);

    let entities = |n| format!("ENTITY e{n} SUBTYPE OF (e{}); END_ENTITY;\n", n + 1);
    let entities = (0..1100).map(entities).collect::<String>() + "ENTITY e1100; END_ENTITY;";
    check(&entities, part21(""), "").assert_refused("--max-nesting");
}

#[test]
fn a_large_file_is_refused() {
    check(ITEM, part21(""), "--max-file-size 100").assert_refused("--max-file-size");
}

#[test]
fn an_archive_may_swell_to_the_limit_and_no_further() {
    let read = check(ITEM, SWOLLEN, "--max-unpacked-size 1048576");
    assert_eq!(read.count("item.big", "violated"), 1);
    check(ITEM, SWOLLEN, "--max-unpacked-size 1048575").assert_refused("--max-unpacked-size");
    let gigabytes = SWOLLEN.repeat(4096);
    check(ITEM, gigabytes, "--max-unpacked-size 8M").assert_refused("--max-unpacked-size");
}

#[test]
fn the_largest_id_is_read_and_the_next_is_an_error() {
    let largest = check(ITEM, part21("#18446744073709551615=ITEM(1);"), "");
    assert_eq!(largest.report["findings"][0]["instance"], u64::MAX);
    let next = check(ITEM, part21("#18446744073709551616=ITEM(2);"), "");
    assert_eq!(next.report["findings"][0]["kind"], "syntax");
    assert_eq!(next.code, 1);
}
