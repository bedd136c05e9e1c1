use crate::support::{Folder, Run, corpus, root};

/// `rule #instance` for each finding of a rule.
fn findings(run: &Run) -> Vec<String> {
    let json = run.json();
    let all = json["files"][0]["findings"].as_array().unwrap().iter();
    let label = |finding: &serde_json::Value| {
        Some(format!(
            "{} #{}",
            finding["rule"].as_str()?,
            finding["instance"]
        ))
    };
    let mut labels: Vec<String> = all.filter_map(label).collect();
    labels.sort();
    labels
}

fn check(pack: &str, more: &[&str]) -> Run {
    let folder = Folder::new();
    folder.write("p.exp", pack);
    folder.shop(&[&["check", "--rules", "p.exp", "--format", "json"], more].concat())
}

#[test]
fn global_rules_need_no_schema_around_them() {
    let rule =
        "RULE few FOR (jar); WHERE one : SIZEOF(jar) < 2; two : SIZEOF(shelf) = 3; END_RULE;";
    for pack in [
        rule.to_owned(),
        format!("SCHEMA mine; {rule} END_SCHEMA;"),
        format!("SCHEMA mine; USE FROM shop (jar); {rule} END_SCHEMA;"),
    ] {
        assert_eq!(
            findings(&check(&pack, &[])),
            ["few.one #null", "shelf.wide #1"]
        );
    }
}

#[test]
fn an_extension_applies_to_every_instance_of_its_supertype() {
    let pack = "ENTITY ours SUBTYPE OF (shelf); DERIVE load : INTEGER := SIZEOF(jars);
        INVERSE used : SET [1:?] OF jar FOR stands_on; UNIQUE own : made_of; WHERE light : load < 2;
        END_ENTITY;
        ENTITY short SUBTYPE OF (thing); WHERE LENGTH(name) > 3; END_ENTITY;";
    assert_eq!(
        findings(&check(pack, &["--select", "ours"])),
        [
            "ours.light #2",
            "ours.own #3",
            "ours.used #1",
            "ours.used #3"
        ]
    );
    assert_eq!(
        findings(&check(pack, &["--ignore", "ours.*"])),
        ["shelf.wide #1", "short.1 #1", "short.1 #4", "short.1 #5"]
    );
}

#[test]
fn a_redeclaration_adds_and_replaces_rules() {
    let pack = "ENTITY shelf; WHERE wide : width < 1; stated : EXISTS(width); END_ENTITY;
        TYPE size = REAL; WHERE big : SELF > 1; END_TYPE;";
    assert_eq!(
        findings(&check(pack, &[])),
        ["shelf.stated #3", "shelf.wide #2", "size.big #1"]
    );
}

#[test]
fn a_misspelt_pack_does_not_pass() {
    for pack in [
        "ENTITY shelv; WHERE FALSE; END_ENTITY;",
        "ENTITY ours SUBTYPE OF (shelv); WHERE FALSE; END_ENTITY;",
        "RULE r FOR (thing); WHERE SIZEOF(QUERY(t <* thing | 'SHELV' IN TYPEOF(t))) = 0; END_RULE;",
    ] {
        let run = check(pack, &[]);
        assert_eq!(run.code, 2);
        assert!(
            (run.out + &run.err).contains("did you mean `shelf`?"),
            "{pack}"
        );
    }
}

#[test]
fn every_rule_of_the_example_packs_can_fail() {
    let folder = Folder::new();
    let spoil = |model: &str, edits: &[(&str, &str)], pack: &str, more: &[&str]| {
        let text = std::fs::read_to_string(root().join("examples/models").join(model)).unwrap();
        folder.write(
            model,
            (edits.iter()).fold(text, |text, (a, b)| text.replace(a, b)),
        );
        let pack = root().join("examples/rules").join(pack);
        let arguments = [
            "check",
            model,
            "--rules",
            pack.to_str().unwrap(),
            "--format",
            "json",
        ];
        findings(&folder.run(&[&arguments, more].concat()))
    };
    let edits = [("'TR-122','Wheel'", "'TR-120',''"), (".MILLI.", "$")];
    let only = ["--select", "released_*", "--select", "metric_lengths"];
    assert_eq!(
        spoil("trolley.stp", &edits, "step-release.exp", &only),
        [
            "metric_lengths.millimetres #null",
            "released_product.named #50",
            "released_product.one_product_a_number #50",
            "released_product.part_number #40",
            "released_version.revision #41",
        ]
    );
    let Some(corpus) = corpus() else { return };
    let schema = corpus.join("schemas/long/IFC4_ADD2_TC1.exp");
    let edits = [
        ("'Loft'", "'Ground floor'"),
        ("2.,0.8", "2.,$"),
        ("(#12,#22)", "(#12)"),
    ];
    let more = ["--schema", schema.to_str().unwrap()];
    assert_eq!(
        spoil("lodge.ifc", &edits, "ifc-handover.exp", &more),
        [
            "handover_door.mark #22",
            "handover_door.sized #21",
            "handover_storey.one_storey_a_name #6",
            "handover_structure.placed #null",
            "handover_wall.material #12",
        ]
    );
}

#[test]
fn an_aic_over_a_protocol_judges_as_it_does_alone() {
    let Some(corpus) = corpus() else { return };
    let (folder, schema) = (Folder::new(), corpus.join("schemas/long/ap242e4.exp"));
    let model = root().join("examples/errata/509-wr9-trimmed-curve.stp");
    let check = |more: &[&str]| {
        let select = "manifold_surface_shape_representation";
        let arguments = [
            "check",
            model.to_str().unwrap(),
            "--format",
            "json",
            "--select",
            select,
        ];
        findings(&folder.run(&[&arguments, more].concat()))
    };
    let (alone, schema) = (check(&[]), schema.to_str().unwrap());
    assert!(alone.iter().any(|finding| finding.contains(".wr9 ")));
    assert_ne!(check(&["--schema", schema]), alone);
    assert_eq!(
        check(&["--schema", schema, "--rules", "aic_manifold_surface"]),
        alone
    );
}

#[test]
fn an_empty_pack_is_refused() {
    let run = check("-- Nothing but a remark.\n", &[]);
    assert!(run.code == 2 && (run.out + &run.err).contains("holds no rules"));
}
