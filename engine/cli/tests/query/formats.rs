use serde_json::json;

use crate::support::{Folder, model};

const EVERY_TYPE: &str = "[1, 1.0, 1.0E-7, '#1', #1, TRUE, UNKNOWN, 'UNKNOWN', ?, %10, oak, [[]]]";

#[test]
fn text_is_express_notation() {
    assert_eq!(
        Folder::new().shop(&["query", EVERY_TYPE]).clean(),
        "1\n1.0\n1.0E-7\n'#1'\n#1\nTRUE\nUNKNOWN\n'UNKNOWN'\n?\n%10\noak\n[[]]\n"
    );
}

#[test]
fn json_keeps_types_apart() {
    let folder = Folder::new();
    let value = json!([
        1, 1.0, 1e-7, "#1", {"instance": 1}, true, {"logical": "unknown"}, "UNKNOWN", null,
        {"binary": "10"}, {"enumeration": "oak"}, [[]]
    ]);
    let file = json!({"path": "shop.stp", "schema": "shop", "value": value, "warnings": []});
    let run = folder.shop(&["query", EVERY_TYPE, "--format", "json"]);
    assert_eq!(run.json(), json!({"version": 1, "files": [file]}));

    let run = folder.shop(&[
        "query",
        "#4",
        "--format",
        "json",
        "--columns",
        "name, NVL(?, 2)",
    ]);
    assert_eq!(
        run.json()["files"][0]["columns"],
        json!(["name", "NVL(?, 2)"])
    );
    assert_eq!(run.json()["files"][0]["rows"], json!([["jam", 2]]));
}

#[test]
fn csv_quotes_and_keeps_formulas_as_text() {
    let folder = Folder::new();
    let names = ["=1+1", " @x", "-2", "a,\"b\"", "a;=1", "two\\X\\0Alines"];
    let things = names.iter().zip(1..);
    let things = things.map(|(name, id)| format!("#{id}=THING('{name}');"));
    folder.write("shop.stp", model("SHOP", &things.collect::<String>()));
    let run = folder.shop(&["query", "thing", "--format", "csv", "--columns", "name, -2"]);
    assert_eq!(
        run.clean(),
        "name,'-2\r\n'=1+1,-2\r\n' @x,-2\r\n'-2,-2\r\n\"a,\"\"b\"\"\",-2\r\n\"a;=1\",-2\r\n\
         \"two\nlines\",-2\r\n"
    );
}

#[test]
fn csv_has_rows_of_one_length_and_marks_its_encoding_when_needed() {
    let csv = |expression| {
        Folder::new()
            .run(&["query", expression, "--format", "csv"])
            .clean()
    };
    assert_eq!(
        csv("[[1, 2], [3], []]"),
        "value_1,value_2\r\n1,2\r\n3,\r\n,\r\n"
    );
    assert_eq!(csv("[?]"), "value\r\n\"\"\r\n");
    assert_eq!(csv("\"000000FC\""), "\u{feff}value\r\nü\r\n");
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let folder = Folder::new();
    folder.write("shop.stp", model("SHOP", "#1=THING('\\X\\1B[2J\\X\\0A');"));
    assert_eq!(
        folder.shop(&["query", "#1.name"]).clean(),
        "'\\u{1b}[2J\\n'\n"
    );
}
