//! What differs between two versions of a program.

use serde_json::{Value, json};
use sidecar::{Diagnostic, wording::printable};

use super::{
    json,
    rows::{Row, rows},
    styles::{BAD, DIM, GOOD},
    text::heading,
};
use crate::findings::Findings;

/// One program, in the versions that it has.
#[derive(Clone, Copy)]
pub(crate) struct Versions<'a> {
    pub(crate) old: Option<&'a Findings>,
    pub(crate) new: Option<&'a Findings>,
}

impl<'a> Versions<'a> {
    /// Those with the same name. A lone program is the same one, whatever it is called.
    pub(crate) fn pairs(old: &'a [Findings], new: &'a [Findings]) -> Vec<Self> {
        let is_same = |one: &Findings, other: &Findings| {
            one.machine == other.machine || old.len() == 1 && new.len() == 1
        };
        let kept = new.iter().map(|current| Self {
            old: old.iter().find(|old| is_same(old, current)),
            new: Some(current),
        });
        // A file that cannot be read has not lost its machines.
        let is_unread = new.iter().any(|findings| findings.machine.is_none());
        let gone =
            old.iter().filter(|old| !is_unread && !new.iter().any(|current| is_same(old, current)));
        kept.chain(gone.map(|old| Self { old: Some(old), new: None })).collect()
    }

    pub(super) fn title(self) -> String {
        self.new.or(self.old).map(Findings::title).unwrap_or_default()
    }

    /// Each result that differs, as it was and as it is.
    pub(super) fn results(self) -> Vec<[Option<Row>; 2]> {
        let [mut old, new] = [self.old, self.new]
            .map(|version| version.map(|findings| rows(&findings.report)).unwrap_or_default());
        let mut take = |name: &str| Some(old.remove(old.iter().position(|row| row.name == name)?));
        let mut pairs: Vec<[Option<Row>; 2]> =
            new.into_iter().map(|row| [take(&row.name), Some(row)]).collect();
        pairs.extend(old.into_iter().map(|row| [Some(row), None]));
        pairs.retain(|[old, new]| old.as_ref().map(Row::gist) != new.as_ref().map(Row::gist));
        pairs
    }

    /// The findings that have gone, and those that have come. One that has only moved is neither.
    pub(super) fn findings(self) -> [Vec<&'a Diagnostic>; 2] {
        let [mut gone, mut come] = [self.old, self.new].map(|version| {
            version.iter().flat_map(|findings| &findings.report.diagnostics).collect::<Vec<_>>()
        });
        come.retain(|new| {
            let same = gone.iter().position(|old| {
                (old.code(), &old.message, old.is_denied)
                    == (new.code(), &new.message, new.is_denied)
            });
            same.map(|index| gone.remove(index)).is_none()
        });
        [gone, come]
    }

    pub(crate) fn status(self) -> &'static str {
        match (self.old, self.new) {
            (None, _) => "added",
            (_, None) => "removed",
            _ if self.results().is_empty() && self.findings().iter().all(Vec::is_empty) => {
                "unchanged"
            }
            _ => "changed",
        }
    }

    /// What follows a program's results.
    pub(super) fn text(self) -> String {
        if self.new.is_none() {
            return format!("{}\n  removed\n", heading(&self.title()));
        }
        if self.status() != "changed" {
            return format!("  {DIM}{}{DIM:#}\n", self.status());
        }
        let results = self.results().into_iter().filter_map(|pair| match pair {
            [Some(old), None] => Some(format!(
                "  {DIM}no longer: {} {}{DIM:#}\n",
                printable(&old.name),
                printable(&old.value)
            )),
            _ => None,
        });
        let [gone, come] = self.findings();
        let line = |word: &str, style: anstyle::Style, diagnostic: &Diagnostic| {
            format!(
                "  {style}{word}{style:#}: {} [{}]\n",
                printable(&diagnostic.message),
                diagnostic.code().name
            )
        };
        results
            .chain(come.iter().map(|diagnostic| line("new", BAD, diagnostic)))
            .chain(gone.iter().map(|diagnostic| line("fixed", GOOD, diagnostic)))
            .collect()
    }

    pub(super) fn json(self) -> Value {
        let result = |[old, new]: [Option<Row>; 2]| {
            let name = new.as_ref().or(old.as_ref()).map(|row| row.name.clone());
            json!({"name": name, "old": old.map(|row| row.value), "new": new.map(|row| row.value)})
        };
        let listed = |all: Vec<&Diagnostic>, findings: Option<&Findings>| -> Value {
            all.into_iter()
                .filter_map(|diagnostic| {
                    Some(json!(json::Diagnostic::new(diagnostic, findings?.file_of(diagnostic))))
                })
                .collect()
        };
        let [gone, come] = self.findings();
        json!({
            "status": self.status(),
            "old": self.old.map(json::Checked::new),
            "results": self.results().into_iter().map(result).collect::<Value>(),
            "new_findings": listed(come, self.new),
            "fixed_findings": listed(gone, self.old),
        })
    }
}
