//! `parse` and `grammar`.

use std::{
    io::{self, Write},
    path::Path,
};

use sidecar::{Grammar, Languages, Status, Tree};

use crate::{
    args::Parse,
    failure::{Failure, Result},
    files,
    output::{
        snippet,
        terminal::{self, Progress},
    },
    source::File,
    tool::Tool,
};

/// A matrix of more terminals than this is too wide for any terminal window.
const MAX_TABULATED_TERMINALS: usize = 64;

/// The precedence matrix, or a summary if that is huge and not `wants_matrix`.
pub(super) fn describe(path: &Path, wants_matrix: bool) -> Result<String> {
    let grammar = load_grammar(path)?;
    let terminals = grammar.terminals().count();
    if wants_matrix || terminals <= MAX_TABULATED_TERMINALS {
        return Ok(grammar.matrix());
    }
    Ok(format!(
        "{}: no conflicts among {terminals} terminals and {} rules\n\
         add --matrix to print the relation of every two terminals\n",
        path.display(),
        grammar.rule_count()
    ))
}

pub(super) fn parse(args: &Parse, tool: &Tool) -> Result<Status> {
    let named_grammar = args.grammar.as_deref().map(load_grammar).transpose()?;
    let known: Languages = tool.languages.iter().chain(tool.syntaxes.iter()).cloned().collect();
    let mut worst = Status::Holds;
    for path in &args.files {
        let parsed = match &named_grammar {
            Some(grammar) => parse_file(path, grammar, args),
            None => grammar_for(path, &known).and_then(|grammar| parse_file(path, grammar, args)),
        };
        worst = worst.max(parsed.unwrap_or_else(|failure| terminal::report(&failure)));
    }
    Ok(worst)
}

fn grammar_for<'a>(path: &Path, known: &'a Languages) -> Result<&'a Grammar> {
    if let Some(language) = known.for_path(path) {
        return Ok(language.grammar());
    }
    // That a file is missing matters more than what it is called.
    files::read(path)?;
    let suffixes = known.suffixes();
    let message =
        format!("{} is not a {suffixes} file; name its grammar with --grammar", path.display());
    Err(Failure::error(path, message))
}

fn parse_file(path: &Path, grammar: &Grammar, args: &Parse) -> Result<Status> {
    let text = files::read(path)?;
    let tree = Progress::during("parsing", || Tree::parse(grammar, &text));
    let status = Status::of(tree.errors());
    let is_alone = args.files.len() == 1;
    if !args.quiet && status != Status::Limit {
        let heading = if is_alone { String::new() } else { format!("{}:\n", path.display()) };
        let mut out = io::BufWriter::new(io::stdout().lock());
        terminal::unless_closed(write!(out, "{heading}{tree}").and_then(|()| out.flush()))?;
    }
    let file = File::new(path, tree.text().clone());
    terminal::complain(&snippet::diagnostics(tree.errors(), &file, &file));
    if is_alone {
        // The process ends next, which frees a large tree faster than dropping it does.
        std::mem::forget(tree);
    }
    Ok(status)
}

fn load_grammar(path: &Path) -> Result<Grammar> {
    let text = files::read(path)?;
    let file = || File::new(path, text.as_str());
    let grammar = Grammar::load(&text).map_err(|error| file().failure(error))?;
    terminal::complain(&snippet::diagnostics(grammar.warnings(), &file(), &file()));
    Ok(grammar)
}
