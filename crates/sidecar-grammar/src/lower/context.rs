//! Resolves what a grammar says about a token's surroundings: readings, insertions and modes.

use fixedbitset::FixedBitSet;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::TextRange;

use super::{classes::Classes, names::Names};
use crate::{
    edges::Edges,
    lexer::{
        modes::{MAX_MODES, Mode, ModeSet},
        spec::{Conduct, Insertion, Reading, Test},
    },
    notation::syntax::{self, Atom, Class, Condition, Declaration, Word},
    rules::{Rules, TokenKind, TokenRole, members},
};

/// The names of the modes, `main` first.
pub(super) struct ModeNames<'a>(Vec<&'a str>);

impl<'a> ModeNames<'a> {
    pub(super) fn declare(declarations: &'a [Declaration]) -> Result<Self, Diagnostic> {
        let mut names = vec!["main"];
        for declaration in declarations {
            if let Declaration::Mode { name, .. } = declaration
                && !names.contains(&name.text.as_str())
            {
                if names.len() == MAX_MODES {
                    return Err(Diagnostic::limit(
                        format!("a grammar may have at most {MAX_MODES} modes"),
                        name.range,
                    ));
                }
                names.push(&name.text);
            }
        }
        Ok(Self(names))
    }

    fn one(&self, name: &Word) -> Result<Mode, Diagnostic> {
        self.0.iter().position(|mode| *mode == name.text).map(|index| Mode(index as u8)).ok_or_else(
            || {
                Diagnostic::error(format!("{} is not a mode", quoted(&name.text)), name.range)
                    .with_suggestion(&name.text, self.0.iter().copied())
            },
        )
    }

    pub(super) fn set(&self, names: &[Word]) -> Result<ModeSet, Diagnostic> {
        let mut modes = ModeSet::default();
        names
            .iter()
            .try_for_each(|name| self.one(name).map(|mode| modes.insert(mode)))
            .map(|()| modes)
    }
}

/// For each `read`, the tokens that it applies to, and what it makes of them.
pub(super) fn sources_and_targets(
    names: &Names<'_>,
    declarations: &[Declaration],
) -> Result<Vec<(FixedBitSet, TokenKind)>, Diagnostic> {
    let classes = Classes { names, ends: None };
    let lexed: FixedBitSet = names.patterns.iter().map(|pattern| pattern.kind.index()).collect();
    let resolve = |sources: &Class, target: &Atom| {
        let kinds = classes.resolve(sources)?;
        let target_kind = classes.kinds(target)?[0];
        if !kinds.is_subset(&lexed) {
            return Err(Diagnostic::error(
                "only a literal, or a token with a pattern, can be read",
                sources.range,
            ));
        }
        if names.rules.token(target_kind).role == TokenRole::Inserted {
            return Err(Diagnostic::error("an inserted token has no text", target.word().range));
        }
        Ok((kinds, target_kind))
    };
    let readings = declarations.iter().filter_map(|declaration| match declaration {
        Declaration::Read { sources, target, .. } => Some(resolve(sources, target)),
        _ => None,
    });
    readings.collect()
}

/// A token that only `read` makes is a literal if all its sources are, and is described as they
/// are.
pub(super) fn describe_targets(names: &mut Names<'_>, readings: &[(FixedBitSet, TokenKind)]) {
    for &(_, target) in readings
        .iter()
        .filter(|(_, kind)| names.patterns.iter().all(|pattern| pattern.kind != *kind))
    {
        let of_target = readings.iter().filter(|(_, other)| *other == target);
        let sources: Vec<_> = of_target
            .flat_map(|(sources, _)| members(sources))
            .map(|kind| names.rules.token(kind))
            .collect();
        let Some(first) = sources.first() else { continue };
        let is_literal = sources.iter().all(|source| source.role == TokenRole::Literal);
        let description = first.description.clone();
        let spelling = first.spelling.clone();
        let token = &mut names.rules.tokens[target.index()];
        if token.description == token.name {
            token.description = description;
        }
        if is_literal {
            token.role = TokenRole::Literal;
            token.spelling = spelling;
        }
    }
}

pub(super) struct Context<'a, 'n> {
    classes: Classes<'a, 'n>,
    modes: &'n ModeNames<'a>,
    readings: &'n [(FixedBitSet, TokenKind)],
    pub(super) conduct: Vec<Conduct>,
    pub(super) only: Vec<Option<FixedBitSet>>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl<'a, 'n> Context<'a, 'n> {
    pub(super) fn resolve(
        names: &'n Names<'a>,
        ends: &'n Edges,
        modes: &'n ModeNames<'a>,
        readings: &'n [(FixedBitSet, TokenKind)],
        declarations: &[Declaration],
    ) -> Result<Self, Diagnostic> {
        let mut context = Self {
            classes: Classes { names, ends: Some(ends) },
            modes,
            readings,
            conduct: vec![Conduct::default(); names.rules.tokens.len()],
            only: vec![None; modes.0.len()],
            warnings: Vec::new(),
        };
        let mut resolved = readings.iter();
        for declaration in declarations {
            match declaration {
                Declaration::Read { conditions, .. }
                    if let Some((sources, target)) = resolved.next() =>
                {
                    let tests = conditions
                        .iter()
                        .map(|condition| context.test(condition))
                        .collect::<Result<_, _>>()?;
                    let reading = Reading { target: *target, tests };
                    for source in sources.ones() {
                        context.conduct[source].readings.push(reading.clone());
                    }
                }
                Declaration::Insert { name, after, before } => {
                    context.insertion(name, after, before, ends)?
                }
                Declaration::Mode { name, brackets, only } => {
                    context.mode(name, brackets.as_ref(), only.as_ref())?
                }
                _ => {}
            }
        }
        Ok(context)
    }

    fn test(&self, condition: &Condition) -> Result<(Test, bool), Diagnostic> {
        let test = match &condition.test {
            syntax::Test::In(modes) => Test::In(self.modes.set(modes)?),
            syntax::Test::After(class) => Test::After(self.neighbours(class)?),
            syntax::Test::Before(classes) => {
                let lexed = |class| self.neighbours(class).map(|tokens| self.with_sources(tokens));
                Test::Before(classes.iter().map(lexed).collect::<Result<_, _>>()?)
            }
        };
        Ok((test, !condition.is_negated))
    }

    /// `tokens`, and all that can be read as one of them.
    fn with_sources(&self, tokens: FixedBitSet) -> FixedBitSet {
        let relevant = self.readings.iter().filter(|(_, target)| tokens.contains(target.index()));
        relevant.fold(tokens.clone(), |all, (sources, _)| &all | sources)
    }

    /// The lexer sees neither trivia nor inserted tokens beside a token.
    fn neighbours(&self, class: &Class) -> Result<FixedBitSet, Diagnostic> {
        let tokens = self.classes.resolve(class)?;
        let rules = &self.classes.names.rules;
        let is_seen = |kind: &TokenKind| {
            !matches!(rules.token(*kind).role, TokenRole::Trivia | TokenRole::Inserted)
        };
        let seen: FixedBitSet = members(&tokens).filter(is_seen).map(TokenKind::index).collect();
        if seen.is_clear() {
            return Err(Diagnostic::error(
                "trivia and inserted tokens are nobody's neighbours",
                class.range,
            ));
        }
        Ok(seen)
    }

    fn real_tokens(&self, class: &Class) -> Result<FixedBitSet, Diagnostic> {
        let tokens = self.neighbours(class)?;
        if tokens.contains(TokenKind::END.index()) {
            return Err(Diagnostic::error(
                "only `read` can test for an end of the text",
                class.range,
            ));
        }
        Ok(tokens)
    }

    fn insertion(
        &mut self,
        name: &Word,
        after: &Class,
        before: &Class,
        ends: &Edges,
    ) -> Result<(), Diagnostic> {
        let kind = self.classes.kinds(&Atom::Name(name.clone()))?[0];
        let after = self.real_tokens(after)?;
        let before = self.real_tokens(before)?;
        self.warnings.extend(parted_neighbours(
            &self.classes.names.rules,
            ends,
            [&after, &before],
            name,
        ));
        for next in before.ones() {
            self.conduct[next].insertions.push(Insertion { kind, after: after.clone() });
        }
        Ok(())
    }

    fn mode(
        &mut self,
        name: &Word,
        brackets: Option<&[Class; 2]>,
        only: Option<&Class>,
    ) -> Result<(), Diagnostic> {
        let mode = self.modes.one(name)?;
        if let Some([from, to]) = brackets {
            for opener in self.real_tokens(from)?.ones() {
                if self.conduct[opener]
                    .effect
                    .opens
                    .replace(mode)
                    .is_some_and(|other| other != mode)
                {
                    return Err(opens_two_modes(
                        &self.classes.names.rules.tokens[opener].name,
                        from.range,
                    ));
                }
            }
            for closer in self.real_tokens(to)?.ones() {
                self.conduct[closer].effect.closes.insert(mode);
            }
        }
        if let Some(only) = only {
            let listed = self.with_sources(self.classes.resolve(only)?);
            self.only[usize::from(mode.0)].get_or_insert_default().union_with(&listed);
        }
        Ok(())
    }
}

fn opens_two_modes(token: &str, range: TextRange) -> Diagnostic {
    Diagnostic::error(format!("{} opens another mode already", quoted(token)), range)
        .with_help("tell its two uses apart with `read`")
}

/// Warns if a rule needs two tokens side by side that an insertion always parts.
fn parted_neighbours(
    rules: &Rules,
    ends: &Edges,
    [after, before]: [&FixedBitSet; 2],
    name: &Word,
) -> Option<Diagnostic> {
    rules.iter().find_map(|(_, rule)| {
        rule.symbols().windows(2).find_map(|pair| {
            let left = ends.right.of_symbol(pair[0]).intersection(after).next()?;
            let right = ends.left.of_symbol(pair[1]).intersection(before).next()?;
            let [left, right] = [left, right].map(|kind| quoted(&rules.tokens[kind].name));
            let message =
                format!("{} is also inserted between {left} and {right}", quoted(&name.text));
            let warning = Diagnostic::warning(message, name.range)
                .with_related("this rule needs them side by side", rule.range)
                .with_help("tell the two uses of one of them apart with `read`");
            Some(warning)
        })
    })
}
