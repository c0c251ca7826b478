//! Embeds SiDECAR in a tool's own salsa database, so that the tool's queries depend on the results.

use std::{error::Error, panic::AssertUnwindSafe, thread};

use sidecar::{Cancelled, Config, Document, Edit, Language};

#[salsa::db]
#[derive(Clone, Default)]
struct Host {
    storage: salsa::Storage<Self>,
}

#[salsa::db]
impl salsa::Database for Host {}

#[salsa::db]
impl sidecar::Db for Host {}

#[salsa::input]
struct Pipeline {
    stages: Vec<Document>,
}

/// Runs again only when some stage's reliability changes.
#[salsa::tracked(returns(copy))]
fn weakest_stage(db: &dyn sidecar::Db, pipeline: Pipeline) -> Option<usize> {
    let values: Option<Vec<f64>> =
        pipeline.stages(db).iter().map(|stage| stage.reliability(db)?.value).collect();
    values?
        .into_iter()
        .enumerate()
        .min_by(|left, right| left.1.total_cmp(&right.1))
        .map(|(index, _)| index)
}

fn main() -> Result<(), Box<dyn Error>> {
    let config = Config::parse("[functions]\nfetch = 0.9\ncache = 0.999\nStore = 0.99")?;
    let mut host = Host::default();
    let fetching = Document::new(&host, Language::mini(), "begin fetch(); end", config.clone());
    let workflow = r#"{"StartAt": "Store", "States": {"Store": {"Type": "Task", "End": true}}}"#;
    let storing = Document::new(&host, Language::workflow(), workflow, config);
    let pipeline = Pipeline::new(&host, vec![fetching, storing]);
    assert_eq!(weakest_stage(&host, pipeline), Some(0));

    // A clone is a snapshot. The edit below cancels this reader if it has not finished.
    let snapshot = host.clone();
    let reader = thread::spawn(move || {
        Cancelled::catch(AssertUnwindSafe(|| weakest_stage(&snapshot, pipeline)))
    });
    fetching.edit(&mut host, &Edit::new(6..11, "cache"))?;
    println!("the reader saw {:?}", reader.join().map_err(|_| "the reader panicked")?);

    assert_eq!(weakest_stage(&host, pipeline), Some(1));
    println!("the weakest stage is now the workflow");
    Ok(())
}

#[test]
fn runs() -> Result<(), Box<dyn Error>> {
    main()
}
