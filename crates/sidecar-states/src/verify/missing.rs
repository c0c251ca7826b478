//! Words a missing field: on which route, after which state, and what is there instead.
//!
//! The survey only knows that a read goes wrong, and one route to it. Going back along that route
//! finds the state that dropped the field, and going forward along it gives the data's shape.

use rustc_hash::{FxHashMap, FxHashSet};
use sidecar_attributes::Setting;
use sidecar_diagnostic::{
    Diagnostic,
    wording::{closest, printable, quoted, series},
};
use sidecar_model::codes;

use super::{Verification, notes::Notes};
use crate::{
    data::{Effect, Expr, Form, Mention, Probe, Step, jsonpath::spelling},
    dataflow::{Environment, ExecutionInput},
    definition::{JumpId, Kind},
    flows::{Flows, StateFlow},
    schema::summary,
    spans::Spans,
    survey::{Hop, MissingRead},
};

const MAX_SHOWN_HOPS: usize = 5;
const MAX_SHOWN_FIELDS: usize = 8;
/// How deep the data is searched for a field that was looked for in the wrong place.
const MAX_SEARCH_DEPTH: usize = 3;

/// Why a field is not there.
#[derive(Clone, Copy)]
enum Cause<'a> {
    /// What this state passes on by this jump, or to its scopes, lacks it.
    Dropped(&'a StateFlow, Option<JumpId>),
    /// The reading state's own result lacks it.
    Result,
    Unassigned,
    /// `[workflow] input` lacks it.
    Input,
    /// A Choice has found it absent.
    Tested,
}

impl Verification<'_> {
    pub(super) fn explain_missing(self, missing: &[MissingRead], notes: &mut Notes<'_>) {
        if missing.is_empty() {
            return;
        }
        let Some(machine) = summary(self.evaluator, Flows) else { return };
        let explainer =
            Explainer { states: machine.index(), input: ExecutionInput.read(self.config) };
        let mut warnings: Vec<Diagnostic> =
            missing.iter().filter_map(|read| explainer.diagnostic(read, notes.spans())).collect();
        warnings.sort_by_key(|warning| warning.range.start());
        // A state often reads one field several times.
        let mut seen = FxHashSet::default();
        for warning in warnings.into_iter().filter(|warning| seen.insert(warning.message.clone())) {
            notes.push(warning);
        }
    }
}

struct Explainer<'a> {
    states: FxHashMap<&'a str, &'a StateFlow>,
    /// The shape of the execution's input.
    input: Expr,
}

/// The last value on a path that is there.
struct Holder {
    shape: Expr,
    /// How many of the path's steps lead to it.
    depth: usize,
}

impl<'a> Explainer<'a> {
    /// `None` if another message covers the read.
    fn diagnostic(&self, missing: &MissingRead, spans: &Spans<'_>) -> Option<Diagnostic> {
        let flow = self.states.get(&*missing.state)?;
        let site = &flow.sites[missing.read.0];
        let mention = site.mention.as_ref()?;
        let mut arrival = Environment::starting_with(self.input.clone());
        for hop in &missing.route {
            arrival = arrival.after(self.effect(hop)?);
        }
        let cause = self.cause(&flow.state.reads[missing.read.0].probe, &missing.route)?;
        let base = flow.shape(&mention.base, &arrival);

        if base == Expr::MISSING && mention.root == "$" {
            // The `InputPath` that made `$` is what went wrong, and it has a message of its own.
            return None;
        }

        let state = quoted(&missing.state);
        let path = quoted(&mention.text);
        let circumstances = format!("{}{}", cause.words(), route(missing));
        let span = spans.find(Some(&missing.state), &site.path);
        let warning =
            |message: String| Diagnostic::warning(message, span).with_code(&codes::MISSING_FIELD);
        let holder = holder(&base, &mention.steps);
        let kind = noun(&holder.shape);
        let warning = match site.probe {
            Probe::Exists => {
                let warning =
                    warning(format!("{state} reads {path}, which is missing{circumstances}"));
                advise(warning, mention, &base, cause, missing.is_sometimes_there, &arrival)
            }
            Probe::TakesFields => warning(format!(
                "{state} cannot store at {path}, as {} is {kind}{circumstances}",
                holder.path(mention)
            ))
            .with_help("give the state that makes that value a `ResultPath` or a `ResultSelector`"),
            Probe::IsArray if base == Expr::MISSING => return None,
            Probe::IsArray => warning(format!(
                "{state} needs an array of items, but {path} is {kind}{circumstances}"
            ))
            .with_help(format!(
                "{}name the array in `ItemsPath` or `Items`",
                holder.contents(mention)
            )),
        };
        Some(match cause {
            Cause::Dropped(dropper, jump) => {
                let catcher = jump.filter(|&jump| dropper.state.is_catcher(jump));
                let field = catcher.map_or(&[][..], |jump| &dropper.jump_paths[jump.0]);
                warning.with_related(
                    "the data comes from here",
                    spans.find(Some(&dropper.state.name), field),
                )
            }
            _ => warning,
        })
    }

    fn effect(&self, hop: &Hop) -> Option<&'a Effect> {
        let state = &self.states.get(&*hop.state)?.state;
        match hop.jump {
            Some(jump) => Some(&state.jumps[jump.0].effect),
            None => state.entry(),
        }
    }

    fn cause(&self, probe: &Expr, route: &[Hop]) -> Option<Cause<'a>> {
        let Expr::Read(mut field) = probe.clone() else { return Some(Cause::Result) };
        for hop in route.iter().rev() {
            match self.effect(hop)?.source(&field) {
                Expr::Read(source) => field = source,
                Expr::Unknown => return Some(Cause::Tested),
                _ => return Some(Cause::Dropped(self.states.get(&*hop.state)?, hop.jump)),
            }
        }
        Some(match field[0] {
            Step::Variable(_) => Cause::Unassigned,
            _ if self.input.at(&field[1..]) == Expr::MISSING => Cause::Input,
            _ => Cause::Tested,
        })
    }
}

impl Cause<'_> {
    fn words(self) -> String {
        match self {
            Self::Dropped(dropper, jump) => {
                let name = quoted(&dropper.state.name);
                match jump {
                    Some(jump) if dropper.state.is_catcher(jump) => {
                        format!(" after the catcher of {name}")
                    }
                    Some(_) => format!(" after {name}"),
                    None => format!(" within {name}"),
                }
            }
            Self::Result => " in its result".to_owned(),
            Self::Unassigned => ", as nothing has assigned it".to_owned(),
            Self::Input => " in the input that `[workflow]` gives".to_owned(),
            Self::Tested => ", as a Choice has found".to_owned(),
        }
    }

    /// How to keep a field of the input, if that is what the dropping state has thrown away.
    fn how_to_keep(self) -> Option<String> {
        let Self::Dropped(dropper, jump) = self else { return None };
        let name = quoted(&dropper.state.name);
        let Some(jump) = jump else {
            return Some(format!("pass it on in the `ItemSelector` or `Parameters` of {name}"));
        };
        let state = &dropper.state;
        if matches!(state.jumps[jump.0].effect.source(&[Step::Input]), Expr::Put(..)) {
            return None;
        }
        Some(match (&state.kind, dropper.is_jsonata) {
            _ if state.is_catcher(jump) && !dropper.is_jsonata => {
                "to keep the input, give that catcher `\"ResultPath\": \"$.error\"`".to_owned()
            }
            (_, true) => {
                format!("pass it on in the `Output` of {name}, or `Assign` it to a variable")
            }
            (Kind::Task(_) | Kind::Parallel(_) | Kind::Map(_), _) => {
                format!("to keep the input, give {name} a `ResultPath`")
            }
            _ => format!("pass it on in {name}"),
        })
    }
}

fn route(missing: &MissingRead) -> String {
    if missing.route.is_empty() {
        return String::new();
    }
    let skipped = missing.route.len().saturating_sub(MAX_SHOWN_HOPS);
    let names = missing.route[skipped..].iter().map(|hop| &hop.state).chain([&missing.state]);
    let names: Vec<String> = names.map(|name| printable(name)).collect();
    format!(", on the route {}{}", if skipped > 0 { "… → " } else { "" }, names.join(" → "))
}

fn holder(base: &Expr, steps: &[Step]) -> Holder {
    let mut holder = Holder { shape: base.clone(), depth: 0 };
    for step in steps {
        let next = holder.shape.at(std::slice::from_ref(step)).assuming_items();
        if next == Expr::MISSING || next == Expr::Unknown {
            break;
        }
        holder = Holder { shape: next, depth: holder.depth + 1 };
    }
    holder
}

impl Holder {
    fn path(&self, mention: &Mention) -> String {
        quoted(&format!("{}{}", mention.root, spelling(&mention.steps[..self.depth])))
    }

    /// What it has, as a clause that advice can follow.
    fn contents(&self, mention: &Mention) -> String {
        let path = self.path(mention);
        match self.shape.fields() {
            _ if self.shape == Expr::Opaque(Form::Response) => {
                format!(
                    "{path} is the service's response there, whose fields start with capitals; "
                )
            }
            Some(fields) if fields.known.is_empty() && !fields.is_open => {
                format!("{path} is empty there; ")
            }
            Some(fields) if !fields.known.is_empty() => {
                // An envelope's metadata is never what was meant.
                let most = if has_unknown_payload(&self.shape) { 2 } else { MAX_SHOWN_FIELDS };
                let mut names: Vec<String> =
                    fields.known.iter().map(|(key, _)| quoted(key)).collect();
                if names.len() > most {
                    let hidden = names.len() - most;
                    names.splice(most.., [format!("{hidden} more")]);
                }
                format!("{path} has {} there; ", series(&names, "and"))
            }
            None if self.shape.form().is_some() => {
                format!("{path} is {} there; ", noun(&self.shape))
            }
            _ => String::new(),
        }
    }
}

fn noun(shape: &Expr) -> &'static str {
    match shape.form() {
        Some(Form::Array) => "an array",
        Some(Form::Object | Form::Response) => "an object",
        Some(Form::Scalar) => "text or another plain value",
        Some(Form::Any) | None => "of another type",
    }
}

/// Adds what is there, and what to write instead.
fn advise(
    warning: Diagnostic,
    mention: &Mention,
    base: &Expr,
    cause: Cause<'_>,
    is_sometimes_there: bool,
    arrival: &Environment,
) -> Diagnostic {
    if let Cause::Unassigned = cause {
        let variables: Vec<String> =
            arrival.variables.keys().map(|name| format!("${name}")).collect();
        return warning
            .with_help("`Assign` it in an earlier state, on every route; a state cannot read what it assigns itself")
            .with_suggestion(&mention.root, variables.iter().map(String::as_str));
    }
    let holder = holder(base, &mention.steps);
    let contents = holder.contents(mention);
    let keeping = cause.how_to_keep().filter(|_| holder.depth == 0);
    if is_sometimes_there && !has_unknown_payload(&holder.shape) {
        let replaces_input = matches!(cause, Cause::Dropped(dropper, _) if !matches!(dropper.state.kind, Kind::Pass));
        let advice = keeping.filter(|_| replaces_input).unwrap_or(
            "test it with `IsPresent` or `$exists` first, or give it a default".to_owned(),
        );
        return warning.with_help(format!("{contents}{advice}"));
    }
    if let Some(steps) = meant_steps(base, &holder, &mention.steps) {
        let meant = format!("{}{}", mention.root, spelling(&steps));
        let help = format!("{contents}did you mean {}?", quoted(&meant));
        return warning.with_fix(&mention.text, &meant).with_help(help);
    }
    let inside = |step: Step| {
        let (before, after) = mention.steps.split_at(holder.depth);
        quoted(&format!("{}{}", mention.root, spelling(&[before, &[step], after].concat())))
    };
    let advice = match holder.shape.form() {
        _ if has_unknown_payload(&holder.shape) => {
            let in_payload = format!(
                "the function's own result would be {}",
                inside(payload_step(&mention.steps))
            );
            keeping.map_or(in_payload.clone(), |keeping| format!("{in_payload}; or, {keeping}"))
        }
        Some(Form::Array)
            if mention.steps.get(holder.depth).is_some_and(|step| step.key().is_some()) =>
        {
            let indexed = format!("write {}", inside(Step::Index(0)));
            keeping.map_or(indexed.clone(), |keeping| format!("{indexed}; or, {keeping}"))
        }
        Some(Form::Scalar) if holder.depth > 0 => {
            "if that is JSON, parse it first, with `States.StringToJson` or `$parse`".to_owned()
        }
        _ => keeping.unwrap_or("read a field that is there, or add this one".to_owned()),
    };
    warning.with_help(format!("{contents}{advice}"))
}

fn has_unknown_payload(shape: &Expr) -> bool {
    let field = |key: &str| shape.at(&[Step::Key(key.into())]);
    field("Payload") == Expr::Opaque(Form::Any) && field("StatusCode").form().is_some()
}

/// `Payload`, in the query language of `steps`.
fn payload_step(steps: &[Step]) -> Step {
    let is_jsonata = steps.iter().any(|step| matches!(step, Step::Member(_)));
    if is_jsonata { Step::Member("Payload".into()) } else { Step::Key("Payload".into()) }
}

/// The one path that the author can have meant by `steps`, if there is just one.
fn meant_steps(base: &Expr, holder: &Holder, steps: &[Step]) -> Option<Vec<Step>> {
    let (before, after) = steps.split_at(holder.depth);
    let key = after.first()?.key()?;
    let known = holder.shape.fields().map(|fields| fields.known).unwrap_or_default();
    if let Some(meant) = closest(key, known.iter().map(|(name, _)| &**name)) {
        return Some([before, &[Step::Key(meant.into())], &after[1..]].concat());
    }

    // The rest of the path may hang somewhere else, or have a step too many.
    let mut candidates = Vec::new();
    let mut pending = vec![(base.clone(), Vec::new())];
    while let Some((shape, path)) = pending.pop() {
        let Some(fields) = shape.fields().filter(|_| path.len() <= MAX_SEARCH_DEPTH) else {
            continue;
        };
        for (name, value) in fields.known {
            let step = Step::Key(name.clone());
            for rest in [after, &after[1..]] {
                if rest.first().and_then(Step::key) == Some(&name)
                    && (rest == after || path == before)
                {
                    candidates.push([&path[..], rest].concat());
                }
            }
            pending.push((value.assuming_items(), [&path[..], &[step]].concat()));
        }
    }
    if candidates.is_empty() && holder.depth > 0 && has_unknown_payload(&holder.shape) {
        candidates.push([before, &[payload_step(steps)], after].concat());
    }
    candidates.pop().filter(|_| candidates.is_empty())
}
