//! The lexer's stack of modes, which tokens push and pop.

pub(crate) const MAX_MODES: usize = 64;

/// A set of rules for the lexer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode(pub(crate) u8);

impl Mode {
    /// The mode at the bottom of the stack, which a grammar calls `main`.
    pub(crate) const MAIN: Self = Self(0);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ModeSet(u64);

impl ModeSet {
    pub(crate) fn insert(&mut self, mode: Mode) {
        self.0 |= 1 << mode.0;
    }

    #[inline]
    pub(crate) fn contains(self, mode: Mode) -> bool {
        self.0 & 1 << mode.0 != 0
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }
}

/// What a kind of token does to the stack: it closes a mode, and then opens one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effect {
    /// `to`: the innermost of these is closed, and all above it.
    pub(crate) closes: ModeSet,
    /// `until`: one of these is closed if it is on top.
    pub(crate) closes_innermost: ModeSet,
    /// A dedent: the innermost indented block is closed, and all above it.
    pub(crate) ends_block: bool,
    pub(crate) opens: Option<Mode>,
    /// For an indent, the column of the block that it opens. Otherwise 0.
    pub(crate) column: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Level {
    mode: Mode,
    /// The column of the block, if an indent opened this level. Otherwise 0.
    column: u32,
    /// The modes at or below this level.
    open: ModeSet,
}

/// The open modes, and with them the open indented blocks.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Modes(Vec<Level>);

impl Modes {
    /// The mode that the next token is read in.
    #[inline]
    pub fn top(&self) -> Mode {
        self.0.last().map_or(Mode::MAIN, |level| level.mode)
    }

    /// The columns of the open indented blocks, innermost first.
    pub(crate) fn columns(&self) -> impl Iterator<Item = u32> {
        self.0.iter().rev().map(|level| level.column).filter(|&column| column > 0)
    }

    /// Whether every mode that was opened has been closed.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Closes every mode.
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Returns false if a closer did not match the top mode. It then closes all that was opened
    /// inside its own, so that one missing bracket does not change the rest of the text.
    #[inline]
    pub fn apply(&mut self, effect: Effect) -> bool {
        let mut is_matched = true;
        if !(effect.closes.is_empty() && effect.closes_innermost.is_empty()) {
            is_matched = self.close(effect);
        }
        if effect.ends_block {
            is_matched &= self.0.last().is_some_and(|top| top.column > 0);
            while self.0.pop().is_some_and(|level| level.column == 0) {}
        }
        if let Some(mode) = effect.opens {
            let mut open = self.open();
            open.insert(mode);
            self.0.push(Level { mode, column: effect.column, open });
        }
        is_matched
    }

    #[inline]
    fn close(&mut self, effect: Effect) -> bool {
        // With nothing open here, the closer may be meant for a mode that was opened earlier.
        let Some(top) = self.0.last() else { return false };
        if effect.closes.contains(top.mode) || effect.closes_innermost.contains(top.mode) {
            self.0.pop();
            return true;
        }
        if self.open().0 & effect.closes.0 != 0 {
            while self.0.pop().is_some_and(|level| !effect.closes.contains(level.mode)) {}
        }
        effect.closes.is_empty()
    }

    #[inline]
    fn open(&self) -> ModeSet {
        self.0.last().map_or(ModeSet::default(), |level| level.open)
    }
}
