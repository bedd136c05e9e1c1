use crate::support::Folder;

const SCRIPT: &str = "CONSTANT margin : REAL := 0.25; END_CONSTANT;
FUNCTION main(least : size; word : STRING; wanted : finish) : LIST OF GENERIC;
  RETURN ([word, QUERY(s <* shelf | (s.width + margin > least) AND (s.made_of = wanted))]);
END_FUNCTION;";

#[test]
fn arguments_take_the_types_of_the_parameters() {
    let folder = Folder::new();
    folder.write("s.exp", SCRIPT);
    let run = |arguments: &[&str]| {
        let flags = arguments.iter().flat_map(|argument| ["--arg", argument]);
        folder.shop(&Vec::from_iter(["run", "s.exp"].into_iter().chain(flags)))
    };
    let fine = run(&["LEAST=0.6", "word=1=') + jar", "wanted=OAK"]);
    assert_eq!(fine.clean(), "'1='') + jar'\n[#1]\n");
    run(&["least=1", "word="]).fails_with("--arg wanted=");
    run(&["leest=1"]).fails_with("did you mean `least`?");
    run(&["least=wide"]).fails_with("not of type size");
    run(&["least=1", "word=", "wanted=3"]).fails_with("not of type finish");
    run(&["least"]).fails_with("NAME=VALUE");
}

#[test]
fn scripts_come_in_any_wrapping() {
    let folder = Folder::new();
    let main = "FUNCTION main : SET OF jar; -- grün\r\nRETURN (jar);\r\nEND_FUNCTION;\r\n";
    let marked = format!("\u{feff}{main}");
    let wide = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let wrapped = format!("SCHEMA mine; USE FROM shop; {main} END_SCHEMA;");
    for bytes in [wide, marked.into_bytes(), wrapped.into_bytes()] {
        folder.write("s.exp", bytes);
        let run = folder.shop(&["run", "s.exp", "--columns", "name"]);
        assert_eq!(run.clean(), "name\n'jam'\n'tea'\n");
    }
}

#[test]
fn a_script_may_import_from_a_file_beside_it() {
    let folder = Folder::new();
    let tools = "SCHEMA tools; FUNCTION six : INTEGER; RETURN (6); END_FUNCTION; END_SCHEMA;";
    folder.write("lib/tools.exp", tools);
    let main = "FUNCTION main : INTEGER; RETURN (six + SIZEOF(jar)); END_FUNCTION;";
    folder.write(
        "lib/s.exp",
        format!("SCHEMA s; REFERENCE FROM tools; {main} END_SCHEMA;"),
    );
    assert_eq!(folder.shop(&["run", "lib/s.exp"]).clean(), "8\n");
}

#[test]
fn faults_in_a_script_are_named() {
    let folder = Folder::new();
    folder.shop(&["run", "s.exp"]).fails_with("s.exp");
    folder.write("s.exp", "FUNCTION f : INTEGER; RETURN (1); END_FUNCTION;");
    folder
        .shop(&["run", "s.exp"])
        .fails_with("no FUNCTION main");
    folder.write(
        "s.exp",
        "FUNCTION main : INTEGER;\nRETURN (SIZEOF(jarr)); END_FUNCTION;",
    );
    folder.shop(&["run", "s.exp"]).fails_with("s.exp:2:16");
}

#[test]
fn a_value_that_is_immense_once_unshared_meets_the_memory_limit() {
    let folder = Folder::new();
    let script = "FUNCTION main : GENERIC; LOCAL v : GENERIC := 1; END_LOCAL;
        REPEAT i := 1 TO 80; v := [v, v]; END_REPEAT; RETURN (v); END_FUNCTION;";
    folder.write("s.exp", script);
    (folder.shop(&["run", "s.exp", "--max-memory", "4M"])).fails_with("--max-memory");
}

#[test]
fn declarations_that_can_have_no_effect_are_errors() {
    let folder = Folder::new();
    let main = "FUNCTION main : INTEGER; RETURN (1); END_FUNCTION;";
    for (declaration, words) in [
        (
            "ENTITY e SUBTYPE OF (shelf); more : REAL; WHERE FALSE; END_ENTITY;",
            "no instance",
        ),
        (
            "ENTITY e SUBTYPE OF (jar); DERIVE SELF\\thing.name : STRING := ''; END_ENTITY;",
            "redeclare",
        ),
        (
            "TYPE sise = REAL; WHERE SELF > 0; END_TYPE;",
            "did you mean `size`?",
        ),
        (
            "ENTITY shelf; WHERE made_of = 'oak'; END_ENTITY;",
            "without quotes",
        ),
        (
            "TYPE t = ENUMERATION OF (pine); END_TYPE;
             ENTITY e SUBTYPE OF (shelf); WHERE made_of <> pine; END_ENTITY;",
            "no item `pine`",
        ),
    ] {
        folder.write("s.exp", format!("{declaration}{main}"));
        folder.shop(&["run", "s.exp"]).fails_with(words);
    }
    let fine = "TYPE t = REAL; WHERE SELF > 0; END_TYPE; ENTITY e; v : t; WHERE v < 9; END_ENTITY;
        ENTITY both SUBTYPE OF (shelf, jar); WHERE made_of = oak; END_ENTITY;";
    folder.write("s.exp", format!("{fine}{main}"));
    assert_eq!(folder.shop(&["run", "s.exp"]).clean(), "1\n");
}
