//! Our AICs and ISO's listings judge the same damaged files, and may differ only in the errata.

use std::collections::BTreeSet;
use std::path::Path;

use exvm::{Kind, Options, Schema, SchemaSet};
use fastrand::Rng;

use crate::instances::{Instances, references};
use crate::support::{cases, corpus, files, findings, read};

const MUTANTS_OF_A_CASE: usize = 8;
const MUTANTS_OF_A_REAL_FILE: usize = 12;
const LARGEST_REAL_FILE: u64 = 60_000;

/// What a protocol would add to a listing, so that both sides know the same entities.
const RESOURCES: &str = "USE FROM geometry_schema; USE FROM topology_schema;
    USE FROM geometric_model_schema; USE FROM representation_schema; USE FROM measure_schema;
    USE FROM product_property_representation_schema (shape_representation);";
const PRESENTATION: &str = "USE FROM presentation_appearance_schema;
    USE FROM presentation_organization_schema; USE FROM presentation_resource_schema;";

/// Entities with the same attributes.
const SIBLINGS: [&[&str]; 6] = [
    &["ADVANCED_FACE", "FACE_SURFACE"],
    &["OPEN_SHELL", "CLOSED_SHELL", "CONNECTED_FACE_SET"],
    &["EDGE_LOOP", "PATH"],
    &["CIRCLE", "PARABOLA", "CYLINDRICAL_SURFACE"],
    &["GEOMETRIC_CURVE_SET", "GEOMETRIC_SET"],
    &[
        "PRESENTATION_VIEW",
        "SHAPE_REPRESENTATION",
        "REPRESENTATION",
    ],
];

struct Part {
    schema: &'static str,
    /// The numbers of its listing and of those that it imports.
    listings: &'static [u32],
    /// Replacements in the text of the listings.
    repairs: &'static [(&'static str, &'static str)],
    /// The entities, with the number of rules of each.
    entities: &'static [(&'static str, u32)],
    /// The rules of the first entity in which the two differ.
    errata: &'static [u32],
    cases: &'static [&'static str],
    real_files: usize,
}

const MANIFOLD_SURFACE: Part = Part {
    schema: "aic_manifold_surface",
    listings: &[509, 511],
    repairs: &[],
    entities: &[
        ("manifold_surface_shape_representation", 14),
        ("advanced_face", 10),
    ],
    errata: &[4, 8, 9, 10, 11, 12, 13, 14],
    cases: &["509-rules.toml", "509-functions.toml", "511-rules.toml"],
    real_files: 8,
};

#[test]
fn part_502_differs_from_its_listing_in_the_errata_alone() {
    compare(Part {
        schema: "aic_shell_based_wireframe",
        listings: &[502],
        repairs: &[],
        entities: &[("shell_based_wireframe_shape_representation", 13)],
        errata: &[4],
        cases: &["502-rules.toml", "502-functions.toml"],
        real_files: 0,
    });
}

#[test]
fn part_503_agrees_with_its_listing() {
    compare(Part {
        schema: "aic_geometrically_bounded_2d_wireframe",
        listings: &[503],
        repairs: &[],
        entities: &[("geometrically_bounded_2d_wireframe_representation", 7)],
        errata: &[],
        cases: &["503-rules.toml", "503-functions.toml"],
        real_files: 3,
    });
}

#[test]
fn part_509_differs_from_its_listing_in_the_errata_alone() {
    compare(MANIFOLD_SURFACE);
}

/// Gives wr8 to wr14 a reference too: the listing, once it steps from a bound to its loop.
#[test]
fn part_509_agrees_with_its_repaired_listing() {
    compare(Part {
        repairs: &[
            ("elp_fbnds\\path", "elp_fbnds.bound\\path"),
            ("vlp_fbnds\\vertex_loop", "vlp_fbnds.bound\\vertex_loop"),
        ],
        errata: &[4],
        ..MANIFOLD_SURFACE
    });
}

#[test]
fn part_518_differs_from_its_listing_in_the_errata_alone() {
    compare(Part {
        schema: "aic_mechanical_design_shaded_presentation",
        listings: &[518],
        repairs: &[],
        entities: &[
            ("mechanical_design_shaded_presentation_area", 5),
            ("mechanical_design_shaded_presentation_representation", 16),
        ],
        errata: &[2, 3, 4, 5],
        cases: &["518-area.toml", "518-representation.toml"],
        real_files: 0,
    });
}

fn compare(part: Part) {
    let Some(corpus) = corpus() else { return };
    let ours = SchemaSet::new().schema(part.schema).load().unwrap();
    let listing = part.listing(&corpus);
    let id = |entity: &str, number: u32| format!("{entity}.wr{number}");
    let errata = part.errata.iter().map(|&n| id(part.entities[0].0, n));
    let errata = BTreeSet::from_iter(errata);
    let rules = part.entities.iter();
    let rules = rules.flat_map(|&(entity, count)| (1..=count).map(move |n| id(entity, n)));
    let mut options = Options::default();
    options.select = rules.collect();
    options.jobs = 1;
    // The listings recurse for ever on circular data.
    options.limits.depth = Some(200);

    let (mut differing, mut violated) = (BTreeSet::new(), BTreeSet::new());
    for mutant in part.mutants(&corpus) {
        let model = mutant.model();
        let reports = [&ours, &listing].map(|schema| schema.check_with(&model, &options).unwrap());
        let [here, there] = [0, 1].map(|side| findings(&reports[side], Kind::Where));
        let [open_here, open_there] =
            [0, 1].map(|side| findings(&reports[side], Kind::NotEvaluated));
        violated.extend(here.iter().map(|(rule, _)| rule.clone()));
        for finding in here.symmetric_difference(&there) {
            // Circular data can stop either side before it comes to a fault.
            if open_here.contains(finding) || open_there.contains(finding) {
                continue;
            }
            // So can a bad value that only one side reads. That is counted, and makes no finding.
            let is_stopped = |report: &exvm::Report| {
                report
                    .rules
                    .get(&finding.0)
                    .is_some_and(|counts| counts.not_evaluated > 0)
            };
            if reports.iter().any(is_stopped) {
                continue;
            }
            let rule = &finding.0;
            if errata.contains(rule) {
                differing.insert(rule.clone());
                continue;
            }
            assert!(
                has_reversed_shell(&mutant) && there.contains(finding),
                "{finding:?}: ours {here:?}, the listing {there:?}, in\n{}",
                mutant.data()
            );
        }
    }
    assert_eq!(differing, errata);
    assert_eq!(violated, BTreeSet::from_iter(options.select));
}

/// The listing rejects the faces that such a shell derives, as it rejects the shell in wr4.
fn has_reversed_shell(instances: &Instances) -> bool {
    let mut bodies = instances.0.values();
    bodies.any(|body| body.starts_with("ORIENTED_CLOSED_SHELL") && body.ends_with(".F.)"))
}

impl Part {
    fn listing(&self, corpus: &Path) -> Schema {
        let file = |number| read(corpus.join(format!("schemas/by-part/10303-{number}.exp")));
        let presentation = if self.listings == [518] {
            PRESENTATION
        } else {
            ""
        };
        let imports = format!("{RESOURCES}{presentation}\nUSE FROM");
        let texts = self.listings.iter().map(file);
        let mut text: String = texts
            .map(|text| text.replacen("USE FROM", &imports, 1))
            .collect();
        for (wrong, right) in self.repairs {
            text = text.replace(wrong, right);
        }
        let schema = Schema::from_text(&text).unwrap();
        assert_eq!(schema.name(), self.schema);
        schema
    }

    /// Each case and real file, followed by its mutants.
    fn mutants(&self, corpus: &Path) -> impl Iterator<Item = Instances> {
        let cases = self.cases.iter().flat_map(|file| cases(file));
        let mut originals = Vec::from_iter(cases.map(|case| (case, MUTANTS_OF_A_CASE)));
        let real = self.real(corpus);
        assert_eq!(real.len(), self.real_files);
        for file in real {
            // Real files have advanced faces, which are exempt from most rules of Part 509.
            let plain = Instances::parse(&file.data().replace("ADVANCED_FACE", "FACE_SURFACE"));
            originals.extend([file, plain].map(|file| (file, MUTANTS_OF_A_REAL_FILE)));
        }
        let mut random = Rng::with_seed(u64::from(self.listings[0]));
        originals.into_iter().flat_map(move |(original, count)| {
            let mut all = vec![original.clone(); count + 1];
            for mutant in &mut all[1..] {
                for _ in 0..random.usize(1..=2) {
                    mutate(mutant, &mut random);
                }
            }
            all
        })
    }

    /// The representations of this part in the smaller real files, with all that they refer to.
    fn real(&self, corpus: &Path) -> Vec<Instances> {
        let entity = self.entities[0].0.to_uppercase();
        let mut paths = files(corpus.join("step"), |name| name != "SOURCES.tsv");
        paths.retain(|path| path.metadata().unwrap().len() <= LARGEST_REAL_FILE);
        let texts = paths.iter().map(read).filter(|text| text.contains(&entity));
        let pruned = texts.map(|text| {
            let mut file = Instances::parse(&text);
            let roots = file.0.iter().filter(|(_, body)| body.contains(&entity));
            let kept = file.below(roots.map(|(&id, _)| id));
            file.0.retain(|id, _| kept.contains(id));
            file
        });
        pruned.filter(|file| !file.0.is_empty()).collect()
    }
}

/// Swaps the type of an instance, retargets a reference or drops a member of a list.
fn mutate(instances: &mut Instances, random: &mut Rng) {
    let ids = Vec::from_iter(instances.0.keys().copied());
    loop {
        let [id, other] = [(); 2].map(|()| ids[random.usize(..ids.len())]);
        let mut body = instances.0[&id].clone();
        let reference = random.choice(references(&body));
        match (random.usize(..5), reference) {
            (0, _) => body = instances.0[&other].clone(),
            (1, _) => {
                let name = body.find('(').unwrap();
                if let Some(family) = SIBLINGS.iter().find(|all| all.contains(&&body[..name])) {
                    body.replace_range(..name, family[random.usize(..family.len())]);
                }
            }
            (2 | 3, Some((place, _))) => body.replace_range(place, &format!("#{other}")),
            (4, Some((place, _))) if body[place.end..].starts_with(",#") => {
                body.replace_range(place.start..=place.end, "");
            }
            _ => {}
        }
        if body != instances.0[&id] {
            return instances.set(id, body);
        }
    }
}
