//! The built-in catalogue against the published schemas and real files of the corpus.

use std::fs;

use crate::find::corpus;
use crate::server::{Server, ok};
use crate::user::{User, assert_says, findings, model};

#[test]
fn every_schema_on_offer_is_recognised_and_each_spelling_finds_its_own() {
    let Some(corpus) = corpus() else { return };
    let user = User::new();
    user.succeed(&[
        "schema",
        "add",
        corpus.join("schemas/long").to_str().unwrap(),
        corpus.join("schemas/ifc-older").to_str().unwrap(),
    ]);
    assert_says(
        user.succeed(&["schema", "list", "--format", "json"]),
        r#""fetchable":[]"#,
    );
    let cases = [
        (
            "'AP203_CONFIGURATION_CONTROLLED_3D_DESIGN_OF_MECHANICAL_PARTS_AND_ASSEMBLIES_MIM_LF  { 1 0 10303 403 3 1 4}'",
            "ap203e2",
            false,
        ),
        (
            "'CONFIGURATION_CONTROL_3D_DESIGN_ED2_MIM_LF { 1 0 10303 403 1 1 4}'",
            "ap203e2",
            false,
        ),
        ("'CONFIG_CONTROL_DESIGN'", "ap203e1", false),
        (
            "'CONFIG_CONTROL_DESIGN','SHAPE_APPEARANCE_LAYER_MIM'",
            "ap203e1",
            true,
        ),
        (
            "'AP209_MULTIDISCIPLINARY_ANALYSIS_AND_DESIGN_MIM_LF'",
            "ap209e2",
            false,
        ),
        (
            "'AP210_ELECTRONIC_ASSEMBLY_INTERCONNECT_AND_PACKAGING_DESIGN_MIM_LF'",
            "ap210e3",
            false,
        ),
        (
            "'AP210_ELECTRONIC_ASSEMBLY_INTERCONNECT_AND_PACKAGING_DESIGN_MIM { 1 0 10303 410 1 1 4}'",
            "ap210e3",
            false,
        ),
        (
            "'ELECTRONIC_ASSEMBLY_INTERCONNECT_AND_PACKAGING_DESIGN'",
            "the built-in",
            true,
        ),
        ("'automotive_design'", "ap214e3", false),
        (
            "'AUTOMOTIVE_DESIGN { 1 0 10303 214 1 1 1 1 }'",
            "ap214e1",
            false,
        ),
        (
            "'AUTOMOTIVE_DESIGN {1 0 10303 214 3 1 1}'",
            "ap214e3",
            false,
        ),
        (
            "'AUTOMOTIVE_DESIGN { 1 2 10303 214 0 1 1 1 }'",
            "ap214e3",
            false,
        ),
        (
            "'AUTOMOTIVE_DESIGN_CC1 { 1 2 10303 214 -1 1 3  2}'",
            "ap214e3",
            true,
        ),
        (
            "'AUTOMOTIVE_DESIGN_CC2 { 1 2 10303 214 -1 1 5 4 }'",
            "ap214e3",
            true,
        ),
        ("'AP214'", "ap214e3", false),
        ("'AP214IS'", "ap214e3", false),
        ("'AP242'", "ap242e4", false),
        (
            "'AP242_MANAGED_MODEL_BASED_3D_ENGINEERING_MIM_LF  {1 0 10303 442 1 1 4}'",
            "ap242e1",
            false,
        ),
        (
            "'AP242_MANAGED_MODEL_BASED_3D_ENGINEERING_MIM_LF { 1 0 10303 442 3 1 4 }'",
            "ap242e2",
            false,
        ),
        (
            "'AP242_MANAGED_MODEL_BASED_3D_ENGINEERING_MIM_LF { 1 0 10303 442 4 1 4 }'",
            "ap242e3",
            false,
        ),
        ("'IFC2X3'", "ifc2x3_tc1", false),
        ("'IFC4'", "ifc4_add2_tc1", false),
        ("'IFC4X2'", "ifc4x2", false),
        ("'IFC4X3'", "ifc4x3_base", false),
        ("'IFC4X3_RC4'", "ifc4x3_rc4", false),
        ("'IFC4X3_ADD2'", "ifc4x3_add2", false),
        ("'IFC4X3_RC2'", "ifc4x3_add2", true),
    ];
    for (number, (schemas, ..)) in cases.iter().enumerate() {
        user.write(&format!("{number:02}.stp"), model(schemas, ""));
    }
    let files: Vec<String> = (0..cases.len())
        .map(|number| format!("{number:02}.stp"))
        .collect();
    let (_, reports) = user.check_files(&files.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(reports.len(), cases.len());
    for ((schemas, edition, partial), report) in cases.into_iter().zip(reports) {
        assert_says(&report["schema_reason"], edition);
        assert_eq!(report["partial"], partial, "{schemas}");
    }
}

#[test]
fn a_published_schema_is_fetched_from_a_mirror_and_its_faults_are_known() {
    let Some(corpus) = corpus() else { return };
    let text = fs::read_to_string(corpus.join("schemas/long/ap214e3.exp")).unwrap();
    let mut user = User::new();
    user.write(
        "resaved.exp",
        format!("\u{feff}{}", text.replace('\r', "").replace('\n', " \r\n")),
    );
    let server = Server::new(move |_| ok(&text));
    user.set("EXVM_MIRROR", &server.url);
    user.succeed(&["schema", "fetch", "ap214"]);
    assert_eq!(server.requests(), ["/ap214e3.exp"]);

    let file = corpus.join("step/stepcode__as1-oc-214.stp");
    let rule = "application_protocol_definition_required.wr1";
    for (options, severity) in [
        (&[][..], "warning"),
        (&["--schema", "resaved.exp"], "error"),
    ] {
        let (_, reports) =
            user.check_files(&[&[file.to_str().unwrap(), "--select", rule], options].concat());
        let finding = findings(&reports[0], rule)[0];
        assert_eq!(finding["severity"], severity);
        assert_says(&finding["message"], "AUTOMOTIVE_DESIGN_LF");
    }
    // With no protocol definition at all, the file is at fault.
    let (_, report) = user.check("'AUTOMOTIVE_DESIGN'", "#1=APPLICATION_CONTEXT('');", &[]);
    assert_eq!(findings(&report, rule)[0]["severity"], "error");
}

#[test]
fn the_errata_that_reject_good_files_are_known_faults() {
    let Some(corpus) = corpus() else { return };
    let user = User::new();
    user.succeed(&[
        "schema",
        "add",
        corpus.join("schemas/long/ap242e3.exp").to_str().unwrap(),
    ]);
    for (example, rule) in [
        (
            "509-wr4-oriented-closed-shell",
            "manifold_surface_shape_representation.wr4",
        ),
        (
            "509-wr13-vertex-loop",
            "manifold_surface_shape_representation.wr13",
        ),
        (
            "509-wr13-vertex-loop",
            "manifold_surface_shape_representation.wr14",
        ),
        (
            "518-wr2-camera-image",
            "mechanical_design_shaded_presentation_area.wr2",
        ),
        (
            "518-wr4-size-in-set",
            "mechanical_design_shaded_presentation_area.wr3",
        ),
        (
            "518-wr4-size-in-set",
            "mechanical_design_shaded_presentation_area.wr4",
        ),
        (
            "518-wr5-plain-camera",
            "mechanical_design_shaded_presentation_area.wr5",
        ),
    ] {
        let file = format!(
            "{}/../../examples/errata/{example}.stp",
            env!("CARGO_MANIFEST_DIR")
        );
        let (_, reports) = user.check_files(&[&file, "--schema", "ap242", "--select", rule]);
        assert_eq!(
            findings(&reports[0], rule)[0]["severity"],
            "warning",
            "{rule}"
        );
    }
}
