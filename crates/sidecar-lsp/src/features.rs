//! The answers to requests about one file.

pub(crate) mod completion;
pub(crate) mod folding;
pub(crate) mod highlight;
pub(crate) mod navigation;
pub(crate) mod reliability;

use std::time::{Duration, Instant};

use sidecar::Database;

use crate::file::File;

/// Keys that are typed in a row are closer together than this.
const PAUSE: Duration = Duration::from_millis(300);

/// Puts off work that follows the size of a large file. It unwinds if a change comes first.
pub(crate) fn wait_for_a_pause(file: &File, db: &Database) {
    let (Some(program), started) =
        (file.programs.first().filter(|_| !file.is_small()), Instant::now())
    else {
        return;
    };
    while started.elapsed() < PAUSE {
        program.document.subject(db).evaluator().check_cancelled();
        std::thread::sleep(Duration::from_micros(500));
    }
}
