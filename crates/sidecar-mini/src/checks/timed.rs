//! The checks of `spend`, and of the blocks that go by the clock.

use sidecar_diagnostic::wording::quoted;
use sidecar_model::{CLOCK, FINER_UNIT};

use super::facts::{Checker, Facts, Flag, Spot, Type};
use crate::syntax::TimedBlock;

impl Checker<'_, '_> {
    pub(super) fn spend(&mut self) {
        self.clear(Flag::RealTest);
        if self.text("cost") == CLOCK {
            self.time("amount", true);
        } else {
            self.expect("amount", Type::Real);
        }
        self.check_not_negative("amount", "an amount");
    }

    /// A real that is constant and whole, such as `1.5 * 200`, may be spent.
    fn time(&mut self, field: &str, takes_whole_real: bool) {
        let Some(position) = self.node.position(field) else { return };
        let value = self.node.child(position);
        if value.of_type != Type::Real {
            self.expect(field, Type::INTEGER);
            return;
        }
        let (message, help) = match value.exact() {
            Some(exact) if exact.as_integer().is_none() => (format!("this is {exact}"), FINER_UNIT),
            Some(_) if takes_whole_real => return,
            _ => (
                "this is a real".to_owned(),
                "use integers: `3 * n / 2` is `1.5 * n`, rounded down",
            ),
        };
        self.error(
            Spot::Child(position),
            format!("time is counted in whole units, and {message}"),
            help,
        );
    }

    fn check_not_negative(&mut self, field: &str, what: &str) {
        let is_written_out = |value: &&Facts| value.extras().uses.is_empty();
        let value = self.node.field(field).filter(is_written_out).and_then(Facts::exact);
        if let Some(position) = self.node.position(field)
            && value.is_some_and(|value| value < 0.into())
        {
            self.error(Spot::Child(position), format!("{what} cannot be below zero"), "");
        }
    }

    pub(super) fn timed_block(&mut self, block: TimedBlock) {
        self.time("limit", false);
        self.check_not_negative("limit", "a limit");
        let keyword = quoted(block.keyword());
        for flag in [Flag::GlobalAssignment, Flag::LocalAssignment] {
            self.forbid(
                "body",
                flag,
                &format!("this assigns a variable from outside the {keyword}"),
                "only success or failure leaves such a block: assign after it, or in a `catch` around it. \
                 A procedure may assign its own variables",
            );
        }
        for flag in [Flag::Jump, Flag::Return] {
            self.forbid(
                "body",
                flag,
                &format!("this would leave the {keyword}"),
                "let it end, or write `fail`; then jump after it",
            );
        }
        // What the body has was reported here, so that an outer block need not.
        for flag in [Flag::GlobalAssignment, Flag::LocalAssignment, Flag::Jump, Flag::Return] {
            let mut others =
                ["limit", "counter"].into_iter().filter_map(|field| self.node.field(field));
            if !others.any(|child| child.has(flag)) {
                self.clear(flag);
            }
        }
    }
}
