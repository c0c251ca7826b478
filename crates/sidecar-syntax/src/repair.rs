//! Searches for the smallest change that lets a stuck parser go on, after Burke and Fisher.
//!
//! The search sees only the stack and the next few tokens, never how they are grouped into old
//! subtrees, so a reparse makes the same choice as a fresh parse.

use rowan::GreenToken;
use sidecar_diagnostic::wording;
use sidecar_grammar::tables::{NodeKind, State, TokenKind};
use smallvec::SmallVec;
use text_size::{TextRange, TextSize};

use crate::{green, input::Input, parser::Parser, probe::Probe};

/// How many tokens must parse after a repair for it to count as perfect.
const FULL_REACH: usize = 8;
/// An error fewer than this many tokens after a repair is taken for the same mistake.
pub(crate) const SETTLED_REACH: usize = 3;
const MAX_DISCARDED: usize = 3;
const MAX_ABANDONED: usize = 64;
const MAX_INSERTED: usize = 2;
const MAX_SKIPPED: usize = 3;
const MAX_COST: usize = 5;

/// Something that the text lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Missing {
    Token(TokenKind),
    Operand(NodeKind),
}

/// Discard open phrases, imagine what is missing, then skip tokens.
#[derive(Clone, Default)]
pub(crate) struct Repair {
    pub(crate) discarded: usize,
    pub(crate) inserted: SmallVec<[Missing; MAX_INSERTED]>,
    pub(crate) skipped: usize,
    /// How many tokens then parse.
    pub(crate) reach: usize,
    /// The text that it removes, if that looks like the literal that it inserts.
    pub(crate) misspelling: Option<(String, TextRange)>,
}

/// The place where a parser is stuck.
pub(crate) struct Scene<'a, 'p> {
    pub(crate) parser: &'p Parser<'a>,
    /// The offending token and those after it. Empty at the end of the text.
    pub(crate) upcoming: Vec<(GreenToken, TextRange)>,
    /// How many things a repair may imagine. The search takes the grammar's size to this power.
    pub(crate) most_inserted: usize,
}

impl<'a, 'p> Scene<'a, 'p> {
    pub(crate) fn new(parser: &'p Parser<'a>, input: &mut Input<'_>) -> Self {
        let mut range = TextRange::empty(parser.offset);
        let locate = |(gap, token): (u32, GreenToken)| {
            range = TextRange::at(range.end() + TextSize::new(gap), token.text_len());
            (token, range)
        };
        Self {
            parser,
            most_inserted: MAX_INSERTED,
            upcoming: input.upcoming(MAX_SKIPPED + FULL_REACH).into_iter().map(locate).collect(),
        }
    }

    pub(crate) fn kind(&self, index: usize) -> TokenKind {
        self.upcoming.get(index).map_or(TokenKind::END, |(token, _)| green::token_kind(token))
    }

    /// Every repair of the highest merit, simplest first.
    pub(crate) fn best_repairs(&self) -> Vec<Repair> {
        let mut best = Best {
            merit: isize::MIN,
            repairs: Vec::new(),
            ceilings: (0..=MAX_SKIPPED.min(self.upcoming.len()))
                .map(|skipped| self.ceiling(skipped))
                .collect(),
        };
        let frames = &self.parser.frames;
        for cost in 1..=MAX_COST {
            if merit(FULL_REACH, cost, true) < best.merit {
                break;
            }
            for discarded in 0..frames.len().min(MAX_DISCARDED + 1) {
                let kept = frames.len() - discarded;
                let price: usize = (kept..frames.len())
                    .map(|frame| if self.lone_token(frame).is_some() { 1 } else { 2 })
                    .sum();
                if let Some(left) = cost.checked_sub(price) {
                    let repair = Repair { discarded, ..Repair::default() };
                    self.extend(
                        &Probe::new(self.parser.tables, &frames[..kept]),
                        &repair,
                        left,
                        cost,
                        &mut best,
                    );
                }
            }
        }
        let is_poor = best.repairs.first().is_none_or(|repair| {
            repair.reach < FULL_REACH || repair.inserted.len() == MAX_INSERTED
        });
        match is_poor.then(|| self.abandonment()).flatten() {
            Some(repair) => vec![repair],
            None => best.repairs,
        }
    }

    /// Gives up many open phrases at once, if the text then parses as it stands. That is how a
    /// declaration is found after a function that lacks several closers.
    fn abandonment(&self) -> Option<Repair> {
        let frames = &self.parser.frames;
        let reads_on = |&discarded: &usize| {
            let probe = Probe::new(self.parser.tables, &frames[..frames.len() - discarded]);
            probe.after_token(self.kind(0)).is_some_and(|probe| self.reach(probe, 0) == FULL_REACH)
        };
        let discarded = (MAX_DISCARDED..frames.len().min(MAX_ABANDONED)).find(reads_on)?;
        Some(Repair { discarded, reach: FULL_REACH, ..Repair::default() })
    }

    /// Tries every way to spend exactly `left` on insertions and skips.
    fn extend(
        &self,
        probe: &Probe<'_>,
        repair: &Repair,
        left: usize,
        cost: usize,
        best: &mut Best,
    ) {
        let skips = left.saturating_sub(self.most_inserted - repair.inserted.len())..=left;
        let hope =
            skips.filter_map(|skipped| best.ceilings.get(skipped).copied()).max().unwrap_or(0);
        if hope == 0 || merit(hope, cost, true) < best.merit {
            return;
        }
        if left > 0 && repair.inserted.len() < self.most_inserted {
            let tables = self.parser.tables;
            // The last token that is imagined must be one that can come before the text's next.
            let is_last = left == 1 || repair.inserted.len() + 1 == self.most_inserted;
            let leads_on = |&kind: &TokenKind| {
                !is_last || tables.matrix.get(kind, self.kind(left - 1)).is_some()
            };
            let tokens = tables.rules.terminals().skip(1).filter(leads_on).map(Missing::Token);
            for missing in tables.handles.phrases().map(Missing::Operand).chain(tokens) {
                let probe = match missing {
                    Missing::Token(kind) => probe.after_token(kind),
                    Missing::Operand(kind) => probe.after_operand(kind),
                };
                if let Some(probe) = probe {
                    let mut repair = repair.clone();
                    repair.inserted.push(missing);
                    self.extend(&probe, &repair, left - 1, cost, best);
                }
            }
        }
        if let Some(probe) =
            best.ceilings.get(left).and_then(|_| probe.after_token(self.kind(left)))
        {
            let reach = self.reach(probe, left);
            let mut repair = Repair { skipped: left, reach, ..repair.clone() };
            repair.misspelling = self.misspelling(&repair);
            best.offer(merit(reach, cost, repair.misspelling.is_some()), repair);
        }
    }

    /// The reach that no repair can pass, because two tokens are never neighbours.
    fn ceiling(&self, skipped: usize) -> usize {
        let tables = self.parser.tables;
        let can_follow =
            |index: usize| match index.checked_sub(1).filter(|&before| before >= skipped) {
                Some(before) => tables.matrix.get(self.kind(before), self.kind(index)).is_some(),
                None => self.kind(index) < tables.rules.unknown(),
            };
        (skipped..skipped + FULL_REACH).take_while(|&index| can_follow(index)).count()
    }

    /// `probe` has read the first token.
    fn reach(&self, mut probe: Probe<'_>, skipped: usize) -> usize {
        let mut reads =
            (1..FULL_REACH).take_while(|read| self.kind(skipped + read - 1) != TokenKind::END);
        reads.find(|read| !probe.read_token(self.kind(skipped + read))).unwrap_or(FULL_REACH)
    }

    fn misspelling(&self, repair: &Repair) -> Option<(String, TextRange)> {
        let [Missing::Token(kind)] = repair.inserted[..] else { return None };
        let meant = self.parser.tables.rules.token(kind).spelling.as_deref()?;
        let frames = &self.parser.frames;
        let discarded = (frames.len() - repair.discarded..frames.len())
            .map(|frame| Some((self.lone_token(frame)?, frames[frame].opener.1)));
        let skipped =
            self.upcoming[..repair.skipped].iter().map(|(token, range)| Some((token, *range)));
        let removed: Vec<(&GreenToken, TextRange)> =
            discarded.chain(skipped).collect::<Option<_>>()?;
        let range = removed.first()?.1.cover(removed.last()?.1);
        let words: Vec<&str> = removed.iter().map(|(token, _)| token.text()).collect();
        let written =
            Some(words.concat()).filter(|written| !written.is_empty() && words != [meant])?;
        let is_part = !written.contains(char::is_alphanumeric) && meant.contains(&written);
        let is_close = words.len() == 1 && wording::closest(&written, [meant]).is_some();
        (is_part || is_close || written.eq_ignore_ascii_case(meant))
            .then(|| (words.join(" "), range))
    }

    /// The only token of an open phrase that has nothing else.
    fn lone_token(&self, frame: usize) -> Option<&GreenToken> {
        let Parser { frames, elements, tables, .. } = self.parser;
        let token = elements[frames[frame].start].as_token()?;
        let alone = tables.handles.on_token(State::START, green::token_kind(token));
        (alone == Some(frames[frame].state)).then_some(token)
    }
}

/// A change must buy more than two tokens to be worth it, and a misspelling explains one change
/// away.
fn merit(reach: usize, cost: usize, is_misspelling: bool) -> isize {
    2 * reach as isize - 4 * cost as isize + 5 * isize::from(is_misspelling)
}

struct Best {
    merit: isize,
    repairs: Vec<Repair>,
    /// For each number of tokens that can be skipped, the greatest reach to hope for.
    ceilings: Vec<usize>,
}

impl Best {
    fn offer(&mut self, merit: isize, repair: Repair) {
        if merit > self.merit {
            self.merit = merit;
            self.repairs.clear();
        }
        if merit == self.merit {
            self.repairs.push(repair);
        }
    }
}
