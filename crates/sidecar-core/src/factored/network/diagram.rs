//! Reduced ordered binary decision diagrams (Bryant), over coins that each have a probability.
//!
//! The libraries that we know cannot stop in the middle of an operation, which the budget and
//! cancellation both need. Nothing is ever freed, so a node is younger than its children.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use sidecar_model::{Approx, Bernoulli, Exhausted};

use crate::{code::recurse, joint::Work};

/// A step is a few lookups in tables that are too large for the processor's cache.
const UNITS_PER_STEP: usize = 4;
const FIRST_CACHE_SIZE: usize = 1 << 10;
const MAX_CACHE_SIZE: usize = 1 << 21;

/// A boolean function of the coins.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Function(u32);

impl Function {
    pub(super) const FALSE: Self = Self(0);
    pub(super) const TRUE: Self = Self(1);

    pub(super) fn constant(value: bool) -> Self {
        Self(value.into())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Decision {
    /// An earlier coin is tested first, and a constant comes after them all.
    coin: u32,
    no: Function,
    yes: Function,
}

#[derive(Clone, Copy, Default)]
struct Remembered {
    operands: [Function; 3],
    result: Function,
}

pub(super) struct Diagram {
    coins: Vec<Bernoulli>,
    decisions: Vec<Decision>,
    unique: HashTable<Function>,
    /// A result takes the place of any other with the same hash.
    cache: Vec<Remembered>,
}

impl Diagram {
    pub(super) fn new() -> Self {
        let constant = |value| Decision { coin: u32::MAX, no: value, yes: value };
        Self {
            coins: Vec::new(),
            decisions: vec![constant(Function::FALSE), constant(Function::TRUE)],
            unique: HashTable::new(),
            cache: vec![Remembered::default(); FIRST_CACHE_SIZE],
        }
    }

    pub(super) fn size(&self) -> usize {
        self.decisions.len()
    }

    /// A new coin, which is independent of all the others.
    pub(super) fn coin(&mut self, probability: Bernoulli) -> Function {
        self.coins.push(probability);
        let coin = (self.coins.len() - 1) as u32;
        self.intern(Decision { coin, no: Function::FALSE, yes: Function::TRUE })
    }

    /// The function that is `yes` where `test` holds, and `no` elsewhere.
    pub(super) fn choose(
        &mut self,
        test: Function,
        yes: Function,
        no: Function,
        work: &mut Work<'_>,
    ) -> Result<Function, Exhausted> {
        let yes = if yes == test { Function::TRUE } else { yes };
        let no = if no == test { Function::FALSE } else { no };
        match (test, yes, no) {
            (Function::TRUE, ..) => return Ok(yes),
            (Function::FALSE, ..) => return Ok(no),
            (_, Function::TRUE, Function::FALSE) => return Ok(test),
            _ if yes == no => return Ok(yes),
            _ => {}
        }
        let operands = [test, yes, no];
        let hash = FxBuildHasher.hash_one((test, yes, no)) as usize;
        let remembered = self.cache[hash & (self.cache.len() - 1)];
        if remembered.operands == operands {
            return Ok(remembered.result);
        }
        work.effort.spend(UNITS_PER_STEP)?;
        work.hold(self.size())?;
        let tops = operands.map(|operand| self.decisions[operand.0 as usize]);
        let coin = tops.iter().map(|top| top.coin).fold(u32::MAX, u32::min);
        let mut given = |side: fn(Decision) -> Function| {
            let part = |index: usize| {
                if tops[index].coin == coin { side(tops[index]) } else { operands[index] }
            };
            recurse(|| self.choose(part(0), part(1), part(2), work))
        };
        let decision = Decision { coin, no: given(|top| top.no)?, yes: given(|top| top.yes)? };
        let result = if decision.no == decision.yes { decision.no } else { self.intern(decision) };
        if self.size() > self.cache.len() && self.cache.len() < MAX_CACHE_SIZE {
            // Each result then stands in both places where it may be looked for.
            self.cache.extend_from_within(..);
        }
        let position = hash & (self.cache.len() - 1);
        self.cache[position] = Remembered { operands, result };
        Ok(result)
    }

    fn intern(&mut self, decision: Decision) -> Function {
        let decisions = &mut self.decisions;
        let hash = FxBuildHasher.hash_one(decision);
        if let Some(&known) =
            self.unique.find(hash, |known| decisions[known.0 as usize] == decision)
        {
            return known;
        }
        let new = Function(decisions.len() as u32);
        decisions.push(decision);
        self.unique
            .insert_unique(hash, new, |known| FxBuildHasher.hash_one(decisions[known.0 as usize]));
        new
    }

    /// The probabilities that `function` holds and that it does not, each as a sum over its own
    /// paths.
    pub(super) fn probability(&self, function: Function) -> Bernoulli {
        let mut reaching = vec![Approx::ZERO; (function.0 as usize + 1).max(2)];
        reaching[function.0 as usize] = Approx::ONE;
        for index in (2..reaching.len()).rev() {
            let Decision { coin, no, yes } = self.decisions[index];
            let coin = self.coins[coin as usize];
            let reached = reaching[index];
            reaching[no.0 as usize] += reached * coin.no;
            reaching[yes.0 as usize] += reached * coin.yes;
        }
        Bernoulli { no: reaching[0], yes: reaching[1] }
    }
}
