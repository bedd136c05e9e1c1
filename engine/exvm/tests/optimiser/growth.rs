//! Each rewrite makes its shape linear. Work is counted in steps, so no clock is involved.

use crate::{graph_schema, model, options};

const SIZE: u64 = 2000;

/// A chain of nodes and links. The top node is in one album, and there is an owner for each node.
fn chain() -> String {
    let mut data = format!(
        "#1=NODE(0,.T.,$,$,(),$,$);#{}=ALBUM((#{SIZE}),#{});",
        4 * SIZE,
        2 * SIZE + 2
    );
    for id in 2..=SIZE {
        let lower = id - 1;
        data += &format!("#{id}=NODE(0,.T.,$,#{lower},(#{lower}),$,$);\n");
        data += &format!(
            "#{}=LINK(#{lower},#{id});#{}=OWNER();\n",
            SIZE + id,
            2 * SIZE + id
        );
    }
    data
}

#[test]
fn quadratic_shapes_take_a_linear_number_of_steps() {
    let (schema, model) = (graph_schema(), model(&chain()));
    let [plain, optimised] = [false, true].map(|optimize| {
        schema
            .bind(Some(&model), &options(optimize, 60 * SIZE))
            .unwrap()
    });
    for (condition, expected) in [
        ("x.rank >= 0", SIZE),
        ("descendants(x, node) > 0", SIZE - 1),
        ("SIZEOF(albums_of(x)) = 1", SIZE),
        ("SIZEOF(QUERY(o <* owner | owns(o, x))) = 1", SIZE),
        ("SIZEOF(QUERY(y <* node | y.next :=: x)) = 1", SIZE - 1),
        ("SIZEOF(QUERY(y <* node | x IN y.below)) = 1", SIZE - 1),
        ("x IN QUERY(y <* node | EXISTS(y.next))", SIZE - 1),
        ("SIZEOF(QUERY(y <* node | y.flag)) > 0", SIZE),
        ("last_of(x) :=: #1", SIZE),
        ("is_below_itself(x)", 0),
        (
            "SIZEOF(QUERY(k <* USEDIN(x, 'S.LINK.LOWER') | loop_free(k, [x], 'S.LINK'))) = 1",
            SIZE - 1,
        ),
    ] {
        let query = format!("SIZEOF(QUERY(x <* node | {condition}))");
        let answer = optimised
            .query(&query, &[])
            .unwrap_or_else(|error| panic!("{condition}: {error}"));
        assert_eq!(
            answer.to_string().trim(),
            expected.to_string(),
            "{condition}"
        );
        let error = plain.query(&query, &[]).expect_err(condition);
        assert!(
            error.to_string().contains("--max-steps"),
            "{condition}: {error}"
        );
    }
}

#[test]
fn cycles_and_hubs_take_a_linear_number_of_steps() {
    // A ring of nodes and of links. Each node has one more link, to the first.
    let data = (1..=SIZE).map(|id| {
        let (next, ring, spoke) = (id % SIZE + 1, SIZE + id, 2 * SIZE + id);
        format!("#{id}=NODE(0,.T.,$,#{next},(),$,$);#{ring}=FIRM_LINK(#{id},#{next});#{spoke}=LINK(#{id},#1);")
    });
    let (schema, model) = (graph_schema(), model(&String::from_iter(data)));
    let [plain, optimised] = [false, true].map(|optimize| {
        let options = options(optimize, 100 * SIZE);
        schema.bind(Some(&model), &options).unwrap()
    });
    for (selection, expected) in [
        (
            "k <* firm_link | NOT loop_free(k, [k.lower], 'S.FIRM_LINK')",
            SIZE,
        ),
        ("x <* node | meets_loop(x, [])", SIZE),
        // The spokes, and the link that closes the ring.
        ("k <* link | spare_siblings(k) = 1000", SIZE + 1),
    ] {
        let query = format!("SIZEOF(QUERY({selection}))");
        let answer = optimised.query(&query, &[]).expect(selection);
        assert_eq!(
            answer.value,
            exvm::Value::Integer(expected as i64),
            "{selection}"
        );
        let error = plain.query(&query, &[]).expect_err(selection);
        assert!(error.to_string().contains("--max-steps"), "{error}");
    }
}

#[test]
fn a_chain_that_ends_in_a_fault_is_followed_once() {
    let schema = exvm::Schema::from_text(
        "SCHEMA s; ENTITY node; next : node; DERIVE rank : INTEGER := next.rank + 1; WHERE wr1 : rank > 0; END_ENTITY; END_SCHEMA;",
    )
    .unwrap();
    let data = (1..=SIZE).map(|id| format!("#{id}=NODE(#{});", (id + 1).min(SIZE)));
    let report = schema.check(&model(&String::from_iter(data))).unwrap();
    assert_eq!(report.rules["node.wr1"].not_evaluated, SIZE);
    assert!(
        report
            .findings
            .iter()
            .all(|it| it.message.contains("`node.rank` depends on itself"))
    );
    assert!(report.steps < 20 * SIZE, "{}", report.steps);
}

#[test]
fn a_part_that_has_just_been_read_is_changed_in_place() {
    for (statement, result) in [
        ("f := g[2][j - 1]; g[2][j] := f + 1;", "g[2][1000]"),
        ("g[2][j] := g[2][j - 1] + 1;", "g[2][1000]"),
        ("f := SIZEOF(g[2]); g[2][j] := f - 1;", "g[2][1000]"),
        ("h[1][2][j] := h[1][2][j - 1] + 1;", "h[1][2][1000]"),
        ("e.v[j] := e.v[j - 1] + 1;", "e.v[1000]"),
        ("f := SIZEOF(g[2]); INSERT(g[2], j - 1, f);", "g[2][1999]"),
    ] {
        let schema = exvm::Schema::from_text(&format!(
            "SCHEMA s; ENTITY row; v : LIST OF INTEGER; END_ENTITY;
             FUNCTION filled : INTEGER;
               LOCAL
                 g : LIST OF LIST OF INTEGER := [[0 : 1000] : 2]; h : LIST OF LIST OF LIST OF INTEGER := [g];
                 e : row := row(g[1]); f : INTEGER;
               END_LOCAL;
               REPEAT j := 2 TO 1000; {statement} END_REPEAT;
               RETURN ({result});
             END_FUNCTION; END_SCHEMA;"
        ))
        .unwrap();
        for optimize in [false, true] {
            let answer = schema.query(&model(""), "filled", &options(optimize, 20_000));
            assert_eq!(
                answer.expect(statement).value,
                exvm::Value::Integer(999),
                "{statement}"
            );
        }
    }
}

#[test]
fn a_string_grows_in_place() {
    let schema = exvm::Schema::from_text(
        "SCHEMA s; FUNCTION grown(n : INTEGER) : STRING;
           LOCAL s : STRING := ''; early : STRING; END_LOCAL;
           REPEAT i := 1 TO n; s := s + 'ab'; IF i = 2 THEN early := s; END_IF; END_REPEAT;
           RETURN (early + FORMAT(LENGTH(s), '1I'));
         END_FUNCTION; END_SCHEMA;",
    )
    .unwrap();
    let answer = schema.query(&model(""), "grown(40000)", &options(true, 200_000));
    assert_eq!(
        answer.unwrap().value,
        exvm::Value::String("abab80000".into())
    );
}

#[test]
fn a_recursion_that_meets_the_same_aggregates_by_many_paths_is_not_exponential() {
    let schema = exvm::Schema::from_text(
        "SCHEMA s; ENTITY node; END_ENTITY;
         FUNCTION paths(left : SET OF node) : INTEGER;
           IF SIZEOF(left) = 0 THEN RETURN (1); END_IF;
           RETURN (paths(left - left[1]) + paths(left - left[1]));
         END_FUNCTION; END_SCHEMA;",
    )
    .unwrap();
    let data: String = (1..=40).map(|id| format!("#{id}=NODE();")).collect();
    let answer = schema
        .query(&model(&data), "paths(node)", &options(true, 100_000))
        .unwrap();
    assert_eq!(answer.value, exvm::Value::Integer(1 << 40));
}

#[test]
fn every_wording_of_a_search_for_twins_is_linear() {
    let schema = exvm::Schema::from_text(include_str!("twins.exp")).unwrap();
    // The first part and the last are twins, and all have one revision.
    let data: String = (0..=SIZE)
        .map(|id| format!("#{}=PART('p{}',1);", id + 1, id % SIZE))
        .collect();
    let bound = schema
        .bind(Some(&model(&data)), &options(true, 100 * SIZE))
        .unwrap();
    let counted = [
        "part | (q :<>: p) AND (q.rev = p.rev) AND (q.id = p.id)",
        "part | (q.id = p.id) AND (q.rev = p.rev) AND (q :<>: p)",
        "part | (q.rev + 1 > p.rev) AND (q.id = p.id) AND (q :<>: p)",
        "part | NOT ((q.rev <> p.rev) OR (q.id <> p.id) OR (q :=: p))",
        "QUERY(r <* part | r.rev = p.rev) | (q.id = p.id) AND (q :<>: p)",
        "part | are_twins(p, q)",
        "part - p | (q.rev = p.rev) AND (q.id = p.id)",
        "part - [p] | q.id = p.id",
    ]
    .map(|search| format!("SIZEOF(QUERY(q <* {search})) > 0"));
    let conditions = counted.iter().map(String::as_str).chain([
        "count_twins(p, part) = 1",
        "has_twin(p, part)",
        "(p.id IN ids_of(part)) AND (p.id = 'p0')",
        "QUERY(q <* part - p | q.id = p.id) <> []",
        "SIZEOF(QUERY(q <* part - p | q.id = p.id)) = 1",
    ]);
    let queries = conditions.map(|it| format!("SIZEOF(QUERY(p <* part | {it}))"));
    for query in queries.chain(["2 * pairs(part)".into(), "2 * earlier_twins(part)".into()]) {
        let answer = bound
            .query(&query, &[])
            .unwrap_or_else(|error| panic!("{query}: {error}"));
        assert_eq!(answer.value, exvm::Value::Integer(2), "{query}");
    }
}

#[test]
fn one_bad_value_does_not_hide_twins_in_a_large_file() {
    let schema =
        exvm::Schema::from_text(include_str!("../../../../examples/twins/parts.exp")).unwrap();
    for (last, is_violated) in [(SIZE, true), (0, false)] {
        let data: String = (1..=SIZE)
            .map(|id| format!("#{id}=PART('p{id}');"))
            .collect();
        let model = model(&format!("{data}#9998=PART('p{last}');#9999=PART(42);"));
        let counts = &schema.check(&model).unwrap().rules["no_twins.wr1"];
        assert_eq!(
            (counts.violated, counts.not_evaluated),
            if is_violated { (1, 0) } else { (0, 1) }
        );
    }
}
