//! Spells a program out, statement by statement, with the source of each step.
//!
//! Summaries hold no spans, and fusing has mixed their statements. So traces, exports and failure
//! sites lower the tree once more, with nothing tabulated. A phrase that cannot matter to the
//! question is left as its summary, which keeps the cost near the depth of the tree.

use rustc_hash::FxHashMap;
use sidecar_attributes::Attributed;
use sidecar_syntax::{Node, NodeId, TextRange, TextSize};

use super::{
    Phrase,
    locate::Procedures,
    origins::{Origin, Origins},
};
use crate::{
    Statement,
    code::{Action, Code, Counter, Exit, Mark, Step, Tag, recurse},
    meaning::Semantics,
    schema::{
        analysis::Analysis,
        behaviour::Behaviour,
        flow::{Assumptions, Enclosure, inherit},
        lower::{Around, CodeBuilder, Lowered, Lowering, Role},
    },
    summary::Live,
};

/// Where a step comes from.
pub(super) struct Source<'a> {
    pub(super) node: Node<'a>,
    /// Its span, if that is not the node's.
    pub(super) range: Option<TextRange>,
    pub(super) role: Role,
    pub(super) is_silent: bool,
}

/// A block whose runs are counted where they enter it, and where they get through.
pub(super) struct Probed {
    pub(super) head: TextRange,
    pub(super) range: TextRange,
    pub(super) can_lose_runs: bool,
    pub(super) is_in_loop: bool,
}

/// The part of a program that a trace spells out. Any other large phrase is left as its summary.
#[derive(Default)]
pub(super) struct Focus {
    pub(super) opened: Vec<NodeId>,
    pub(super) near: Option<TextRange>,
}

impl Focus {
    fn leaves_out(&self, node: Node<'_>) -> bool {
        const MIN_BYTES: TextSize = TextSize::new(300);
        let is_near = self.near.is_some_and(|near| near.intersect(node.range()).is_some());
        node.range().len() >= MIN_BYTES && !is_near && !self.opened.contains(&node.id())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    Steps,
    /// Each failure goes to a [`Counter::Site`] with the number of its source.
    Sites,
    /// The same, with the source of the failure that began it.
    Origins,
    /// Each step that spends has the number of its source as a site, and keeps its amounts.
    Amounts,
    /// The blocks that overlap this range are probed.
    Blocks(TextRange),
}

pub(super) struct Expansion<'e, 'a, L: Semantics> {
    analysis: &'e Analysis,
    detail: Detail,
    root: &'e Phrase<'a, L>,
    procedures: Procedures<'a>,
    expanded: FxHashMap<(String, Enclosure), Code>,
    /// For each mark. The first stands for the program.
    pub(super) sources: Vec<Source<'a>>,
    pub(super) probed: Vec<Probed>,
    pub(super) origins: Option<Origins<'a>>,
    pub(super) focus: Option<&'e Focus>,
}

type Summarised<'a, L> = Attributed<'a, Behaviour<L>>;

impl<'e, 'a, L: Semantics> Expansion<'e, 'a, L> {
    pub(super) fn new(
        root: &'e Phrase<'a, L>,
        procedures: Procedures<'a>,
        analysis: &'e Analysis,
        detail: Detail,
    ) -> Self {
        let sources =
            vec![Source { node: root.node(), range: None, role: Role::End, is_silent: true }];
        Self {
            analysis,
            detail,
            root,
            procedures,
            expanded: FxHashMap::default(),
            sources,
            probed: Vec::new(),
            origins: None,
            focus: None,
        }
    }

    /// With `summarised`, a phrase that has nothing to show is left as its summary.
    pub(super) fn program(&mut self, summarised: Option<&Summarised<'a, L>>) -> Code {
        let enclosure = Enclosure { catches: self.origins.is_some(), is_timed: false };
        let code = self.phrase(self.root, summarised, enclosure).code().to_vec();
        match &self.origins {
            Some(origins) => origins.program(code),
            None => code,
        }
    }

    /// The mark of the program's end.
    pub(super) fn end(&mut self) -> Mark {
        self.mark(self.root.node(), Role::End)
    }

    fn mark(&mut self, node: Node<'a>, role: Role) -> Mark {
        self.sources.push(Source { node, range: None, role, is_silent: true });
        Mark::Source(self.sources.len() - 1)
    }

    fn phrase(
        &mut self,
        phrase: &Phrase<'a, L>,
        summarised: Option<&Summarised<'a, L>>,
        enclosure: Enclosure,
    ) -> Lowered {
        let node = phrase.node();
        if let Some(summary @ Lowered::Code(code)) =
            summarised.map(|summarised| &summarised.value().lowered)
            && match self.detail {
                Detail::Steps => self.focus.is_some_and(|focus| focus.leaves_out(node)),
                Detail::Origins | Detail::Amounts => false,
                Detail::Sites => code.iter().all(|step| !step.effects.side_effects.fails),
                Detail::Blocks(window) => window.intersect(node.range()).is_none(),
            }
        {
            if self.detail != Detail::Steps {
                return summary.clone();
            }
            let note = Step::new(
                Action::Note,
                Tag { mark: self.mark(node, Role::Skipped), ..Tag::default() },
            );
            return Lowered::Code(std::iter::once(note).chain(code.iter().cloned()).collect());
        }
        if L::scoping().is_some_and(|scoping| scoping.holds_globals(node)) {
            return Lowered::Code(Code::new());
        }
        let (parts, summaries) =
            (phrase.parts(), summarised.map(Attributed::parts).unwrap_or_default());
        let (meaning, assumptions) = phrase.with_production(&parts, |node| {
            let meaning = L::meaning(node);
            let encloses = |statement: &&Statement| {
                matches!(statement, Statement::Catch(Exit::FAIL, _)) || statement.is_timed_block()
            };
            let assumptions = meaning.contents().statements.iter().any(encloses).then(|| {
                inherit::<L, _>(
                    node,
                    &meaning,
                    &Assumptions { enclosure, ..Assumptions::default() },
                )
            });
            (meaning, assumptions)
        });
        let blocks = if let Detail::Blocks(window) = self.detail {
            L::blocks(node).into_iter().map(|block| (block, window)).collect()
        } else {
            Vec::new()
        };
        let first_probe = self.probed.len();
        let mut child = |(position, part): (usize, &Phrase<'a, L>)| {
            let probe = blocks
                .iter()
                .find(|(block, _)| block.0 == position)
                .and_then(|&((_, head), window)| self.open_probe(head, part.node(), window));
            let enclosure = assumptions
                .as_ref()
                .map_or(enclosure, |assumptions| assumptions[position].enclosure);
            let lowered = recurse(|| self.phrase(part, summaries.get(position), enclosure));
            probe.map_or_else(
                || lowered.clone(),
                |probe| Lowered::Code(self.close_probe(probe, lowered.code())),
            )
        };
        let children: Vec<Lowered> = parts.iter().enumerate().map(&mut child).collect();
        if meaning
            .contents()
            .statements
            .iter()
            .any(|statement| matches!(statement, Statement::While(..)))
        {
            for probe in &mut self.probed[first_probe..] {
                probe.is_in_loop = true;
            }
        }
        phrase.with_production(&parts, |settings| {
            let analysis = self.analysis;
            let children = &children.iter().collect::<Vec<_>>();
            let builder = &mut ExpandedBuilder { expansion: self, node };
            Lowering { analysis, settings, children, known: None, builder }.lower(
                &meaning,
                &Live::All,
                enclosure,
            )
        })
    }

    fn open_probe(&mut self, head: TextRange, block: Node<'_>, window: TextRange) -> Option<u32> {
        let range = head.cover(block.range());
        window.intersect(range)?;
        self.probed.push(Probed { head, range, can_lose_runs: true, is_in_loop: false });
        Some(self.probed.len() as u32 - 1)
    }

    /// Any exit but a failure counts as getting through.
    fn close_probe(&mut self, probe: u32, code: &[Step]) -> Code {
        let count = |side: u32| Step::from(Action::Count(Counter::Probe(2 * probe + side)));
        let effects = Step::effects_of(code);
        self.probed[probe as usize].can_lose_runs = effects.side_effects.fails
            || effects.side_effects.diverges
            || effects.access.can_take(Exit::FAIL);
        let body = [&[count(0)], code, &[count(1)]].concat();
        let exits = Exit::among(effects.access.exits).filter(|&exit| exit != Exit::FAIL);
        exits.fold(body, |body, exit| {
            vec![
                Action::Catch { body, exit, handler: vec![count(1), Action::Exit(exit).into()] }
                    .into(),
            ]
        })
    }
}

struct ExpandedBuilder<'s, 'e, 'a, L: Semantics> {
    expansion: &'s mut Expansion<'e, 'a, L>,
    node: Node<'a>,
}

impl<L: Semantics> CodeBuilder for ExpandedBuilder<'_, '_, '_, L> {
    fn tag(&mut self, tag: Tag, role: &dyn Fn() -> Role, is_silent: bool) -> Tag {
        let number = self.expansion.sources.len();
        self.expansion.sources.push(Source {
            node: self.node,
            range: None,
            role: role(),
            is_silent,
        });
        match self.expansion.detail {
            Detail::Sites | Detail::Origins | Detail::Amounts => {
                Tag { fault: Counter::Site(number as u32), ..tag }
            }
            Detail::Steps => Tag { mark: Mark::Source(number), ..tag },
            Detail::Blocks(_) => tag,
        }
    }

    fn step(&mut self, step: Step, around: Around<'_>) -> Code {
        let Expansion { origins: Some(origins), sources, .. } = &mut *self.expansion else {
            return vec![step];
        };
        // A timed block answers for all that fails in it, once that leaves it.
        if around.enclosure.is_timed {
            return vec![step];
        }
        let culprit = match sources.last().map(|source| &source.role) {
            Some(Role::Call { function, .. }) => Origin::Function(function.clone()),
            Some(Role::Block(name)) => Origin::Block(name),
            _ => Origin::Fail,
        };
        origins.around(step, sources.len() - 1, culprit)
    }

    fn sequence(&mut self, parts: &[&[Step]], _: Around<'_>) -> Code {
        parts.concat()
    }

    fn keeps_amounts(&self) -> bool {
        self.expansion.detail == Detail::Amounts
    }

    fn procedure(&mut self, name: &str, Around { enclosure, .. }: Around<'_>) -> Code {
        let expansion = &mut *self.expansion;
        let key = (name.to_owned(), enclosure);
        if !expansion.expanded.contains_key(&key) {
            // A cycle has been reported, and must not be followed.
            expansion.expanded.insert(key.clone(), Code::new());
            let declaration = expansion.procedures.get(expansion.root, name);
            let code = declaration.map(|declaration| {
                recurse(|| expansion.phrase(&declaration, None, enclosure)).code().to_vec()
            });
            expansion
                .expanded
                .insert(key.clone(), vec![Action::Group(code.unwrap_or_default()).into()]);
        }
        expansion.expanded[&key].clone()
    }
}
