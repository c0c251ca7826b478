//! Definitions, references, renaming and the outline, all from a language's list of names.

use lsp_server::ErrorCode;
use lsp_types::{Position, Range, SymbolKind};
use serde_json::{Value, json};
use sidecar::{Name, NameKind, TextRange, wording::quoted};

use crate::{convert, file::File, program::Program, transport::Answer};

/// Deeper symbols are listed beside their parents.
const MAX_OUTLINE_DEPTH: usize = 32;

fn name_at(file: &File, position: Position) -> Option<(&Program, &Name)> {
    let (program, offset) = file.at(position)?;
    // On a quote, too.
    let near = || {
        program
            .name_at(offset + sidecar::TextSize::new(1))
            .filter(|name| name.kind == NameKind::State)
    };
    Some((program, program.name_at(offset).or_else(near)?))
}

/// Its declaration; and from there, or without one, its entry in the configuration.
pub(crate) fn definition(file: &File, position: Position) -> Option<Value> {
    let (program, name) = name_at(file, position)?;
    let declaration =
        program.names().iter().find(|other| other.declares.is_some() && other.is_same(name));
    let tables: &[&'static str] = match name.kind {
        NameKind::Function => &["functions"],
        NameKind::State => &["functions", "branches", "items"],
        NameKind::Choice => &["choices"],
        NameKind::Constant => &["constants"],
        NameKind::Variable if name.scope.is_none() => &["initial"],
        _ => &[],
    };
    let entry = || {
        let place =
            tables.iter().find_map(|table| program.setup.config.place(table, &name.text))?;
        program.setup.file.as_ref().map(
            |config| json!({"uri": config.uri, "range": convert::range(&config.text(), place)}),
        )
    };
    let location =
        |other: &Name| json!({"uri": file.uri, "range": file.range(program, other.range)});
    declaration
        .filter(|&declared| declared != name)
        .map(location)
        .or_else(entry)
        .or_else(|| declaration.map(location))
}

pub(crate) fn references(file: &File, position: Position, has_declaration: bool) -> Option<Value> {
    let (program, name) = name_at(file, position)?;
    // An assignment that declares its variable is a use of it too.
    let is_wanted = |other: &&Name| {
        other.is_same(name)
            && (has_declaration || other.declares.is_none_or(|all| all == other.range))
    };
    let location =
        |other: &Name| json!({"uri": file.uri, "range": file.range(program, other.range)});
    let mut places = std::collections::HashSet::new();
    let is_new_place = |other: &&Name| places.insert(program.excerpt.outward(other.range));
    Some(program.names().iter().filter(is_wanted).filter(is_new_place).map(location).collect())
}

pub(crate) fn prepare_rename(file: &File, position: Position) -> Option<Value> {
    let (program, name) = name_at(file, position)?;
    Some(json!({"range": place_in_file(file, program, name)?, "placeholder": name.text}))
}

pub(crate) fn rename(file: &File, position: Position, new: &str) -> Answer {
    let Some((program, name)) = name_at(file, position) else { return Ok(Value::Null) };
    let refuse = |reason: &str| (ErrorCode::RequestFailed, reason.to_owned());
    if !program.tree.errors().is_empty() {
        return Err(refuse("mend the syntax error first, or a use may be missed"));
    }
    let spelling = program.language.assistant().spelling(&program.tree, new);
    let spelling =
        spelling.ok_or_else(|| refuse(&format!("{} cannot be a name here", quoted(new))))?;
    // A container has quoting of its own, and reads some words as other things than text.
    let is_plain = new.starts_with(char::is_alphabetic)
        && new.chars().all(|letter| letter.is_alphanumeric() || "_- ?".contains(letter))
        && !new.ends_with(' ')
        && !["true", "false", "null"].contains(&&*new.to_lowercase());
    if !program.excerpt.is_whole() && !is_plain {
        return Err(refuse(
            "in this kind of file, a new name may only have letters, digits, spaces, `_`, `-` and `?`",
        ));
    }
    let meets = |other: &Name| {
        other.scope.zip(name.scope).is_none_or(|(left, right)| {
            left.intersect(right).is_some() || other.kind == NameKind::State
        })
    };
    let wanted = Name::new(name.kind, new, name.range);
    if program
        .names()
        .iter()
        .any(|other| other.text == wanted.text && !other.is_same(name) && meets(other))
    {
        return Err(refuse(&format!("{} is already in use", quoted(new))));
    }
    let uses = program.names().iter().filter(|other| other.is_same(name));
    let places: Option<Vec<Range>> =
        uses.map(|other| place_in_file(file, program, other)).collect();
    let mut places =
        places.ok_or_else(|| refuse("this name is not written in one piece everywhere"))?;
    // A YAML alias makes several uses of one place, and edits must not overlap.
    places.sort_by_key(|place| place.start);
    places.dedup();
    let edits: Vec<Value> =
        places.into_iter().map(|place| json!({"range": place, "newText": spelling})).collect();
    Ok(json!({"changes": {&file.uri.0: edits}}))
}

/// Without any quotes that the container has around it.
fn place_in_file(file: &File, program: &Program, name: &Name) -> Option<Range> {
    let outer = program.excerpt.outward(name.range);
    let written = program.tree.text().slice(name.range);
    let start =
        outer.start() + sidecar::TextSize::new(file.text.slice(outer).find(&*written)? as u32);
    Some(convert::range(&file.text, TextRange::at(start, name.range.len())))
}

pub(crate) fn outline(file: &File, is_nested: bool) -> Value {
    let mut top = Vec::new();
    for program in file.programs() {
        let mut open: Vec<(TextRange, Value, Vec<Value>)> = Vec::new();
        let mut close = |open: &mut Vec<(TextRange, Value, Vec<Value>)>| {
            let Some((_, mut symbol, children)) = open.pop() else { return };
            symbol["children"] = children.into();
            open.last_mut().map_or(&mut top, |parent| &mut parent.2).push(symbol);
        };
        let mut flat = Vec::new();
        for (name, all) in program.names().iter().filter_map(|name| Some((name, name.declares?))) {
            let kind = match name.kind {
                NameKind::Function | NameKind::Procedure => SymbolKind::FUNCTION,
                NameKind::Constant => SymbolKind::CONSTANT,
                NameKind::State => SymbolKind::OBJECT,
                _ => SymbolKind::VARIABLE,
            };
            let outer = program.excerpt.outward(all).cover(program.excerpt.outward(name.range));
            let range = convert::range(&file.text, outer);
            let text = if name.text.trim().is_empty() { "\"\"" } else { &name.text };
            if !is_nested {
                flat.push(json!({"name": text, "kind": kind, "location": {"uri": file.uri, "range": range}}));
                continue;
            }
            while open.len() >= MAX_OUTLINE_DEPTH
                || open.last().is_some_and(|parent| !parent.0.contains_range(all))
            {
                close(&mut open);
            }
            let symbol = json!({"name": text, "kind": kind, "range": range, "selectionRange": file.range(program, name.range)});
            open.push((all, symbol, Vec::new()));
        }
        for _ in 0..open.len() {
            close(&mut open);
        }
        top.append(&mut flat);
    }
    top.into()
}
