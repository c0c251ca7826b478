//! A program's counterexamples: whole, or only spelt out near their end.

use sidecar_attributes::Setting;
use sidecar_model::Counterexample;
use sidecar_syntax::{TextRange, TextSize};

use super::{
    Analyser,
    expand::{Detail, Expansion, Focus},
    locate::Procedures,
    replay::{Miss, Stage},
    search::failing_run,
};
use crate::{
    code::Tag,
    meaning::Semantics,
    program::{Conclusion, ending},
    schema::{
        analysis::{Analysis, EndingsOf},
        behaviour::Behaviour,
    },
};

/// A shorter text is spelt out whole in a few milliseconds.
const MIN_SKETCHED_BYTES: usize = 16 << 10;
/// So much of the text before a violation is spelt out.
const NEAR: TextSize = TextSize::new(2 << 10);
/// Each round goes one level down, so only deep nesting takes more.
const MAX_ROUNDS: usize = 40;

impl<L: Semantics> Analyser<'_, L> {
    /// A short run that violates `property`. `None` if it holds, or if the run is too long or too
    /// hard to find.
    pub fn counterexample(&self, property: &str) -> Option<Counterexample> {
        self.evaluator.with_stack(|| self.run(property, None).ok())
    }

    /// The same, but in a long text the code that is far from the violation is passed over by its
    /// summaries. So it costs the depth of the tree, and not the length of the run.
    pub fn sketch(&self, property: &str) -> Option<Counterexample> {
        let rounds =
            if self.evaluator.tree().text().len() < MIN_SKETCHED_BYTES { 0 } else { MAX_ROUNDS };
        // Each round opens the summary that the last run failed in. Once a run has been found, one
        // more round spells out the text just before its end.
        let mut focus = Focus::default();
        for _ in 0..rounds {
            match self.evaluator.with_stack(|| self.run(property, Some(&focus))) {
                Ok(run) if focus.near.is_some() => return Some(run),
                Ok(run) => {
                    let end = run.place().start();
                    focus.near =
                        Some(TextRange::new(end.checked_sub(NEAR).unwrap_or_default(), end));
                }
                Err(Miss::Inside(node)) => focus.opened.push(node),
                Err(Miss::Lost) => break,
            }
        }
        self.counterexample(property)
    }

    fn run(&self, property: &str, focus: Option<&Focus>) -> Result<Counterexample, Miss> {
        let analysis = Analysis::Safety { property: property.into(), unroll: self.options.unroll };
        let summarised = self.evaluator.root(&Behaviour::<L>::new(analysis.clone(), self.options));
        let summarised = summarised.filter(|root| {
            root.value().conclusion.as_deref() == Some(&Ok(Conclusion::Holds(false)))
        });
        let (summarised, root) = summarised.zip(self.root()).ok_or(Miss::Lost)?;
        let mut expansion =
            Expansion::new(&root, Procedures::new(self.evaluator), &analysis, Detail::Steps);
        expansion.focus = focus;
        let mut code = expansion.program(focus.and(Some(&summarised)));
        let end = Tag { mark: expansion.end(), ..Tag::default() };
        code.extend(ending(&EndingsOf(property.into()).read(self.config), end));
        let text = |range| self.evaluator.tree().text().slice(range).into_owned();
        let stage = Stage {
            property: self.config.property(property),
            sources: &expansion.sources,
            head: L::head,
            text: &text,
        };
        self.with_program(None, |program| failing_run(program, &code, stage))
    }
}
