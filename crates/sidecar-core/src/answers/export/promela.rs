//! Writes a program in Promela, with one property as assertions.

use std::fmt;

use super::{
    cfg::{Cfg, DONE, DROPPED, FAILED, Likelihood, Transition},
    notation::{Checker, Notation},
};

const HEADER: &str = "\
/* Spin's default depth of 10,000 steps can miss a violation. Verify this with
 *   spin -a FILE && gcc -O2 -DSAFETY -o pan pan.c && ./pan -m10000000
 * and raise -m if pan says \"max search depth too small\". */";

pub(super) struct Promela(pub(super) Cfg);

impl fmt::Display for Promela {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cfg = &self.0;
        let notation = Notation { cfg: &self.0, checker: Checker::Promela };
        writeln!(f, "{HEADER}")?;
        for (name, range) in cfg.variables.values() {
            let sizes = [("bit", 1), ("byte", 255)];
            let size = sizes
                .iter()
                .find(|&&(_, most)| range.low >= 0 && range.high <= most)
                .map_or("int", |size| size.0);
            writeln!(f, "{size} {name} = {};", range.low)?;
        }
        writeln!(f, "\nactive proctype program() {{\n  goto L{};", cfg.entry.to.0)?;
        for (block_id, block) in cfg.blocks.iter().enumerate().skip(DROPPED.0 + 1).rev() {
            let mut options: Vec<String> = Vec::new();
            for (guard, transitions) in &block.cases {
                options.extend(
                    transitions
                        .iter()
                        .map(|transition| self.option(&notation.condition(guard), transition)),
                );
            }
            options.dedup();
            writeln!(f, "L{block_id}: if {} fi;", options.join(" "))?;
        }
        writeln!(f, "L{}: assert(false);\nL{}: skip;\nL{}: skip\n}}", FAILED.0, DROPPED.0, DONE.0)
    }
}

impl Promela {
    /// Assignments come before resets, and at most one of them reads anything, so their order does
    /// not matter.
    fn option(&self, guard: &str, transition: &Transition) -> String {
        let notation = Notation { cfg: &self.0, checker: Checker::Promela };
        let among = match &transition.probability {
            Likelihood::Among(value, [low, high]) => {
                format!(
                    " && {} <= {value} && {value} <= {}",
                    notation.number(low),
                    notation.number(high)
                )
            }
            Likelihood::Number(_) => String::new(),
        };
        let updates = self
            .0
            .updates(transition)
            .into_iter()
            .map(|(name, value)| format!("{name} = {}; ", notation.number(&value)));
        // Spin refuses a loop that does nothing, unless it looks as if it could end.
        let guard = if guard == "true" && among.is_empty() { "_pid == 0" } else { guard };
        format!(
            ":: ({guard}{among}) -> {}goto L{}",
            updates.collect::<String>(),
            transition.edge.to.0
        )
    }
}
