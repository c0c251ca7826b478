//! Edits of a `local` program, at random places.

use std::ops::Range;

use fastrand::Rng;
use sidecar::Edit;

use super::{SERVICES, call};
use crate::pick;

/// Makes edits of one text. Each applies to that text, and not to what an earlier one left.
pub struct LocalEdits<'a> {
    text: &'a str,
    random: Rng,
    /// The digits of each `svcK`.
    services: Vec<Range<usize>>,
    /// Where each top-level statement starts, but for the first few.
    statements: Vec<usize>,
}

impl<'a> LocalEdits<'a> {
    /// For a program of [`Family::Local`](super::Family::Local).
    pub fn new(text: &'a str, random: Rng) -> Self {
        let digits = |(offset, name): (usize, &str)| {
            offset + name.len()..offset + text[offset..].find('(').unwrap_or(0)
        };
        let lines = text.match_indices('\n').map(|(offset, _)| offset + 1);
        let statements = lines
            .filter(|&start| {
                ["svc", "v", "if", "while"].iter().any(|word| text[start..].starts_with(word))
            })
            .skip(6)
            .collect();
        Self { text, random, services: text.match_indices("svc").map(digits).collect(), statements }
    }

    /// Calls a function with other numbers.
    pub fn other_function(&mut self) -> Edit {
        let digits = self.services[self.random.usize(..self.services.len())].clone();
        let old: usize = self.text[digits.clone()].parse().unwrap_or(0);
        // Functions 97 apart share a failure rate.
        let mut others = std::iter::repeat_with(|| self.random.usize(..SERVICES));
        Edit::new(digits, others.find(|new| new % 97 != old % 97).unwrap_or(0).to_string())
    }

    /// Inserts a new first statement. Its probability is new too, so that no memo has it.
    pub fn opening(&mut self) -> Edit {
        let start = self.text.find('\n').map_or(0, |end| end + 1);
        let digits = self.random.u32(1..);
        let call = call(&mut self.random);
        Edit::new(start..start, format!("if *(0.{digits}) then {call}; endif;\n"))
    }

    /// Calls another function without moving any text, so that these edits can follow each other.
    pub fn other_function_in_place(&mut self) -> Edit {
        std::iter::repeat_with(|| self.other_function())
            .find(|edit| edit.text.len() == edit.range.len())
            .expect("it repeats for ever")
    }

    /// Swaps `svcK` for `twinK`, which leaves every value as it was.
    pub fn twin(&mut self) -> Edit {
        let start = self.services[self.random.usize(..self.services.len())].start;
        Edit::new(start - "svc".len()..start, "twin")
    }

    /// Adds a comment.
    pub fn comment(&mut self) -> Edit {
        self.before_a_statement("// note\n".to_owned())
    }

    /// Inserts a call.
    pub fn insertion(&mut self) -> Edit {
        let statement = format!("{};\n", call(&mut self.random));
        self.before_a_statement(statement)
    }

    /// Deletes a call.
    pub fn deletion(&mut self) -> Edit {
        let mut starts = std::iter::repeat_with(|| pick(&mut self.random, &self.statements));
        let start = starts
            .find(|&start| self.text[start..].starts_with("svc"))
            .expect("it repeats for ever");
        Edit::new(start..start + self.text[start..].find('\n').unwrap_or(0), "")
    }

    /// Inserts a test of the variable that was made `age` variables ago, or of the first one.
    pub fn revival(&mut self, age: usize) -> Edit {
        let start = pick(&mut self.random, &self.statements);
        let newest = self.text[..start]
            .rsplit("\nv")
            .next()
            .and_then(|rest| rest.split(' ').next()?.parse::<usize>().ok())
            .unwrap_or(0);
        Edit::new(
            start..start,
            format!("if v{} then {}; endif;\n", newest.saturating_sub(age), call(&mut self.random)),
        )
    }

    /// Cuts `count` top-level statements.
    pub fn cut(&mut self, count: usize) -> Edit {
        let first = self.random.usize(..self.statements.len() - count);
        Edit::new(self.statements[first]..self.statements[first + count], "")
    }

    fn before_a_statement(&mut self, text: String) -> Edit {
        let start = pick(&mut self.random, &self.statements);
        Edit::new(start..start, text)
    }
}
