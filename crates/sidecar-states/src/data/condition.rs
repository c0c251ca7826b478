//! The condition of a Choice's rule, and which way it can go.

use super::{
    expr::{Computed, Expr, Probe, Step},
    facts::Facts,
    read::ReadId,
    value::{Datum, Order, Test, Type},
};

/// Past so many cases, what the tests showed is forgotten.
const MAX_CASES: usize = 128;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Condition {
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    Test(Expr, Test),
    Compare(Expr, Order, Expr),
    /// `inner`, unless `probe` is missing. Then `read` fails the run, or without one it is false.
    Guarded {
        probe: Expr,
        read: Option<ReadId>,
        inner: Box<Self>,
    },
}

impl Condition {
    pub(crate) const UNKNOWN: Self = Self::Test(Expr::Unknown, Test::TRUE);

    pub(crate) fn compare(left: Expr, order: Order, right: Expr) -> Self {
        match (left, right) {
            (subject, Expr::Literal(constant)) => {
                Self::Test(subject, Test::Compare(order, constant))
            }
            (Expr::Literal(constant), subject) => {
                Self::Test(subject, Test::Compare(order.mirrored(), constant))
            }
            (left, right) => Self::Compare(left, order, right),
        }
    }

    pub(crate) fn exists(subject: Expr) -> Self {
        let probe = subject.at(&[Step::Probe(Probe::Exists)]);
        Self::Guarded {
            probe,
            read: None,
            inner: Box::new(Self::Test(subject, Test::Is(Type::Present))),
        }
    }

    /// Adds the reads that can fail the run while it is evaluated.
    pub(crate) fn add_failing_reads(&self, facts: &Facts, failing: &mut Vec<ReadId>) {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                let going_on = usize::from(matches!(self, Self::All(_)));
                for part in parts {
                    part.add_failing_reads(facts, failing);
                    if !part.allows(facts)[going_on] {
                        break;
                    }
                }
            }
            Self::Guarded { probe, read, .. } if facts.lacks(probe) => failing.extend(read),
            Self::Not(inner) | Self::Guarded { inner, .. } => {
                inner.add_failing_reads(facts, failing)
            }
            Self::Test(..) | Self::Compare(..) => {}
        }
    }

    /// All that it reads, each with its test if that is against a constant.
    pub(crate) fn subjects(&self) -> Vec<(&Expr, Option<&Test>)> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::subjects).collect(),
            Self::Not(inner) => inner.subjects(),
            Self::Guarded { probe, inner, .. } => [vec![(probe, None)], inner.subjects()].concat(),
            Self::Test(subject, test) => vec![(subject, Some(test))],
            Self::Compare(left, _, right) => vec![(left, None), (right, None)],
        }
    }

    /// Whether it can be false, and whether it can be true, if each test in it is taken alone. It can
    /// be neither if it fails the run.
    pub(crate) fn allows(&self, facts: &Facts) -> [bool; 2] {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                let deciding = usize::from(matches!(self, Self::Any(_)));
                let mut allowed = [deciding == 1, deciding == 0];
                for part in parts {
                    if allowed[1 - deciding] {
                        let part_allows = part.allows(facts);
                        allowed[deciding] |= part_allows[deciding];
                        allowed[1 - deciding] = part_allows[1 - deciding];
                    }
                }
                allowed
            }
            Self::Guarded { probe, read, .. } if facts.lacks(probe) => [read.is_none(), false],
            Self::Guarded { inner, .. } => inner.allows(facts),
            Self::Not(inner) => {
                let [no, yes] = inner.allows(facts);
                [yes, no]
            }
            Self::Test(subject, test) => facts.allows(subject, test),
            Self::Compare(left, order, right) => {
                against_constant(left, *order, right, facts).allows(facts)
            }
        }
    }

    /// The cases of `cases` in which it is false, and those in which it is true. `None` if they are
    /// too many.
    pub(crate) fn split(&self, cases: Vec<Facts>) -> Option<[Vec<Facts>; 2]> {
        let mut sides = [Vec::new(), Vec::new()];
        match self {
            Self::All(parts) | Self::Any(parts) => {
                let deciding = usize::from(matches!(self, Self::Any(_)));
                sides[1 - deciding] = cases;
                for part in parts {
                    let mut part_sides = part.split(std::mem::take(&mut sides[1 - deciding]))?;
                    sides[deciding].append(&mut part_sides[deciding]);
                    sides[1 - deciding] = std::mem::take(&mut part_sides[1 - deciding]);
                }
            }
            Self::Not(inner) => {
                sides = inner.split(cases)?;
                sides.reverse();
            }
            Self::Guarded { probe, read, inner } => {
                let (lacking, others): (Vec<_>, _) =
                    cases.into_iter().partition(|facts| facts.lacks(probe));
                sides = inner.split(others)?;
                if read.is_none() {
                    sides[0].extend(lacking);
                }
            }
            Self::Compare(left, order, right) => {
                for facts in cases {
                    let case_sides =
                        against_constant(left, *order, right, &facts).split(vec![facts])?;
                    for (side, cases) in sides.iter_mut().zip(case_sides) {
                        side.extend(cases);
                    }
                }
            }
            Self::Test(subject, test) => {
                for facts in cases {
                    let named = named(subject, &facts);
                    let allowed = facts.allows(&named, test);
                    for result in
                        [false, true].into_iter().filter(|&result| allowed[usize::from(result)])
                    {
                        let case = sides[usize::from(result)].push_mut(facts.clone());
                        if let (Expr::Read(field), [true, true]) = (&named, allowed) {
                            case.assume(field, test, result);
                        }
                    }
                }
            }
        }
        sides.iter().all(|side| side.len() <= MAX_CASES).then_some(sides)
    }
}

/// Two sides that are both unknown are compared by their difference, so that `a < b` and `a >= b`
/// cover all.
fn against_constant(left: &Expr, order: Order, right: &Expr, facts: &Facts) -> Condition {
    let known = |side: &Expr| {
        facts.value(side).filter(|datum| !matches!(datum, Datum::Absent | Datum::Compound))
    };
    match (known(left), known(right)) {
        (_, Some(constant)) => Condition::Test(left.clone(), Test::Compare(order, constant)),
        (Some(constant), _) => {
            Condition::Test(right.clone(), Test::Compare(order.mirrored(), constant))
        }
        _ if left > right => against_constant(right, order.mirrored(), left, facts),
        _ => {
            let difference = Expr::Difference(Box::new([left.clone(), right.clone()]));
            Condition::Test(computed(&difference), Test::Compare(order, Datum::of(0.0)))
        }
    }
}

/// A sum of unknown fields gets a name, so that its tests can be remembered.
fn named(subject: &Expr, facts: &Facts) -> Expr {
    if subject.is_arithmetic() && facts.value(subject).is_none() {
        computed(subject)
    } else {
        subject.clone()
    }
}

fn computed(expr: &Expr) -> Expr {
    if expr.terms().contains(&&Expr::Unknown) {
        Expr::Unknown
    } else {
        Expr::computed(Computed::Arithmetic(expr.clone()))
    }
}
