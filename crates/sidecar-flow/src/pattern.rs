//! The labels of a rule: calls in the language's own syntax, with holes.
//!
//! Each hole is replaced by a name, and the result is parsed by the language's own grammar. So a
//! language gets patterns without writing anything for them.

use sidecar_grammar::Grammar;
use sidecar_syntax::{Node, TextLen, TextRange, Tree};

use crate::{
    construct::Construct,
    syntax::{self, Call, Callee, Syntax},
};

/// Stands for the `$` of a hole while the pattern is parsed.
const HOLE: &str = "sidecar_hole_";
const REST: &str = "sidecar_hole_REST";
/// Patterns are matched by recursion, and none that people write comes near this.
const MAX_BYTES: usize = 1000;

/// What one result of a call is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// `$X`
    Resource,
    /// `$ERR`: nil if the call took effect.
    Error,
    /// `$OK`: true if the call took effect.
    Success,
    /// `$_`
    Ignored,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pattern {
    pub(crate) results: Vec<Role>,
    /// Always a [`Shape::Call`].
    call: Shape,
    has_method_notation: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Shape {
    Resource,
    Any,
    /// `...`, among arguments.
    Rest,
    Name(String),
    Field(Box<Shape>, String),
    Index(Box<Shape>, Box<Shape>),
    /// A method's callee is a field.
    Call(Box<Shape>, Vec<Shape>),
    /// Anything else, which matches the same tokens.
    Text(String),
}

/// Why a label is no pattern.
pub(crate) enum Unusable {
    /// It has no holes and is no call, so it is probably meant for another language.
    Foreign,
    Malformed(String),
}

/// Where a call matched.
#[derive(Default)]
pub(crate) struct Match<'t> {
    /// What stands for `$X`, unless that is a result.
    pub(crate) resource: Option<Node<'t>>,
}

impl Pattern {
    pub(crate) fn parse(label: &str, syntax: Syntax, grammar: &Grammar) -> Result<Self, Unusable> {
        let refuse = |reason: &str| {
            if label.contains('$') {
                Unusable::Malformed(reason.to_owned())
            } else {
                Unusable::Foreign
            }
        };
        if label.len() > MAX_BYTES {
            return Err(refuse("it is too long"));
        }
        let statement = label.trim().replace('$', HOLE).replace("...", REST);
        let [before, after] = syntax.0.around_statement();
        let tree = Tree::parse(grammar, &format!("{before}{statement}{after}"));
        if let Some(error) = tree.errors().first() {
            return Err(refuse(&error.message.replace(REST, "...").replace(HOLE, "$")));
        }
        let place = TextRange::at(before.text_len(), statement.text_len());
        let candidates = tree.root().descendants().filter(|node| node.range() == place);
        let not_a_call = || refuse("it is neither a call, nor an assignment of one call's results");
        let node = candidates.last().ok_or_else(not_a_call)?;
        let (targets, call) = match syntax.of(node) {
            Construct::Assign { targets, values, .. } if values.len() == 1 => (targets, values[0]),
            _ => (Vec::new(), node),
        };
        let results = targets.into_iter().map(|target| role(target, syntax));
        let pattern = Self {
            results: results.collect::<Result<_, _>>().map_err(Unusable::Malformed)?,
            call: Shape::of(call, syntax).map_err(Unusable::Malformed)?,
            has_method_notation: syntax.call(call).is_some_and(|call| call.has_method_notation),
        };
        let resources = pattern.results.iter().filter(|&&role| role == Role::Resource).count();
        match &pattern.call {
            Shape::Call(..) if resources + pattern.call.resources() > 1 => {
                Err(refuse("it has `$X` more than once"))
            }
            Shape::Call(..) => Ok(pattern),
            _ => Err(not_a_call()),
        }
    }

    /// Whether `$X` is one of the call's results.
    pub(crate) fn creates(&self) -> bool {
        self.results.contains(&Role::Resource)
    }

    pub(crate) fn has_resource(&self) -> bool {
        self.creates() || self.call.resources() > 0
    }

    fn callee(&self) -> &Shape {
        match &self.call {
            Shape::Call(callee, _) => callee,
            other => other,
        }
    }

    /// The name of the function or method that it calls, if it says.
    pub(crate) fn name(&self) -> Option<&str> {
        match self.callee() {
            Shape::Name(name) | Shape::Field(_, name) => Some(name),
            _ => None,
        }
    }

    /// The callee's dotted name, if that has no hole.
    pub(crate) fn path(&self) -> Option<String> {
        self.callee().path()
    }

    /// Whether it calls a method of any object at all.
    pub(crate) fn is_on_anything(&self) -> bool {
        matches!(self.callee(), Shape::Field(object, _) if **object == Shape::Any)
    }

    /// The fields from `$X` to the callee: `Body` and `Close` in `$X.Body.Close()`.
    pub(crate) fn fields_of_resource(&self) -> Vec<&str> {
        let mut fields = Vec::new();
        let mut shape = self.callee();
        while let Shape::Field(object, name) = shape {
            fields.push(name.as_str());
            shape = object;
        }
        if *shape == Shape::Resource { fields } else { Vec::new() }
    }

    /// With `knows_callee`, the caller has found that the callee stands for [`Self::path`].
    pub(crate) fn matches<'t>(
        &self,
        call: &Call<'t>,
        knows_callee: bool,
        syntax: Syntax,
    ) -> Option<Match<'t>> {
        let Shape::Call(callee, arguments) = &self.call else { return None };
        let mut matcher = Matcher { syntax, found: Match::default() };
        let is_match = self.has_method_notation == call.has_method_notation
            && (knows_callee || matcher.callee(callee, call.callee))
            && matcher.arguments(arguments, &call.arguments);
        is_match.then_some(matcher.found)
    }
}

fn role(target: Node<'_>, syntax: Syntax) -> Result<Role, String> {
    if matches!(syntax.of(target), Construct::Discard) {
        return Ok(Role::Ignored);
    }
    match syntax.name(target).and_then(|name| name.strip_prefix(HOLE)) {
        Some("X") => Ok(Role::Resource),
        Some("ERR") => Ok(Role::Error),
        Some("OK") => Ok(Role::Success),
        Some("_") => Ok(Role::Ignored),
        _ => Err("each result must be `$X`, `$ERR`, `$OK` or `$_`".to_owned()),
    }
}

impl Shape {
    fn of(node: Node<'_>, syntax: Syntax) -> Result<Self, String> {
        let boxed = |part: Node<'_>| Self::of(part, syntax).map(Box::new);
        let (node, construct) = syntax.bare(node);
        Ok(match construct {
            Construct::Name(name) => match name.strip_prefix(HOLE) {
                None => Self::Name(name.to_owned()),
                Some("X") => Self::Resource,
                Some("_") => Self::Any,
                Some("REST") => Self::Rest,
                Some(other) => return Err(format!("in a call, `${other}` must be `$X` or `$_`")),
            },
            Construct::Field { object, name } => Self::Field(boxed(object)?, plain(name)?),
            Construct::Index { object, index } => Self::Index(boxed(object)?, boxed(index)?),
            Construct::Call { callee, method, arguments } => {
                let mut callee = boxed(callee)?;
                if let Some(method) = method {
                    callee = Box::new(Self::Field(callee, plain(method)?));
                }
                let arguments = arguments.into_iter().map(|argument| Self::of(argument, syntax));
                Self::Call(callee, arguments.collect::<Result<_, _>>()?)
            }
            _ => Self::Text(plain(&syntax::text(node))?),
        })
    }

    fn resources(&self) -> usize {
        match self {
            Self::Resource => 1,
            Self::Field(object, _) => object.resources(),
            Self::Index(object, index) => object.resources() + index.resources(),
            Self::Call(callee, arguments) => {
                callee.resources() + arguments.iter().map(Self::resources).sum::<usize>()
            }
            Self::Any | Self::Rest | Self::Name(_) | Self::Text(_) => 0,
        }
    }

    fn path(&self) -> Option<String> {
        match self {
            Self::Name(name) => Some(name.clone()),
            Self::Field(object, name) => Some(format!("{}.{name}", object.path()?)),
            _ => None,
        }
    }
}

fn plain(text: &str) -> Result<String, String> {
    if text.contains(HOLE) {
        return Err("a hole can only be a whole object, index or argument".to_owned());
    }
    Ok(text.to_owned())
}

struct Matcher<'t> {
    syntax: Syntax,
    found: Match<'t>,
}

impl<'t> Matcher<'t> {
    fn callee(&mut self, shape: &Shape, callee: Callee<'t>) -> bool {
        match (shape, callee) {
            (Shape::Field(wanted_object, wanted), Callee::Method { object, name }) => {
                wanted == name && self.node(wanted_object, object)
            }
            (_, Callee::Method { .. }) => *shape == Shape::Any,
            (_, Callee::Name(_, node) | Callee::Other(node)) => self.node(shape, node),
        }
    }

    /// Each `...` takes as few arguments as it can, and only the last one ever has to take more.
    fn arguments(&mut self, shapes: &[Shape], nodes: &[Node<'t>]) -> bool {
        let mut shape = 0;
        let mut node = 0;
        let mut last_rest: Option<(usize, usize)> = None;
        while node < nodes.len() {
            if shapes.get(shape) == Some(&Shape::Rest) {
                shape += 1;
                last_rest = Some((shape, node));
            } else if shape < shapes.len() && self.node(&shapes[shape], nodes[node]) {
                shape += 1;
                node += 1;
            } else if let Some((after_rest, taken_up_to)) = &mut last_rest {
                *taken_up_to += 1;
                shape = *after_rest;
                node = *taken_up_to;
            } else {
                return false;
            }
        }
        shapes[shape..].iter().all(|shape| *shape == Shape::Rest)
    }

    fn node(&mut self, shape: &Shape, node: Node<'t>) -> bool {
        let (node, construct) = self.syntax.bare(node);
        match (shape, construct) {
            (Shape::Any | Shape::Rest, _) => true,
            (Shape::Resource, _) => {
                self.found.resource = Some(node);
                true
            }
            (Shape::Name(wanted), Construct::Name(name)) => wanted == name,
            (Shape::Field(..), Construct::Field { object, name }) => {
                self.callee(shape, Callee::Method { object, name })
            }
            (Shape::Index(wanted_object, wanted_index), Construct::Index { object, index }) => {
                self.node(wanted_object, object) && self.node(wanted_index, index)
            }
            (Shape::Call(callee, arguments), Construct::Call { .. }) => {
                self.syntax.call(node).is_some_and(|call| {
                    self.callee(callee, call.callee) && self.arguments(arguments, &call.arguments)
                })
            }
            (Shape::Text(wanted), _) => *wanted == syntax::text(node),
            _ => false,
        }
    }
}
