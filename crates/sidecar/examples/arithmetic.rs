//! The attribute grammar of the paper's section 2: the smallest use of the framework.

use std::error::Error;

use sidecar::{Config, Database, Document, Edit, Grammar, Language, Production, Schema};

const GRAMMAR: &str = r#"
    token n /[0-9]+/;
    S = A | B;
    A = A "+" B -> sum | B "+" B -> sum;
    B = B "*" n -> product | n -> number;
"#;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Arithmetic;

impl Schema for Arithmetic {
    /// `None` if it does not fit.
    type Value = Option<u64>;
    type Context = ();

    fn rule(&self, node: &Production<'_, Option<u64>>) -> Option<u64> {
        match node.label() {
            "sum" => (*node.child(0))?.checked_add((*node.child(1))?),
            "product" => (*node.child(0))?.checked_mul(node.word(0).parse().ok()?),
            _ => node.word(0).parse().ok(),
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut db = Database::default();
    let sum = Document::new(
        &db,
        Language::new(Grammar::load(GRAMMAR)?),
        "5*4+2+6*7*8",
        Config::default(),
    );
    assert_eq!(sum.evaluate(&db, &Arithmetic), Some(Some(358)));

    let before = sum.rules_evaluated(&db);
    sum.edit(&mut db, &Edit::new(6..11, "7*8"))?;
    assert_eq!(sum.evaluate(&db, &Arithmetic), Some(Some(78)));
    println!(
        "{} = 78, after {} more semantic functions",
        sum.tree(&db).text(),
        sum.rules_evaluated(&db) - before
    );
    Ok(())
}

#[test]
fn runs() -> Result<(), Box<dyn Error>> {
    main()
}
