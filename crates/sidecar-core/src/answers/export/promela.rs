//! Writes a program in Promela, with one property as assertions.

use std::fmt;

use super::{
    graph::{DONE, DROPPED, FAILED, Graph, Share, Way},
    notation::{Checker, Notation},
};

const HEADER: &str = "\
/* Spin's default depth of 10,000 steps can miss a violation. Verify this with
 *   spin -a FILE && gcc -O2 -DSAFETY -o pan pan.c && ./pan -m10000000
 * and raise -m if pan says \"max search depth too small\". */";

pub(super) struct Promela(pub(super) Graph);

impl fmt::Display for Promela {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let graph = &self.0;
        let notation = Notation(&self.0, Checker::Promela);
        writeln!(f, "{HEADER}")?;
        for (name, range) in graph.variables.values() {
            let sizes = [("bit", 1), ("byte", 255)];
            let size =
                sizes.iter().find(|&&(_, most)| range.low >= 0 && range.high <= most).map_or("int", |size| size.0);
            writeln!(f, "{size} {name} = {};", range.low)?;
        }
        writeln!(f, "\nactive proctype program() {{\n  goto L{};", graph.entry.to.0)?;
        for (point, instruction) in graph.points.iter().enumerate().skip(DROPPED.0 + 1).rev() {
            let mut options: Vec<String> = Vec::new();
            for (guard, ways) in &instruction.cases {
                options.extend(ways.iter().map(|way| self.option(&notation.condition(guard), way)));
            }
            options.dedup();
            writeln!(f, "L{point}: if {} fi;", options.join(" "))?;
        }
        writeln!(f, "L{}: assert(false);\nL{}: skip;\nL{}: skip\n}}", FAILED.0, DROPPED.0, DONE.0)
    }
}

impl Promela {
    /// Assignments come before resets, and at most one of them reads anything, so their order does not matter.
    fn option(&self, guard: &str, way: &Way) -> String {
        let notation = Notation(&self.0, Checker::Promela);
        let among = match &way.share {
            Share::Among(value, [low, high]) => {
                format!(" && {} <= {value} && {value} <= {}", notation.number(low), notation.number(high))
            }
            Share::Number(_) => String::new(),
        };
        let updates =
            self.0.updates(way).into_iter().map(|(name, value)| format!("{name} = {}; ", notation.number(&value)));
        // Spin refuses a loop that does nothing, unless it looks as if it could end.
        let guard = if guard == "true" && among.is_empty() { "_pid == 0" } else { guard };
        format!(":: ({guard}{among}) -> {}goto L{}", updates.collect::<String>(), way.edge.to.0)
    }
}
