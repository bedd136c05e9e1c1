use crate::user::{SHOP, User, assert_says, findings};

fn violates(user: &User, data: &str, options: &[&str]) -> bool {
    let (_, report) = user.check("'SHOP'", data, options);
    findings(&report, "shelf.wide").len() == 1
}

#[test]
fn a_table_beside_the_schema_is_read_in_any_of_its_forms() {
    let utf16: Vec<u8> = "\u{feff}SHELF,SHLF\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for (name, table) in [
        ("file.sn", &b"# shop\r\rRACK,RCK\rSHELF,SHLF\r"[..]),
        ("SHOP.SN", b"\xEF\xBB\xBFshelf , shlf \r\n"),
        ("shop.sn", b"\"SHELF\";\"SHLF\""),
        ("shop.sn", b"SHLF\tSHELF\n"),
        ("shop.sn", &utf16),
    ] {
        let user = User::new();
        user.write("file.exp", SHOP);
        assert!(!violates(&user, "#1=SHLF(-1.);", &["--schema", "file.exp"]));
        user.write(name, table);
        assert!(
            violates(&user, "#1=SHLF(-1.);", &["--schema", "file.exp"]),
            "{table:?}"
        );
    }
}

#[test]
fn the_library_keeps_the_table() {
    for steps in [
        &["in/file.exp"][..],
        &["in"],
        &["bare/file.exp", "in/shop.sn"],
        &["bare/file.exp", "in/shop.sn", "bare"],
    ] {
        let user = User::new();
        user.write("in/file.exp", SHOP);
        user.write("bare/file.exp", SHOP);
        user.write("in/shop.sn", "SHELF,SHLF");
        user.succeed(&[&["schema", "add"], steps].concat());
        std::fs::remove_dir_all(user.path("in")).unwrap();
        assert!(violates(&user, "#1=SHLF(-1.);", &[]), "{steps:?}");
    }
}

#[test]
fn a_full_name_wins_and_types_have_short_names_too() {
    let user = User::new();
    user.write(
        "shop.exp",
        SHOP.replace(
            "END_SCHEMA",
            "ENTITY box; END_ENTITY;
        TYPE length_in_feet = REAL; END_TYPE; TYPE size = SELECT (length_in_feet); END_TYPE;
        ENTITY plank; long : size; END_ENTITY; END_SCHEMA",
        ),
    );
    user.write("shop.sn", "SHELF,BOX\nSHELF,SHLF\nLENGTH_IN_FEET,LNINFT");
    assert_eq!(
        user.check("'SHOP'", "#1=BOX();#2=SHLF(1.);", &["--schema", "shop.exp"])
            .0,
        0
    );
    assert_eq!(
        user.check("'SHOP'", "#1=PLANK(LNINFT(1.));", &["--schema", "shop.exp"])
            .0,
        0
    );
}

#[test]
fn the_built_in_tables_serve_any_schema() {
    let user = User::new();
    user.write(
        "shop.exp",
        "SCHEMA shop; ENTITY cartesian_point; END_ENTITY; END_SCHEMA;",
    );
    assert_eq!(
        user.check("'SHOP'", "#1=CRTPNT();", &["--schema", "shop.exp"])
            .0,
        0
    );
}

#[test]
fn a_broken_table_is_mentioned_only_when_it_was_needed() {
    let user = User::new();
    user.write("shop.exp", SHOP);
    user.write("shop.sn", "# shop\nSHELF is SHLF");
    let found =
        |data| user.check("'SHOP'", data, &["--schema", "shop.exp"]).1["findings"].to_string();
    assert_eq!(found("#1=SHELF(1.);"), "[]");
    assert_says(found("#1=SHLF(1.);"), "shop.sn:2");
}
