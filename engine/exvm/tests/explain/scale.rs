//! Inputs on which a careless explanation would take quadratic time, or overflow the stack.

use exvm::Options;

use crate::{cause, check, load, only_finding, path};

const MANY: u64 = 30_000;

const CHAIN: &str = "
    ENTITY link; next : OPTIONAL link; load : INTEGER; END_ENTITY;
    ENTITY hook SUBTYPE OF (link); WHERE carries(SELF); END_ENTITY;
    FUNCTION carries(l : link) : BOOLEAN;
      IF NOT EXISTS(l.next) THEN RETURN (l.load > 0); END_IF;
      RETURN (carries(l.next));
    END_FUNCTION;";

fn chain(length: u64, hooks: u64) -> String {
    let entity = |id| if id <= hooks { "HOOK" } else { "LINK" };
    let links: String = (1..length)
        .map(|id| format!("#{id}={}(#{},1);\n", entity(id), id + 1))
        .collect();
    format!("{links}#{length}=LINK($,0);")
}

fn references(count: u64) -> String {
    Vec::from_iter((1..=count).map(|id| format!("#{id}"))).join(",")
}

#[test]
fn a_deep_chain_is_followed_to_its_end() {
    let finding = only_finding(CHAIN, &chain(100_000, 1));
    assert_eq!(finding.culprits, [100_000]);
    assert_eq!(cause(&finding).path.len(), 99_999);
}

#[test]
fn findings_all_along_a_chain_have_short_paths() {
    let report = check(CHAIN, &chain(MANY, MANY));
    assert_eq!(report.findings.len() as u64, MANY - 1);
    assert!(
        report
            .findings
            .iter()
            .all(|finding| cause(finding).path.len() < 100)
    );
    assert_eq!(report.findings.last().unwrap().culprits, [MANY]);
}

#[test]
fn one_finding_names_all_its_bad_members() {
    let schema = "ENTITY e; n : INTEGER; END_ENTITY; ENTITY heap; members : SET OF e; WHERE SIZEOF(QUERY(m <* members | m.n < 0)) = 0; END_ENTITY;";
    let members: String = (1..=MANY).map(|id| format!("#{id}=E(-1);")).collect();
    let finding = only_finding(
        schema,
        &format!("{members}#999999=HEAP(({}));", references(MANY)),
    );
    assert_eq!(finding.culprits, Vec::from_iter(1..=MANY));
}

#[test]
fn findings_that_share_a_hub_name_a_few_of_its_users() {
    let schema = "ENTITY hub; END_ENTITY;
        ENTITY spoke; at : hub; n : INTEGER; WHERE SIZEOF(QUERY(s <* USEDIN(at, 'S.SPOKE.AT') | s.n >= n)) = 0; END_ENTITY;";
    let spokes: String = (1..=MANY)
        .map(|id| format!("#{id}=SPOKE(#999999,0);"))
        .collect();
    let report = check(schema, &format!("{spokes}#999999=HUB();"));
    assert_eq!(report.findings.len() as u64, MANY);
    assert!(
        report
            .findings
            .iter()
            .all(|finding| (1..100).contains(&finding.culprits.len()))
    );
    assert_eq!(path(&report.findings[7]), ["8.at>999999", "999999<at.1"]);
}

#[test]
fn threads_and_the_optimiser_change_no_word() {
    let (schema, model) = load(CHAIN, &chain(400, 400));
    let [first, rest @ ..] = [(1, true), (4, true), (2, false)].map(|(jobs, optimize)| {
        let mut options = Options::default();
        (options.jobs, options.optimize) = (jobs, optimize);
        let report = schema.check_with(&model, &options).unwrap();
        (report.findings, report.excerpts)
    });
    assert_eq!(first.0[0].culprits, [400]);
    assert!(rest.iter().all(|other| *other == first));
}
