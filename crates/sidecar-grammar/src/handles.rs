//! The automaton that recognises right-hand sides.
//!
//! Precedence says where a phrase starts and ends; this says which rule it is. A grammar outside
//! Fischer normal form can match one phrase with several rules, so a node's kind is a *set* of
//! rules. The kind then never depends on the parent, and a subtree can move without being rebuilt.

use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sidecar_diagnostic::Diagnostic;
use text_size::TextRange;

use crate::{
    edges::Edges,
    precedence::{Matrix, Precedence},
    rules::{Body, ListStyle, NonterminalId, RuleId, Rules, Symbol, TokenKind, index, members},
};

const MAX_STATES: usize = 4000;
/// How far a rule may run alongside a list: eight items and their separators.
const MAX_RIVAL_SYMBOLS: usize = 16;

/// A kind of node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeKind(pub u16);

impl NodeKind {
    /// [`NodeRole::Root`].
    pub const ROOT: Self = Self(0);
    /// [`NodeRole::Error`].
    pub const ERROR: Self = Self(1);
    /// [`NodeRole::Trivia`].
    pub const TRIVIA: Self = Self(2);
}

/// What a [`NodeKind`] stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum NodeRole {
    /// The whole text.
    Root,
    /// Skipped text or, when empty, something missing.
    Error,
    /// Hidden: part of a long run of trivia.
    Trivia,
    /// Hidden: consecutive items, which each of these lists can hold, and the separators between
    /// them.
    Chunk(Vec<RuleId>),
    /// A phrase that each of these rules matches.
    Phrase(Vec<RuleId>),
}

/// How much of a right-hand side has been read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State(u16);

impl State {
    /// Before the first symbol of any rule.
    pub const START: Self = Self(0);
    /// Before the axiom.
    pub const OUTSIDE: Self = Self(1);
    /// In a phrase that is not known, which takes nothing and may have anything inside it.
    pub const UNKNOWN: Self = Self(2);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Item {
    BeforeAxiom,
    AfterAxiom,
    /// A rule, and how many symbols have been read. A list goes round from 3 to 2.
    Rule(RuleId, usize),
}

impl Item {
    fn next(self, rules: &Rules) -> Option<(Symbol, Self)> {
        match self {
            Self::BeforeAxiom => Some((Symbol::Nonterminal(rules.start()), Self::AfterAxiom)),
            Self::AfterAxiom => Some((Symbol::Terminal(TokenKind::END), self)),
            Self::Rule(rule, read) => match &rules.rule(rule).body {
                Body::Sequence(symbols) => Some((*symbols.get(read)?, Self::Rule(rule, read + 1))),
                Body::List(list) if read % 2 == 0 => {
                    Some((Symbol::Nonterminal(list.item), Self::Rule(rule, read + 1)))
                }
                Body::List(list) => Some((Symbol::Terminal(list.separator), Self::Rule(rule, 2))),
            },
        }
    }

    fn rule(self) -> Option<RuleId> {
        if let Self::Rule(rule, _) = self { Some(rule) } else { None }
    }

    fn completed(self, rules: &Rules) -> Option<RuleId> {
        let Self::Rule(rule, read) = self else { return None };
        let is_complete = match &rules.rule(rule).body {
            Body::Sequence(symbols) => read == symbols.len(),
            Body::List(list) => match list.style {
                ListStyle::Terminated => read == 2,
                ListStyle::Separated => read == 3,
                ListStyle::Trailing => read >= 2,
            },
        };
        is_complete.then_some(rule)
    }

    /// Its rule, if that is a list of which `count` symbols have been read.
    fn list_after(self, count: usize, rules: &Rules) -> Option<RuleId> {
        self.rule().filter(|&rule| {
            self == Self::Rule(rule, count) && matches!(rules.rule(rule).body, Body::List(_))
        })
    }
}

#[derive(Debug, Default)]
struct StateData {
    on_token: Vec<Option<State>>,
    on_node: Vec<Option<State>>,
    completes: Option<NodeKind>,
    chunk: Option<NodeKind>,
    operands: Vec<NonterminalId>,
    /// The states of the phrases that can be open at the start of its next operand.
    inner: FixedBitSet,
}

#[derive(Debug)]
struct KindData {
    role: NodeRole,
    /// Terminals that yield to every terminal on the left edge of such a node.
    may_follow: FixedBitSet,
    /// Terminals that every terminal on its right edge takes precedence over.
    may_precede: FixedBitSet,
    chunk: Option<NodeKind>,
    has_rival: bool,
}

/// A deterministic automaton over tokens and kinds of node.
#[derive(Debug)]
pub struct Handles {
    states: Vec<StateData>,
    kinds: Vec<KindData>,
    lists_overlap: bool,
}

impl Handles {
    pub(crate) fn new(rules: &Rules, matrix: &Matrix, edges: &Edges) -> Result<Self, Diagnostic> {
        let mut subsets = Subsets::new(rules);
        let mut states = subsets.explore()?;
        subsets.predict(&mut states);
        let kinds =
            subsets.roles.iter().map(|role| subsets.kind_data(role, matrix, edges)).collect();
        let lists_overlap = subsets
            .roles
            .iter()
            .any(|role| matches!(role, NodeRole::Chunk(lists) if lists.len() > 1));
        Ok(Self { states, kinds, lists_overlap })
    }

    /// The state after reading a token.
    #[inline]
    pub fn on_token(&self, state: State, token: TokenKind) -> Option<State> {
        *self.state(state).on_token.get(token.index())?
    }

    /// The state after reading a subtree, if there is one to read.
    #[inline]
    pub fn on_operand(&self, state: State, operand: Option<NodeKind>) -> Option<State> {
        operand.map_or(Some(state), |kind| self.state(state).on_node[usize::from(kind.0)])
    }

    /// The kind of node that a phrase ending in `state` makes.
    #[inline]
    pub fn completes(&self, state: State) -> Option<NodeKind> {
        self.state(state).completes
    }

    /// Whether a phrase in state `inner` can lead to what a phrase in state `outer` needs next.
    ///
    /// Precedence alone would let `if x := y` run on, and only object at the `then`.
    #[inline]
    pub fn expects(&self, outer: State, inner: State) -> bool {
        self.state(outer).inner.contains(inner.0.into())
    }

    /// The nonterminals that may come next.
    pub fn operands(&self, state: State) -> &[NonterminalId] {
        &self.state(state).operands
    }

    /// Every kind of phrase.
    pub fn phrases(&self) -> impl Iterator<Item = NodeKind> {
        (0..self.kinds.len() as u16)
            .map(NodeKind)
            .filter(|&kind| matches!(self.role(kind), NodeRole::Phrase(_)))
    }

    /// What `kind` stands for.
    #[inline]
    pub fn role(&self, kind: NodeKind) -> &NodeRole {
        &self.kind(kind).role
    }

    /// Whether some items fit two lists, so that a chunk's kind depends on what it holds.
    #[inline]
    pub fn lists_overlap(&self) -> bool {
        self.lists_overlap
    }

    /// The kind of a chunk whose elements lead from [`State::START`] to `state`.
    pub fn chunk_ending_in(&self, state: State) -> Option<NodeKind> {
        self.state(state).chunk
    }

    /// Whether a rule of up to eight items starts like this chunk's list. Only reading the items
    /// one by one keeps that rule in play, so a shorter chunk cannot be taken whole.
    #[inline]
    pub fn has_rival(&self, chunk: NodeKind) -> bool {
        self.kind(chunk).has_rival
    }

    /// A kind for a list's chunks, if `kind` is a list or one of its chunks.
    #[inline]
    pub fn chunk(&self, kind: NodeKind) -> Option<NodeKind> {
        self.kind(kind).chunk
    }

    /// The locality property: whether such a node's text parses the same in the context ⟦left,
    /// right⟧.
    #[inline]
    pub fn is_local(&self, left: TokenKind, kind: NodeKind, right: TokenKind) -> bool {
        let data = self.kind(kind);
        data.may_follow.contains(left.index()) && data.may_precede.contains(right.index())
    }

    #[inline]
    fn state(&self, state: State) -> &StateData {
        &self.states[usize::from(state.0)]
    }

    #[inline]
    fn kind(&self, kind: NodeKind) -> &KindData {
        &self.kinds[usize::from(kind.0)]
    }
}

/// The subset construction. New states give new kinds, and new kinds give new transitions.
struct Subsets<'a> {
    rules: &'a Rules,
    item_sets: IndexSet<Vec<Item>, FxBuildHasher>,
    roles: IndexSet<NodeRole, FxBuildHasher>,
    lists_with_rivals: Vec<RuleId>,
}

impl<'a> Subsets<'a> {
    fn new(rules: &'a Rules) -> Self {
        let start = rules.rules.iter().map(|(rule, _)| Item::Rule(rule, 0)).collect();
        let lists = rules.rules.iter().filter(|(_, rule)| matches!(rule.body, Body::List(_)));
        let fixed = [NodeRole::Root, NodeRole::Error, NodeRole::Trivia];
        Self {
            rules,
            item_sets: [start, vec![Item::BeforeAxiom], Vec::new()].into_iter().collect(),
            roles: fixed
                .into_iter()
                .chain(lists.map(|(rule, _)| NodeRole::Chunk(vec![rule])))
                .collect(),
            lists_with_rivals: Vec::new(),
        }
    }

    fn explore(&mut self) -> Result<Vec<StateData>, Diagnostic> {
        let mut states: Vec<StateData> = Vec::new();
        while states.len() < self.item_sets.len() {
            while states.len() < self.item_sets.len() {
                states.push(self.open(states.len())?);
            }
            for (number, state) in states.iter_mut().enumerate() {
                for kind in state.on_node.len()..self.roles.len() {
                    let items = self.item_sets[number]
                        .iter()
                        .filter_map(|&item| self.read_node(item, &self.roles[kind]))
                        .collect();
                    state.on_node.push(self.intern(items)?);
                }
            }
        }
        Ok(states)
    }

    fn predict(&self, states: &mut [StateData]) {
        let rules = self.rules;
        let mut states_of = vec![FixedBitSet::with_capacity(states.len()); rules.rules.len()];
        for (state, items) in self.item_sets.iter().enumerate() {
            for rule in items.iter().filter_map(|item| item.rule()) {
                states_of[index(rule)].insert(state);
            }
        }
        let left_corners = |nonterminal: NonterminalId| {
            let mut found = FixedBitSet::with_capacity(rules.rules.len());
            let mut pending = vec![nonterminal];
            let mut inner = FixedBitSet::new();
            while let Some(wanted) = pending.pop() {
                for (rule, _) in rules
                    .rules
                    .iter()
                    .filter(|&(rule, _)| rules.derives(wanted, rule) && !found.put(index(rule)))
                {
                    inner.union_with(&states_of[index(rule)]);
                    if let Some((Symbol::Nonterminal(first), _)) = Item::Rule(rule, 0).next(rules) {
                        pending.push(first);
                    }
                }
            }
            inner
        };
        let inside: Vec<FixedBitSet> =
            rules.nonterminals.iter().map(|(id, _)| left_corners(id)).collect();
        for state in states.iter_mut() {
            for &operand in &state.operands {
                state.inner.union_with(&inside[index(operand)]);
            }
        }
        states[usize::from(State::UNKNOWN.0)].inner = (0..states.len()).collect();
    }

    fn open(&mut self, index: usize) -> Result<StateData, Diagnostic> {
        let items = self.item_sets[index].clone();
        self.note_rivals(&items)?;
        let mut state = StateData::default();
        let mut by_token: FxHashMap<TokenKind, Vec<Item>> = FxHashMap::default();
        for (symbol, next) in items.iter().filter_map(|item| item.next(self.rules)) {
            match symbol {
                Symbol::Terminal(token) => by_token.entry(token).or_default().push(next),
                Symbol::Nonterminal(operand) if !state.operands.contains(&operand) => {
                    state.operands.push(operand)
                }
                Symbol::Nonterminal(_) => {}
            }
        }
        for token in self.rules.terminals() {
            state.on_token.push(self.intern(by_token.remove(&token).unwrap_or_default())?);
        }
        let completed: Vec<RuleId> =
            items.iter().filter_map(|item| item.completed(self.rules)).collect();
        if !completed.is_empty() {
            state.completes =
                Some(NodeKind(self.roles.insert_full(NodeRole::Phrase(completed)).0 as u16));
        }
        let lists: Vec<RuleId> =
            items.iter().filter_map(|item| item.list_after(3, self.rules)).collect();
        if !lists.is_empty() {
            state.chunk = Some(NodeKind(self.roles.insert_full(NodeRole::Chunk(lists)).0 as u16));
        }
        Ok(state)
    }

    fn read_node(&self, item: Item, role: &NodeRole) -> Option<Item> {
        let (Symbol::Nonterminal(wanted), next) = item.next(self.rules)? else { return None };
        let fits = match role {
            NodeRole::Phrase(matching) => {
                matching.iter().any(|&rule| self.rules.derives(wanted, rule))
            }
            NodeRole::Chunk(lists) => item.rule().is_some_and(|rule| lists.contains(&rule)),
            NodeRole::Root | NodeRole::Error | NodeRole::Trivia => false,
        };
        fits.then_some(next)
    }

    fn intern(&mut self, items: Vec<Item>) -> Result<Option<State>, Diagnostic> {
        if items.is_empty() {
            return Ok(None);
        }
        let (index, _) = self.item_sets.insert_full(items);
        if index >= MAX_STATES {
            let message = format!("the rules need more than {MAX_STATES} parser states");
            return Err(Diagnostic::limit(message, TextRange::default()));
        }
        Ok(Some(State(index as u16)))
    }

    fn note_rivals(&mut self, items: &[Item]) -> Result<(), Diagnostic> {
        let rules = self.rules;
        let lists = || items.iter().filter_map(|item| item.list_after(2, rules));
        let Some(list) = lists().next() else { return Ok(()) };
        for rival in items.iter().filter_map(|item| item.rule()).map(|rule| rules.rule(rule)) {
            match &rival.body {
                Body::List(_) => {}
                Body::Sequence(symbols) if symbols.len() <= MAX_RIVAL_SYMBOLS => {
                    self.lists_with_rivals.extend(lists())
                }
                Body::Sequence(_) => {
                    return Err(Diagnostic::error(
                        "this list can start like a long rule",
                        rules.rule(list).range,
                    )
                    .with_related("the other rule", rival.range)
                    .with_help("use the list for both, or give them different separators"));
                }
            }
        }
        Ok(())
    }

    fn kind_data(&self, role: &NodeRole, matrix: &Matrix, edges: &Edges) -> KindData {
        let rules = self.rules;
        let mut left = FixedBitSet::new();
        let mut right = FixedBitSet::new();
        let mut role_rules: &[RuleId] = &[];
        match role {
            NodeRole::Phrase(matching) => {
                role_rules = matching;
                for &rule in matching {
                    left.union_with(&edges.left.of_rule(rules, rule));
                    right.union_with(&edges.right.of_rule(rules, rule));
                }
            }
            NodeRole::Chunk(lists) => {
                role_rules = lists;
                for item in lists.iter().filter_map(|&list| rules.rule(list).operand(0)) {
                    left.union_with(edges.left.of(item));
                    right.union_with(edges.right.of(item));
                }
            }
            NodeRole::Root | NodeRole::Error | NodeRole::Trivia => {}
        }
        let yields = |outer: &TokenKind| {
            members(&left).all(|inner| matrix.get(*outer, inner) == Some(Precedence::Yields))
        };
        let takes = |outer: &TokenKind| {
            members(&right).all(|inner| matrix.get(inner, *outer) == Some(Precedence::Takes))
        };
        KindData {
            role: role.clone(),
            may_follow: rules.terminals().filter(yields).map(TokenKind::index).collect(),
            may_precede: rules.terminals().filter(takes).map(TokenKind::index).collect(),
            chunk: (role_rules
                .iter()
                .find_map(|&rule| self.roles.get_index_of(&NodeRole::Chunk(vec![rule]))))
            .map(|index| NodeKind(index as u16)),
            has_rival: matches!(role, NodeRole::Chunk(_))
                && role_rules.iter().any(|list| self.lists_with_rivals.contains(list)),
        }
    }
}
