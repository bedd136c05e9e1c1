use std::fs;
use std::path::Path;

use crate::user::{SHOP, SHOP_2, User, assert_says, findings};

#[test]
fn an_added_schema_governs_until_it_is_removed() {
    let user = User::new();
    user.write("any name.exp", SHOP);
    assert_says(
        user.succeed(&["schema", "add", "any name.exp"]),
        "added any_name (shop)",
    );
    assert_eq!(user.check("'SHOP'", "#1=SHELF(-1.);", &[]).0, 1);
    user.succeed(&["schema", "remove", "shop"]);
    let (code, report) = user.check("'SHOP'", "#1=SHELF(-1.);", &[]);
    assert_eq!(code, 2);
    assert_says(&report["error"], "exvm schema add FILE");
    assert_eq!(user.snapshot().len(), 1);
    assert_eq!(fs::read_to_string(user.path("any name.exp")).unwrap(), SHOP);
    assert_says(
        user.fail(&["schema", "remove", "shop"]),
        "the library has no `shop`",
    );
}

#[test]
fn a_changed_file_replaces_its_entry_and_another_file_joins_it() {
    let user = User::new();
    for text in [SHOP_2, SHOP, SHOP] {
        user.write("a/shop.exp", text);
        user.succeed(&["schema", "add", "a/shop.exp"]);
    }
    assert_eq!(
        (user.held(), user.snapshot().len()),
        (vec!["shop".to_owned()], 2)
    );
    user.write("b/second.exp", SHOP_2);
    user.succeed(&["schema", "add", "b"]);
    let (code, report) = user.check("'SHOP'", "#1=SHELF(2.);", &[]);
    assert_eq!(code, 1);
    assert_says(&report["schema_reason"], "second from the library");
    assert_says(&report["schema_reason"], "assumed");
    assert_eq!(
        user.check("'SHOP'", "#1=SHELF(2.);", &["--schema", "shop"])
            .0,
        0
    );
    assert_eq!(
        user.check("'SHOP'", "#1=SHELF(2.);", &["--schema", "second"])
            .0,
        1
    );
}

#[test]
fn a_name_that_may_mean_two_entries_removes_neither() {
    let user = User::new();
    user.write("one.exp", SHOP);
    user.write("two.exp", SHOP_2);
    user.succeed(&["schema", "add", "."]);
    assert_says(user.fail(&["schema", "remove", "shop"]), "one or two");
    assert_eq!(user.held(), ["one", "two"]);
}

#[test]
fn bad_files_are_refused_and_the_rest_are_added() {
    let user = User::new();
    user.write(
        "in/broken.exp",
        "SCHEMA broken;\nENTITY a; b : ; END_ENTITY; END_SCHEMA;",
    );
    user.write("in/prose.exp", "nothing here");
    user.write("in/deep/SHOP.EXP", SHOP);
    let said = user.fail(&["schema", "add", "missing.exp", "in"]);
    for words in [
        "missing.exp",
        "broken.exp:2",
        "prose.exp declares no SCHEMA",
    ] {
        assert_says(&said, words);
    }
    assert_eq!(user.held(), ["shop"]);
}

#[test]
fn finding_a_schema_needs_no_other_file_of_the_library() {
    let user = User::new();
    user.write("shop.exp", SHOP);
    user.write("other.exp", "SCHEMA other; END_SCHEMA;");
    user.succeed(&["schema", "add", "other.exp", "shop.exp"]);
    let other = user
        .snapshot()
        .into_iter()
        .find(|(_, text)| text.starts_with(b"SCHEMA other"));
    fs::remove_file(other.unwrap().0).unwrap();
    assert_eq!(user.check("'SHOP'", "#1=SHELF(2.);", &[]).0, 0);
    assert_says(
        &user.check("'OTHER'", "", &[]).1["error"],
        "missing or changed",
    );
}

#[test]
fn a_library_of_version_1_is_read() {
    let user = User::new();
    for file in
        fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/library/version-1/schemas"))
            .unwrap()
    {
        let file = file.unwrap();
        user.write(
            &format!("home/schemas/{}", file.file_name().display()),
            fs::read(file.path()).unwrap(),
        );
    }
    let (code, report) = user.check("'SHOP'", "#1=SHLF(-1.);", &[]);
    assert_eq!((code, findings(&report, "shelf.wide").len()), (1, 1));
    user.succeed(&["schema", "remove", "shop"]);
    assert_eq!(user.snapshot().len(), 1);
}

#[test]
fn a_library_that_cannot_be_read_is_refused_and_left_alone() {
    let stray = r#"{"version": 1, "entries": [{"name": "shop", "published": false, "schemas": ["shop"],
        "file": "../../shop.exp", "bytes": 1, "sha256": "", "origin": ""}]}"#;
    for (index, cause) in [
        (r#"{"version": 2, "shelves": 7}"#, "has version 2"),
        ("{", "damaged"),
        (stray, "damaged"),
    ] {
        let user = User::new();
        user.write("shop.exp", SHOP);
        user.write("home/schemas/index.json", index);
        let before = user.snapshot();
        for command in [&["list"][..], &["add", "shop.exp"], &["remove", "shop"]] {
            assert_says(user.fail(&[&["schema"], command].concat()), cause);
        }
        assert_says(&user.check("'SHOP'", "", &[]).1["error"], cause);
        assert_eq!(user.snapshot(), before);
        assert_eq!(
            user.check("'SHOP'", "#1=SHELF(1.);", &["--schema", "shop.exp"])
                .0,
            0
        );
    }
}

#[test]
fn a_catalogue_that_cannot_be_read_is_refused() {
    let mut user = User::new();
    user.catalogue("[[schema]]\nnam = 'shop'");
    assert_says(user.fail(&["schema", "list"]), "catalogue.toml: line 3");
    user.write("catalogue.toml", "version = 2\nnews = true");
    assert_says(user.fail(&["schema", "list"]), "has version 2");
}

#[cfg(target_os = "linux")]
#[test]
fn without_a_home_of_its_own_the_library_is_in_the_data_folder() {
    let mut user = User::new();
    let data = user.path("data");
    user.set("EXVM_HOME", "");
    user.set("XDG_DATA_HOME", data.to_str().unwrap());
    user.write("shop.exp", SHOP);
    user.succeed(&["schema", "add", "shop.exp"]);
    assert!(data.join("exvm/schemas/index.json").is_file());
}
