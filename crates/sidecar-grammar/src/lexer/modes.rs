//! The lexer's stack of modes, which tokens push and pop.

pub(crate) const MAX_MODES: usize = 32;

/// A set of rules for the lexer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode(pub(crate) u8);

impl Mode {
    /// The mode at the bottom of the stack, which a grammar calls `main`.
    pub(crate) const MAIN: Self = Self(0);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ModeSet(u32);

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
    pub(crate) closes: ModeSet,
    pub(crate) opens: Option<Mode>,
}

/// The open modes, each with the set of those at or below it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Modes(Vec<(Mode, ModeSet)>);

impl Modes {
    /// The mode that the next token is read in.
    #[inline]
    pub fn top(&self) -> Mode {
        self.0.last().map_or(Mode::MAIN, |&(mode, _)| mode)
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
        if !effect.closes.is_empty() {
            is_matched = self.0.last().is_some_and(|&(top, _)| effect.closes.contains(top));
            if self.open().0 & effect.closes.0 != 0 {
                while self.0.pop().is_some_and(|(mode, _)| !effect.closes.contains(mode)) {}
            }
        }
        if let Some(mode) = effect.opens {
            let mut open = self.open();
            open.insert(mode);
            self.0.push((mode, open));
        }
        is_matched
    }

    #[inline]
    fn open(&self) -> ModeSet {
        self.0.last().map_or(ModeSet::default(), |&(_, open)| open)
    }
}
