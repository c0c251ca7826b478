//! Resolves what a grammar says about a token's surroundings: readings, insertions and modes.

use fixedbitset::FixedBitSet;
use sidecar_diagnostic::{Diagnostic, wording::quoted};
use text_size::TextRange;

use super::{classes::Classes, names::Names};
use crate::{
    edges::Edges,
    errors::Errors,
    lexer::{
        layout::Layout,
        modes::{MAX_MODES, Mode, ModeSet},
        spec::{Ahead, Conduct, Insertion, Reading, Test},
    },
    notation::syntax::{self, Atom, Class, Condition, Declaration, Extent, Word},
    rules::{Rules, Symbol, TokenKind, TokenRole, members},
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

/// The tokens that a `read` applies to, and what it makes of them.
pub(super) struct Renaming {
    /// Its position among the declarations.
    declaration: usize,
    sources: FixedBitSet,
    target: TokenKind,
}

pub(super) fn sources_and_targets(
    names: &Names<'_>,
    declarations: &[Declaration],
    errors: &mut Errors,
) -> Vec<Renaming> {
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
    let mut renamings = Vec::new();
    for (position, declaration) in declarations.iter().enumerate() {
        if let Declaration::Read { sources, target, .. } = declaration
            && let Some((sources, target)) = errors.keep(resolve(sources, target))
        {
            renamings.push(Renaming { declaration: position, sources, target });
        }
    }
    renamings
}

/// A token that only `read` makes is a literal if all its sources are, and is described as they
/// are.
pub(super) fn describe_targets(names: &mut Names<'_>, readings: &[Renaming]) {
    for &Renaming { target, .. } in readings {
        if names.patterns.iter().any(|pattern| pattern.kind == target) {
            continue;
        }
        let of_target = readings.iter().filter(|other| other.target == target);
        let sources: Vec<_> = of_target
            .flat_map(|reading| members(&reading.sources))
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
    readings: &'n [Renaming],
    pub(super) conduct: Vec<Conduct>,
    pub(super) only: Vec<Option<FixedBitSet>>,
    pub(super) layout: Option<Layout>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl<'a, 'n> Context<'a, 'n> {
    pub(super) fn resolve(
        names: &'n Names<'a>,
        ends: &'n Edges,
        modes: &'n ModeNames<'a>,
        readings: &'n [Renaming],
        declarations: &[Declaration],
        errors: &mut Errors,
    ) -> Self {
        let mut context = Self {
            classes: Classes { names, ends: Some(ends) },
            modes,
            readings,
            conduct: vec![Conduct::default(); names.rules.tokens.len()],
            only: vec![None; modes.0.len()],
            layout: None,
            warnings: Vec::new(),
        };
        for (position, declaration) in declarations.iter().enumerate() {
            errors.keep(match declaration {
                Declaration::Read { conditions, .. } => context.reading(position, conditions),
                Declaration::Insert { name, modes, after, before } => {
                    context.insertion(name, modes, after, before, ends)
                }
                Declaration::Mode { name, extent, only } => {
                    context.mode(name, extent.as_ref(), only.as_ref())
                }
                Declaration::Layout { breaks, indent, dedent } => {
                    context.layout(breaks, indent, dedent)
                }
                _ => Ok(()),
            });
        }
        context
    }

    fn reading(&mut self, position: usize, conditions: &[Condition]) -> Result<(), Diagnostic> {
        let tests = conditions.iter().map(|condition| self.test(condition));
        let tests = tests.collect::<Result<_, _>>()?;
        let found = self.readings.binary_search_by_key(&position, |reading| reading.declaration);
        if let Ok(index) = found {
            let Renaming { sources, target, .. } = &self.readings[index];
            let reading = Reading { target: *target, tests };
            for source in sources.ones() {
                self.conduct[source].readings.push(reading.clone());
            }
        }
        Ok(())
    }

    fn layout(&mut self, breaks: &Class, indent: &Word, dedent: &Word) -> Result<(), Diagnostic> {
        if self.layout.is_some() {
            return Err(Diagnostic::error("a grammar has at most one `layout`", breaks.range));
        }
        let names = self.classes.names;
        let layout = Layout {
            breaks: self.real_tokens(breaks)?,
            indent: self.token_named(indent)?,
            dedent: self.token_named(dedent)?,
            misaligned: names.misaligned.unwrap_or(names.rules.unknown()),
        };
        // The bound on a subtree's depth counts on each level having some text.
        for (_, rule) in names.rules.iter() {
            let has = |kind| rule.symbols().contains(&Symbol::Terminal(kind));
            if has(layout.dedent) && !has(layout.indent) {
                let [indent, dedent] = [indent, dedent].map(|name| quoted(&name.text));
                let message = format!("this rule has {dedent} without the {indent} that it closes");
                return Err(Diagnostic::error(message, rule.range));
            }
        }
        self.conduct[layout.indent.index()].effect.opens.get_or_insert(Mode::MAIN);
        self.conduct[layout.dedent.index()].effect.ends_block = true;
        self.layout = Some(layout);
        Ok(())
    }

    fn token_named(&self, name: &Word) -> Result<TokenKind, Diagnostic> {
        Ok(self.classes.kinds(&Atom::Name(name.clone()))?[0])
    }

    fn test(&self, condition: &Condition) -> Result<(Test, bool), Diagnostic> {
        let test = match &condition.test {
            syntax::Test::In(modes) => Test::In(self.modes.set(modes)?),
            syntax::Test::After(class) => Test::After(self.neighbours(class)?),
            syntax::Test::Before(elements) => {
                let resolve = |element: &syntax::Ahead| {
                    let class = self.with_sources(self.neighbours(&element.class)?);
                    Ok(Ahead { skips: element.skips, class })
                };
                Test::Before(elements.iter().map(resolve).collect::<Result<_, Diagnostic>>()?)
            }
        };
        Ok((test, !condition.is_negated))
    }

    /// `tokens`, and all that can be read as one of them.
    fn with_sources(&self, tokens: FixedBitSet) -> FixedBitSet {
        let relevant =
            self.readings.iter().filter(|reading| tokens.contains(reading.target.index()));
        relevant.fold(tokens.clone(), |all, reading| &all | &reading.sources)
    }

    /// The lexer sees neither trivia nor inserted tokens beside a token.
    fn neighbours(&self, class: &Class) -> Result<FixedBitSet, Diagnostic> {
        let tokens = self.classes.resolve(class)?;
        let rules = &self.classes.names.rules;
        let is_seen = |kind: &TokenKind| {
            !matches!(rules.token(*kind).role, TokenRole::Trivia | TokenRole::Inserted)
        };
        let seen: FixedBitSet = members(&tokens).filter(is_seen).map(TokenKind::index).collect();
        // A class is only empty if it names the ends of a rule that has an error of its own.
        if seen.is_clear() && !tokens.is_clear() {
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

    /// The tokens of a class that opens or closes a mode. An inserted one counts if it is named
    /// itself, but not as the end of a rule.
    fn brackets(&self, class: &Class) -> Result<FixedBitSet, Diagnostic> {
        let rules = &self.classes.names.rules;
        let mut inserted = FixedBitSet::with_capacity(rules.tokens.len());
        for member in &class.members {
            if let syntax::Member::Atom(Atom::Name(name)) = member
                && let Ok(kind) = self.token_named(name)
                && rules.token(kind).role == TokenRole::Inserted
            {
                inserted.insert(kind.index());
            }
        }
        if inserted.count_ones(..) == class.members.len() {
            return Ok(inserted);
        }
        Ok(&self.real_tokens(class)? | &inserted)
    }

    fn insertion(
        &mut self,
        name: &Word,
        modes: &[Word],
        after: &Class,
        before: &Class,
        ends: &Edges,
    ) -> Result<(), Diagnostic> {
        let kind = self.token_named(name)?;
        let modes = self.modes.set(modes)?;
        let after = self.real_tokens(after)?;
        let before = self.real_tokens(before)?;
        if modes.is_empty() {
            let rules = &self.classes.names.rules;
            self.warnings.extend(parted_neighbours(rules, ends, [&after, &before], name));
        }
        for next in before.ones() {
            self.conduct[next].insertions.push(Insertion { kind, modes, after: after.clone() });
        }
        Ok(())
    }

    fn mode(
        &mut self,
        name: &Word,
        extent: Option<&Extent>,
        only: Option<&Class>,
    ) -> Result<(), Diagnostic> {
        let mode = self.modes.one(name)?;
        if let Some(Extent { from, to, until }) = extent {
            for opener in self.brackets(from)?.ones() {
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
            if let Some(to) = to {
                for closer in self.brackets(to)?.ones() {
                    self.conduct[closer].effect.closes.insert(mode);
                }
            }
            if let Some(until) = until {
                for closer in self.brackets(until)?.ones() {
                    self.conduct[closer].effect.closes_innermost.insert(mode);
                }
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
