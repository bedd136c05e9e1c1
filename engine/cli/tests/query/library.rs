//! What the library offers and the command does not reach.

use exvm::{BoundModel, Error, Model, Options, Schema, Value};

use crate::support::{SHOP, STOCK, model};

fn shop() -> BoundModel {
    let model = Model::from_bytes(model("SHOP", STOCK)).unwrap();
    let schema = Schema::from_text(SHOP).unwrap();
    schema.bind(Some(&model), &Options::default()).unwrap()
}

#[test]
fn parameters_are_values_and_never_text() {
    let shop = shop();
    let named = |name: &str| {
        let found = shop.query("QUERY(t <* thing | t.name = n)", &[("n", name.into())]);
        found.unwrap().to_string()
    };
    assert_eq!(named("it's low"), "#2");
    assert_eq!(named("') OR TRUE OR ('"), "");

    let all = "[1, 1.5, 's', %1, oak, #1, ?, UNKNOWN, jar, thing('x') || jar(#1)]";
    let all = shop.query(all, &[]).unwrap().value;
    assert_eq!(shop.query("v", &[("V", all.clone())]).unwrap().value, all);

    for bad in [
        Value::Instance(99),
        Value::Real(f64::NAN),
        Value::Binary("12".into()),
        Value::Enumeration("shelf".into()),
    ] {
        assert!(shop.query("v", &[("v", bad)]).is_err());
    }
    for name in ["", "a b", "SELF", "query"] {
        assert!(matches!(
            shop.query("1", &[(name, 1.into())]),
            Err(Error::Usage(_))
        ));
    }
}

#[test]
fn instances_can_be_walked_from_any_thread() {
    let shop = shop();
    let walk = || {
        assert_eq!(
            Vec::from_iter(shop.instances().map(|i| i.id())),
            [1, 2, 3, 4, 5]
        );
        let low = shop.instances_of("SHELF").unwrap()[1];
        assert_eq!(
            (low.id(), low.line(), low.entities()),
            (2, 3, vec!["shelf"])
        );
        assert_eq!(low.text(), "#2=SHELF('it''s low',1.5,.STEEL.);");
        assert_eq!(
            low.attribute_names(),
            ["name", "width", "made_of", "half", "jars"]
        );
        assert_eq!(low.attribute("Half").unwrap(), Value::Real(0.75));
        assert_eq!(format!("{:#}", low.attribute("jars").unwrap()), "[#4, #5]");
        let users = low
            .users()
            .into_iter()
            .map(|(user, role)| (user.id(), role));
        assert_eq!(
            Vec::from_iter(users),
            [4, 5].map(|id| (id, Some("stands_on")))
        );
        assert!(
            low.attribute("widht")
                .unwrap_err()
                .to_string()
                .contains("`width`?")
        );
        assert!(
            shop.instances_of("shelv")
                .unwrap_err()
                .to_string()
                .contains("`shelf`?")
        );
        assert!(shop.instance(6).is_none());
    };
    std::thread::scope(|scope| {
        scope.spawn(walk);
        scope.spawn(walk);
    });
}

#[test]
fn a_cancelled_control_stops_only_the_queries_under_it() {
    let (shop, options) = (shop(), Options::default());
    options.control.cancel();
    let stopped = shop.with_options(&options).query("jar", &[]);
    assert!(matches!(stopped, Err(Error::Cancelled)));
    assert_eq!(
        shop.query("SIZEOF(jar)", &[]).unwrap().value,
        Value::Integer(2)
    );
}

#[test]
fn a_script_is_linked_once_for_many_models_and_again_when_an_import_changes() {
    const SCRIPT: &str =
        "REFERENCE FROM sizes; FUNCTION main : INTEGER; RETURN (most * SIZEOF(jar)); END_FUNCTION;";
    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("script.exp");
    std::fs::write(&script, SCRIPT).unwrap();
    let schema = Schema::from_text(SHOP).unwrap();
    let run = |most: i64, data: &str| {
        let sizes =
            format!("SCHEMA sizes; CONSTANT most : INTEGER := {most}; END_CONSTANT; END_SCHEMA;");
        std::fs::write(folder.path().join("sizes.exp"), sizes).unwrap();
        let model = Model::from_bytes(model("SHOP", data)).unwrap();
        let bound = schema.bind(Some(&model), &Options::default()).unwrap();
        let bound = bound.with_script(script.to_str().unwrap(), SCRIPT).unwrap();
        (bound.run(&[]).unwrap().value, bound)
    };
    let runs = [run(3, STOCK), run(3, ""), run(5, STOCK)];
    assert_eq!(
        runs.each_ref().map(|run| run.0.clone()),
        [6, 0, 10].map(Value::Integer)
    );
    // Each link keeps its own copy of the script.
    let [first, second, third] = runs.each_ref().map(|(_, bound)| {
        let mut sources = bound.schema().sources();
        sources
            .find(|(_, text)| *text == SCRIPT)
            .unwrap()
            .1
            .as_ptr()
    });
    assert!(first == second && second != third);
}
